"""Gives the docstrings' examples their namespace."""

import numpy as np
import pandas as pd
import pytest

import pydemography as dm


@pytest.fixture(autouse=True, scope="session")
def _docstring_names(doctest_namespace):
    doctest_namespace.update(dm=dm, np=np, pd=pd)

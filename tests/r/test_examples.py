"""The examples in the bridge's docstrings run in R, and a twin's gives the native result."""

import ast
import doctest
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.r._run import run
from validation import datasets

pytestmark = [
    pytest.mark.needs_r,
    pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning"),
]


def _docstrings():
    """Read from the source, so that no example is missed."""
    for path in sorted(Path(dm.r.__file__).parent.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                examples = doctest.DocTestParser().get_examples(ast.get_docstring(node) or "")
                if examples:
                    yield pytest.param(examples, id=f"{path.stem.lstrip('_')}.{node.name}")


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    """A folder with the files that the readers' examples name."""
    folder = tmp_path_factory.mktemp("examples")
    japan = shutil.copytree(datasets.source_path("sample/denmark"), folder / "downloads" / "JPN")
    title = "Japan, made up\n\n"
    deaths, exposures = (
        pd.read_csv(japan / f"{item}_1x1.txt", sep=r"\s+", skiprows=2, index_col=[0, 1])
        for item in ("Deaths", "Exposures")
    )
    for item, table in (("Mx", deaths / exposures), ("Exposures", exposures)):
        (folder / f"{item}_1x1.txt").write_text(title + table.to_csv(sep=" "))
    births = pd.read_csv(datasets.source_path("sample/fertility/asfrRR.txt"), sep=r"\s+", header=2)
    births.insert(0, "Code", "JPN")
    (folder / "downloads" / "asfrRR.txt").write_text(title + births.to_csv(sep=" ", index=False))
    return folder


@pytest.fixture(autouse=True)
def _seeded_among_the_files(downloads, monkeypatch):
    monkeypatch.chdir(downloads)
    generator = np.random.default_rng
    monkeypatch.setattr(np.random, "default_rng", lambda seed=None: generator(seed or 0))
    run("NULL", needs=[], seed=1)


def _results(sources):
    """The value of each line; that of a statement is None."""
    names, values = {"dm": dm, "np": np, "pd": pd}, []
    for source in sources:
        is_expression = isinstance(ast.parse(source).body[0], ast.Expr)
        values.append((eval if is_expression else exec)(source, names))
    return values


def _natively(source):
    source = re.sub(r'call\("([\w.]+)", ', lambda x: f"{x[1].replace('.', '_')}(", source)
    return re.sub(r"dm\.r\.(\w+)", lambda x: f"dm.{x[1]}" if hasattr(dm, x[1]) else x[0], source)


@pytest.mark.parametrize("examples", list(_docstrings()))
def test_example(examples, require_r, assert_agree):
    sources = [example.source for example in examples]
    if any("available(" in source for source in sources):
        require_r(*re.findall(r'"(\w+)"', "".join(sources)))
    try:
        with dm.like_r():  # Outside it, some twins give R the data that our own way needs.
            results = _results(sources)
    except dm.BridgeError as error:
        require_r(*re.findall(r"R lacks the packages? (\w+)", str(error)))
        raise
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    printed = [(x.want, f"{y!r}\n") for x, y in zip(examples, results, strict=True) if x.want]
    for want, got in printed:
        assert doctest.OutputChecker().check_output(want, got, flags), got
    native = list(map(_natively, sources))
    if native != sources:
        with dm.like_r():
            ours = _results(native)[-1]
        assert_agree(ours, results[-1])
    else:
        assert printed, "This example has no native counterpart, so it must show its result."

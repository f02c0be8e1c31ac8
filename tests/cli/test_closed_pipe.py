"""A reader such as ``head`` may close the output early."""

import os
import subprocess
import sys

import pytest

import pydemography as dm


@pytest.mark.skipif(os.name == "nt", reason="Windows reports a closed pipe in another way")
@pytest.mark.parametrize("extra", [[], ["--help"]])
def test_a_closed_pipe_is_no_error_and_loses_no_file(tmp_path, extra):
    dm.write_rds(dm.sample_mortality(), tmp_path / "data.rds")
    command = [sys.executable, "-m", "pydemography", "forecast", tmp_path / "data.rds", *extra]
    reading, writing = os.pipe()
    os.close(reading)
    run = subprocess.run([*command, "--out", tmp_path], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (run.returncode, run.stderr) == (0, b"")
    assert (tmp_path / "forecast.csv").exists() == (not extra)

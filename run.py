"""Run the demo or the tests from a fresh clone, with nothing installed but Python.

    python run.py demo      the demo; any other command of `pydemography` works too
    python run.py test      the tests; further arguments go to pytest
    python run.py lowest    the tests, with the lowest version allowed of each dependency

The first run installs the package into the folder .venv.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def installed(requirements: list[str], folder: str = ".venv") -> Path:
    """The Python of an environment with the project, installed once for this pyproject.toml."""
    environment = ROOT / folder
    python = environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted = " ".join(requirements).encode() + (ROOT / "pyproject.toml").read_bytes()
    stamp = environment / f"installed-{hashlib.sha256(wanted).hexdigest()[:12]}"
    if stamp.exists():
        return python
    print(f"Installing into {environment}; this takes a minute or two, once.", flush=True)
    pip = [str(python), "-m", "pip"]
    if not python.exists() or subprocess.run([*pip, "--version"], capture_output=True).returncode:
        venv.create(environment, with_pip=True, symlinks=os.name != "nt")
    if subprocess.call([*pip, "install", "--quiet", "--editable", *requirements], cwd=ROOT):
        sys.exit("The installation failed: see pip's message above.")
    stamp.touch()
    return python


def lowest_versions() -> list[str]:
    import tomllib  # An older Python lacks it, and must reach the message in main.

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [project["optional-dependencies"][name] for name in ("bayes", "cluster", "xarray")]
    pins = [x.replace(">=", "==") for group in (project["dependencies"], *extras) for x in group]
    return [*pins, "pyarrow<21"]  # The latest needs NumPy 2, and does not tell pip.


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036  (this script is what an older Python meets first)
        sys.exit("pydemography needs Python 3.11 or later.")
    if not arguments:
        sys.exit(__doc__)
    command, *options = arguments
    if command == "test":
        python = installed([".[test]"])
    elif command == "lowest":
        python = installed([".[test]", *lowest_versions()], ".venv-lowest")
    else:
        return subprocess.call([installed(["."]), "-m", "pydemography", *arguments])
    return subprocess.call([python, "-m", "pytest", "-n", "auto", *options], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

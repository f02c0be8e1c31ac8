"""Run the command line as ``python -m pydemography``."""

from pydemography.cli import main

if __name__ == "__main__":
    raise SystemExit(main())

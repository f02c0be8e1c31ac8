"""The options that the validation's commands share."""

import argparse
import os
from pathlib import Path

from validation.datasets import DATA_VARIABLE


def parser_with_data(program: str, description: str | None) -> argparse.ArgumentParser:
    """A parser with ``--data``, which reaches R and worker processes through the environment."""

    def folder(text: str) -> Path:
        if not Path(text).is_dir():
            raise argparse.ArgumentTypeError(f"{text} is not a folder")
        os.environ[DATA_VARIABLE] = str(Path(text).resolve())
        return Path(text)

    parser = argparse.ArgumentParser(prog=f"python -m {program}", description=description)
    parser.add_argument(
        "--data",
        type=folder,
        default=os.environ.get(DATA_VARIABLE) or None,
        help=f"the folder of HMD and HFD files (default: ${DATA_VARIABLE})",
    )
    return parser


def write_report(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    print(f"The report is in {path}")

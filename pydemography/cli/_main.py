"""Parse the command line, run its command, and turn every problem into one line."""

import argparse
import importlib
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, NoReturn, TextIO

from pydemography import __version__
from pydemography.cli._actuarial import add_closing, add_contract
from pydemography.cli._data_arguments import add_reading
from pydemography.cli._project_arguments import add_projection
from pydemography.cli._wording import for_the_command_line
from pydemography.core._errors import DemographyError, OptionError
from pydemography.models._registry import MODELS, model_named

_BY_REGION = {"forecast": "regions", "report": "regions_report"}  # The modules for --by.


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"pydemography: error: {message}. See `{self.prog} --help`.\n")


class _Output:
    """Standard output that may be closed early, as by ``head``. Files are still written."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except BrokenPipeError:
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
        return len(text)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status.

    Parameters
    ----------
    argv : list of str, optional
        By default the process's arguments.

    Returns
    -------
    int
        0 for success, and 1 for an error or a failed comparison. A bad option exits with 2.

    Examples
    --------
    >>> main(["forecast", "downloads/JPN", "--series", "male"])  # doctest: +SKIP
    """
    output: Any = _Output(sys.stdout)
    with redirect_stdout(output):
        parser = _parser()
        options, unknown = parser.parse_known_args(argv)
        if unknown:  # The command's own help lists its options.
            parser.prog += f" {options.command}"
            parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A legacy code page lacks some of our characters.
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings(), redirect_stdout(output):
            warnings.showwarning = _show_warning
            # Each command's module loads on demand, so that --help is immediate.
            name = options.command
            name = _BY_REGION.get(name, name) if getattr(options, "by", None) else name
            return importlib.import_module(f"{__package__}._{name}").run(options)
    except (DemographyError, OSError, MemoryError) as error:
        _say("error", str(error) or "There is not enough memory. Use fewer ages or years.")
        return 1
    except KeyboardInterrupt:
        _say("error", "Interrupted.")
        return 130


def _say(kind: str, message: object) -> None:
    print(f"pydemography: {kind}: {for_the_command_line(message)}", file=sys.stderr)


def _show_warning(message: object, *where: Any, **more: Any) -> None:
    _say("warning", message)


def _span(text: str) -> range:
    found = re.fullmatch(r"(\d{1,4})(?:\s*(?:-|–|:|\.\.)\s*(\d{1,4}))?", text.strip())
    if not found or int(found[2] or found[1]) < int(found[1]):
        raise argparse.ArgumentTypeError(f"{text!r} is not FIRST-LAST, such as 0-100 or 1950-2019")
    return range(int(found[1]), int(found[2] or found[1]) + 1)


def _horizon(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 1000:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of years from 1 to 1000")
    return int(text)


def _model_names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",") if name.strip()]
    return list(map(_model_name, names or [text]))


def _model_name(name: str) -> str:
    try:
        return model_named(name).name
    except OptionError:
        choices = ", ".join(MODELS)
        raise argparse.ArgumentTypeError(f"no model {name!r}; choose from {choices}") from None


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pydemography",
        description="Forecast mortality, fertility and populations by age.",
        epilog="Start with `pydemography demo`. `pydemography COMMAND --help` lists the options.",
    )
    parser.add_argument("--version", action="version", version=f"pydemography {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")

    _add_out(command("demo", "forecast and project the bundled Danish sample"))
    forecast = command("forecast", "forecast from your files; write a CSV and a figure")
    _add_data(forecast, horizon=20)
    _add_model(forecast)
    add_closing(forecast)
    _add_out(forecast)
    report = command("report", "write one HTML page: the data, a forecast and a backtest")
    _add_data(report, horizon=20)
    _add_model(report)
    _add_out(report, "an .html file")
    backtest = command("backtest", "score models on past years; print the league table")
    _add_data(backtest, horizon=10)
    backtest.add_argument(
        "--models",
        "--model",
        type=_model_names,
        nargs="+",
        metavar="MODEL",
        help=f"some of {', '.join(MODELS)} (default: the quick ones)",
    )
    backtest.add_argument(
        "--origins",
        type=_span,
        metavar="FIRST-LAST",
        help="the last year of each fit (default: the HORIZON years before the last)",
    )
    backtest.add_argument("--window", type=int, help="fit to this many years, rolling forward")
    backtest.add_argument("--jobs", type=int, help="cores to use (default: all, for a long run)")
    backtest.add_argument("--cache", type=Path, help="a folder from which a run can resume")
    _add_out(backtest)
    compare = command("compare", "run your files through Python and R; print the differences")
    _add_data(compare, horizon=10)
    twins = [name for name, model in MODELS.items() if model.twin]
    compare.add_argument("--model", choices=twins, default="lca", help="default: lca")
    add_projection(command("project", "project a population; write a workbook and one HTML page"))
    annuity = command("annuity", "value an annuity, an insurance or a scheme's members")
    _add_data(annuity, horizon=None)
    _add_model(annuity)
    add_contract(annuity)
    _add_out(annuity, "a .csv file; for members, an .xlsx file")
    inspect = command("inspect", "show a file's layout, its first rows and what it holds")
    add_reading(inspect)
    inspect.add_argument(
        "--save-layout", type=Path, metavar="FILE", help="save the layout, for use with --layout"
    )
    command("doctor", "say what the bridge to R finds, and what is missing")
    return parser


def _add_data(parser: argparse.ArgumentParser, horizon: int | None) -> None:
    add = parser.add_argument
    add_reading(parser)
    add("--series", help="female, male or total (default: total, or else the first)")
    span: dict[str, Any] = {"type": _span, "metavar": "FIRST-LAST"}
    add("--ages", **span, help="default: mortality pooled at 100, fertility 15-49")
    add("--years", **span, help="the years to fit (default: from 1950)")
    if horizon is not None:
        add("--horizon", type=_horizon, default=horizon, help=f"years ahead (default: {horizon})")
    add("--level", type=float, default=80, help="the intervals' percentage (default: 80)")


def _add_model(parser: argparse.ArgumentParser) -> None:
    text = f"one of {', '.join(MODELS)} (default: ensemble)"
    parser.add_argument("--model", type=_model_name, default="ensemble", metavar="MODEL", help=text)


def _add_out(
    parser: argparse.ArgumentParser, file: str = "a .csv file with the figure beside it"
) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("output"),
        help=f"a folder, or {file} (default: output)",
    )

"""``pydemography report``: one page that an analyst could send on."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.cli import _page as page
from pydemography.cli._defaults import inputs_of, usual_closing
from pydemography.cli._files import steps
from pydemography.cli._forecast import fitted, index_of, period_name, shocks_of, shown_years
from pydemography.cli._wording import for_the_command_line
from pydemography.core._errors import OptionError
from pydemography.core.display._describe import describe_runs
from pydemography.io.files._write import atomic_path
from pydemography.models._registry import MODELS, model_named

_YEARS_TESTED, _ORIGINS, _FEWEST_TO_FIT = 10, 6, 10
_DOWNLOAD = "Download every rate and bound as CSV"
_SCORES = {
    "rmse": ("Error in log rates (RMSE)", "{:.3f}"),
    "deviance": ("Poisson deviance per cell", "{:.3f}"),
    "e0_error": ("Error in life expectancy (years)", "{:.2f}"),
    "tfr_error": ("Error in total fertility", "{:.3f}"),
    "coverage": ("Rates inside the interval", "{:.0f}%"),
    "failures": ("Failed fits", "{:.0f}"),
}


def run(options: Namespace) -> int:
    return write_page(options, _page_of_one)


def write_page(
    options: Namespace, content: Callable[[Namespace], tuple[str, str, list[str]]]
) -> int:
    path = _destination(options.out, inputs_of(options))
    with _collect_warnings() as cautions:
        title, headline, sections = content(options)
    footer = f"Made by pydemography {dm.__version__} with the model {options.model}."
    text = page.document(title, [headline, _warnings_section(cautions), *sections], footer)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
    print(f"Wrote {path}")
    return 0


def _page_of_one(options: Namespace) -> tuple[str, str, list[str]]:
    """The title, the headline and the sections."""
    data, fit = fitted(options)
    series = data.series[0]
    forecast = fit.forecast(steps(data, options.horizon), options.level)
    forecast = usual_closing(forecast, data)
    name, index = index_of(forecast)
    headline = headline_of(forecast, fit, name, index)
    sections = [
        *_index_section(forecast, name, index),
        rates_section(
            forecast, "Rates by age", page.download(forecast.to_frame(), "forecast.csv", _DOWNLOAD)
        ),
        _backtest_section(data, options),
        data_section([data.select(series=series)], inputs_of(options)),
    ]
    end = period_name(forecast.years[-1], forecast)
    title = f"{data.label or 'Forecast'}: {series} {data.type} to {end}"
    return title, headline, sections


def _destination(out: Path, inputs: list[str]) -> Path:
    is_file = out.suffix.lower() in (".html", ".htm") and not out.is_dir()
    if not (is_file or out.is_dir()) and (out.suffix or out.exists()):
        raise OptionError(f"--out is a folder or an .html file, not {out}.")
    path = out if is_file else out / "report.html"
    if path.exists() and any(Path(x).exists() and path.samefile(x) for x in inputs):
        raise OptionError(f"--out would overwrite the input {path}. Choose another place.")
    return path


@contextmanager
def _collect_warnings() -> Iterator[list[str]]:
    """Keep each of our warnings for the page, whatever the filters say, and show it once."""
    kept: list[str] = []
    show: Callable[..., None] = warnings.showwarning

    def hear(message: Warning, category: type[Warning], *where: object) -> None:
        if (text := for_the_command_line(message)) not in kept:
            kept.extend([text] * issubclass(category, dm.DemographyWarning))
            show(message, category, *where)

    with warnings.catch_warnings():
        warnings.simplefilter("always", dm.DemographyWarning)
        warnings.showwarning = hear  # type: ignore[assignment]
        yield kept


def headline_of(forecast: dm.Forecast, fit: dm.Fit, name: str, index: pd.DataFrame | None) -> str:
    assert forecast.history is not None
    basis = f"The model was fitted to {describe_runs(forecast.history.years)}."
    if shocks := shocks_of(fit):
        basis += f" These years were left out as shocks: {shocks}."
    if forecast._pull:
        basis += f" The forecast is {forecast._pull}."
    if index is None:
        return page.paragraph(basis, "lead")
    digits, (mean, lower, upper) = digits_of(forecast), index.iloc[-1]
    measure = dm.tfr if forecast.type == "fertility" else dm.flife_expectancy
    past = measure(forecast.history).dropna()
    since, end = "", period_name(index.index[-1], forecast)
    if len(past):
        since = f", from {past.iloc[-1]:.{digits}f} in {period_name(past.index[-1], forecast)}"
    return page.paragraph(
        f"{name} is forecast to be {mean:.{digits}f} in {end}{since}. Its "
        f"{forecast.level:g}% interval is {lower:.{digits}f} to {upper:.{digits}f}. {basis}",
        "lead",
    )


def digits_of(forecast: dm.Forecast) -> int:
    return 1 if forecast.type == "mortality" else 2 if forecast.per == 1 else 0


def _warnings_section(cautions: list[str]) -> str:
    if not cautions:
        return page.paragraph("Reading the data and forecasting gave no warnings.", "quiet")
    return page.section("Warnings", page.items(cautions), kind="warnings")


def _index_section(forecast: dm.Forecast, name: str, index: pd.DataFrame | None) -> list[str]:
    if index is None:
        return []
    kind, levels = "tfr" if forecast.type == "fertility" else "life_expectancy", [forecast.level]
    age = {} if kind == "tfr" else {"age": forecast.ages[0]}
    axes = page.panel()
    forecast.plot(kind, level=sorted({50, 95, *levels}), seed=1, ax=axes, **age)
    share = f"{forecast.level:g}%"
    table = shown_years(index, forecast)
    table = table.set_axis(["Forecast", f"Lower {share}", f"Upper {share}"], axis=1)
    table = table.map(f"{{:.{digits_of(forecast)}f}}".format).rename_axis("Year")
    return [page.section(name, page.image(axes, f"{name}, past and forecast"), page.table(table))]


def rates_section(forecast: dm.Forecast, heading: str, download: str) -> str:
    fans, curves = page.panel(), page.panel()
    forecast.plot("fan", ax=fans)
    forecast.plot("functions", history=True, ax=curves)
    return page.section(
        heading,
        page.image(fans, "Rates at some ages over time, with their intervals"),
        page.image(curves, "The forecast rates by age, over the past ones"),
        download,
    )


def backtest_origins(data: dm.DemogData, count: int) -> tuple[np.ndarray, int]:
    """The latest origins that leave years to fit and to test, and the horizon in periods."""
    h = min(steps(data, _YEARS_TESTED), len(data.years) - _FEWEST_TO_FIT)
    return data.years[_FEWEST_TO_FIT - 1 : -h][-count:], h


def league_table(league: pd.DataFrame) -> pd.DataFrame:
    league = league.loc[:, league.any() | (league.columns != "failures")]
    return pd.DataFrame(
        {words: league[x].map(form.format) for x, (words, form) in _SCORES.items() if x in league}
    )


def _backtest_section(data: dm.DemogData, options: Namespace) -> str:
    heading = "How the models did in the past"
    origins, h = backtest_origins(data, _ORIGINS)
    if h < 1:
        text = f"A backtest needs more than {_FEWEST_TO_FIT} years or periods of data."
        return page.section(heading, page.paragraph(text))
    rivals = [name for name, x in MODELS.items() if x.classical and not x.refusal(data)]
    names = list(dict.fromkeys([options.model, *rivals]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dm.DemographyWarning)  # The table counts the failures.
        try:
            result = dm.backtest(names, data, origins=origins, h=h, level=options.level, n_jobs=1)
            league, axes = result.summary(), page.panel()
            result.plot(ax=axes)
        except dm.DemographyError as error:
            return page.section(heading, page.paragraph(f"The backtest failed: {error}"))
    table = league_table(league)
    table.index = pd.Index([f"{x}: {model_named(x).about}" for x in league.index], name="Model")
    place = int(np.flatnonzero(league.index == options.model)[0]) + 1
    ahead = data.years[-1] - origins[-1]
    text = (
        f"Each model was fitted to the data up to each of {describe_runs(origins)}, and forecast "
        f"up to {ahead:g} years ahead. By its error in log rates, {options.model} ranks {place} of "
        f"{len(league)}. A good interval covers about {options.level:g}% of the rates. These "
        "tests overlap and are of one population, so small differences mean little. The "
        "ensemble's constants were tuned on HMD, HFD and UN data, so it looks better than it is "
        "on those data."
    )
    figure = page.image(axes, "Each model's error against the horizon")
    return page.section(heading, page.paragraph(text), page.table(table), figure)


def data_section(members: list[dm.DemogData], paths: list[str], *more: str) -> str:
    data = members[0]
    # Only the files' names: their folders are the sender's own business.
    facts = {"source": ", ".join(Path(x).resolve().name for x in paths), **data._description.fields}
    cells = pd.DataFrame([one.summary().iloc[0] for one in members]).sum()
    facts["cells"] = f"{cells.cells:,.0f}; {cells.missing:,.0f} missing and {cells.zero:,.0f} zero"
    listed = [f"{name.capitalize()}: {text}" for name, text in facts.items()]
    return page.section("What was read", page.items([*listed, *more, *data.account]))

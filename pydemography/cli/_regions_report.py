"""``report --by``: the page that compares regions."""

import warnings
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.cli import _page as page
from pydemography.cli._defaults import inputs_of
from pydemography.cli._forecast import period_name
from pydemography.cli._regions import WHOLE, Outlook, last_year, outlook_of, rates_table
from pydemography.cli._report import (
    backtest_origins,
    data_section,
    digits_of,
    headline_of,
    league_table,
    rates_section,
    write_page,
)
from pydemography.core.data._populations import describe_keys, name_of_key
from pydemography.core.display._describe import describe_runs
from pydemography.plots import _populations as drawings

_MOST_TESTED, _ORIGINS, _MOST_ROWS_INLINE = 30, 3, 300_000


def run(options: Namespace) -> int:
    return write_page(options, _page)


def _page(options: Namespace) -> tuple[str, str, list[str]]:
    """The title, the headline and the sections."""
    found = outlook_of(options)
    data, forecast = found.data, found.forecast
    first, whole, kind = next(iter(forecast.values())), forecast.whole, " and ".join(data.by)
    end = period_name(first.years[-1], first)
    title = f"{first.series.capitalize()} {first.type} by {kind}, to {end}"
    sections = [*_index_sections(found), _method_section(found, options.model)]
    if whole is not None:
        sections.append(rates_section(whole, f"Rates by age: {WHOLE.lower()}", _download(found)))
    else:
        sections.append(page.section("Rates by age", _download(found)))
    sections.append(_backtest_section(data, options))
    members = [one.select(series=first.series) for one in data.values()]
    listed = f"Populations: {describe_keys(data)}"
    sections.append(data_section(members, inputs_of(options), listed))
    return title, _headline(found), sections


def _headline(found: Outlook) -> str:
    whole, parts = found.forecast.whole, []
    if whole is not None and whole.history is not None:
        name = f"{found.name} of all {len(found.data):,} populations together"
        parts.append(headline_of(whole, whole.model, name, found.whole))
    if len(found.indexes) > 1:
        ends = pd.Series({name_of_key(k): x["mean"].iloc[-1] for k, x in found.indexes.items()})
        first = next(iter(found.forecast.values()))
        digits, end = digits_of(first), period_name(first.years[-1], first)
        text = (
            f"{found.name} in {end} ranges from {ends.min():.{digits}f} in "
            f"{ends.idxmin()} to {ends.max():.{digits}f} in {ends.idxmax()}."
        )
        parts.append(page.paragraph(text, "lead"))
    return "".join(parts)


def _index_sections(found: Outlook) -> list[str]:
    if not found.indexes:
        return []
    first = next(iter(found.forecast.values()))
    spread, ranking = page.panel(), page.panel(height=drawings.ranking_height(len(found.indexes)))
    drawings.plot_spread(found.forecast, ax=spread)
    drawings.draw_ranking(found.indexes, per=first.per, ax=ranking)
    table, year, share = last_year(found), period_name(first.years[-1], first), f"{first.level:g}%"
    table.columns = pd.Index([f"Forecast for {year}", f"Lower {share}", f"Upper {share}"])
    starts = {name_of_key(key): x["mean"].iloc[0] for key, x in found.indexes.items()}
    starts |= {} if found.whole is None else {WHOLE: found.whole["mean"].iloc[0]}
    if len(first.years) > 1:
        start = period_name(first.years[0], first)
        table.insert(0, f"Forecast for {start}", table.index.map(starts))
    table = table.map(f"{{:.{digits_of(first)}f}}".format)
    note = (
        "The intervals are for the figures that will be observed, so they are wider where there "
        "are few people. Much of each interval is shared: if one population turns out above its "
        "forecast, the others probably do too."
    )
    return [
        page.section(found.name, page.image(spread, f"{found.name}, past and forecast")),
        page.section(
            f"By {' and '.join(found.data.by)}",
            page.image(ranking, f"{found.name} in {year}, ranked, with intervals"),
            page.paragraph(note),
            page.table(table.rename_axis(str(table.index.name).capitalize())),
        ),
    ]


def _method_section(found: Outlook, model: str) -> str:
    ratios, figure = getattr(found.fit, "ratios", pd.DataFrame()), ""
    text = f"Each population was fitted on its own, with the model {model}."
    if not ratios.empty:
        text = (
            "Each population's forecast is the group's forecast times the population's ratio to "
            "the group. For a smaller population, that ratio is kept closer to 1."
        )
        axes = drawings.plot_ratios(found.fit, ax=page.panel())
        figure = page.image(axes, "Each population's rates divided by the group's, by age")
    elif found.fit is not None:
        text = "Each population has its own forecast. These are tied, so they do not drift apart."
    if found.forecast.whole is not None:
        last = next(iter(found.data.values())).years[-1]
        text += f" The forecasts add up to the whole, weighted by the people of {last:g}."
    return page.section("How the forecasts were made", page.paragraph(text), figure)


def _download(found: Outlook) -> str:
    if sum(one.rate.size for one in found.forecast.values()) > _MOST_ROWS_INLINE:
        return page.paragraph("The command forecast writes every population's rates as CSV.")
    words = "Download every population's rates and bounds as CSV"
    return page.download(rates_table(found), "forecast.csv", words)


def _backtest_section(data: dm.Populations, options: Namespace) -> str:
    heading, keys = "How the forecasts did in the past", list(data)
    places = np.linspace(0, len(keys) - 1, min(len(keys), _MOST_TESTED)).round().astype(int)
    tested = data.select([keys[place] for place in places])
    shortest = min(tested.values(), key=lambda one: len(one.years))
    origins, h = backtest_origins(shortest, _ORIGINS)
    if h < 1:
        return page.section(heading, page.paragraph("The data have too few years for a backtest."))
    together = "ensemble, all together"
    models: dict[str, Any] = {together: "ensemble"}
    models |= {f"{name}, each alone": name for name in ("ensemble", options.model)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dm.DemographyWarning)  # The table counts the failures.
        try:
            plan: dict[str, Any] = {"origins": origins, "h": h, "level": options.level}
            result = dm.backtest(
                models, tested, shortest.series[0], joint=together, n_jobs=1, **plan
            )
            league = result.summary()
        except dm.DemographyError as error:
            return page.section(heading, page.paragraph(f"The backtest failed: {error}"))
    if has_counts := all(one.pop for one in tested.values()):
        # An error in logs leaves out the zeros, and so favours forecasts that are too high.
        league = league.drop(columns="rmse").assign(deviance=_deviance(result.forecasts, tested))
        league = league.sort_values("deviance")
    table = league_table(league).rename_axis("Model")
    whose = "the populations" if len(tested) == len(data) else f"{len(tested)} of the populations"
    text = (
        f"Each model was fitted to {whose} up to each of {describe_runs(origins)}, and forecast up "
        f"to {shortest.years[-1] - origins[-1]:g} years ahead. A good interval covers about "
        f"{options.level:g}% of the rates. Rates of zero are left out of that share. These tests "
        "overlap, so small differences mean little."
    )
    text += " Lower deviance is better; chance alone gives about 1." * has_counts
    return page.section(heading, page.paragraph(text), page.table(table))


def _deviance(cells: pd.DataFrame, data: dm.Populations) -> pd.Series:
    """Each model's mean Poisson deviance, in the cells where people were exposed."""
    tables = {name_of_key(key): x.pop[x.series[0]].stack() / x.per for key, x in data.items()}
    where = pd.MultiIndex.from_frame(cells[["population", "age", "year"]])
    people = pd.concat(tables).reindex(where).to_numpy()
    count, due = cells["observed"] * people, (cells["rate"] * people).where(people > 0)
    deviance = 2 * (count * np.log(count.where(count > 0, 1) / due) - count + due)
    return deviance.groupby(cells["model"].astype(str)).mean()

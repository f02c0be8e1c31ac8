"""A projection as one HTML page."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from pydemography.cli import _page as page
from pydemography.cli._project_sheets import CONTRIBUTIONS, indicators_of
from pydemography.projection._base import describe_date
from pydemography.projection._indicators import title_of

_MOST_ROWS = 7


def page_of(projection: dm.Projection, facts: Mapping[str, str], cautions: Sequence[str]) -> str:
    def picture(description: str, *kind: str, **options: Any) -> str:
        axes = page.panel(7.4, 5.2) if kind == ("pyramid",) else page.panel(7.4, 3.6)
        return page.image(projection.plot(*kind, ax=axes, **options), description)

    levels = {"level": sorted({projection.level, 95})}
    years, names = shown_years(projection), indicators_of(projection)
    few = np.unique(years[[0, len(years) // 2, -1]])
    variants = projection.variants().loc[few[1:]].T.map(_people)
    notes = [f"{name} – {text}." for name, text in projection._variant_notes.items()]
    parts = projection.contributions().loc[years[1:]].rename(columns=str.capitalize)
    flows = ["births", "deaths", "migrants", "total_fertility", "life_expectancy"]
    sections = [
        page.paragraph(headline(projection), "lead"),
        page.section("Warnings", page.items(cautions), kind="warnings") if cautions else "",
        page.section(
            "Population",
            picture("The total population, past and projected", **levels),
            page.table(summary_table(projection)),
        ),
        page.section("Assumptions", page.items(f"{name}: {text}" for name, text in facts.items())),
        page.section(
            "Ages",
            picture("The last pyramid, over the outline of the first", "pyramid", **levels),
            page.table(_with_intervals(projection, names[1:], few)),
        ),
        page.section(
            "Births, deaths and migrants",
            *(picture(name.capitalize(), indicator=name) for name in flows[:3]),
            page.table(_with_intervals(projection, flows, projection._base.step_years[[0, -1]])),
        ),
        _regions(projection),
        page.section(
            "Variants",
            picture("The total population in each variant", "variants"),
            page.table(variants.rename_axis(index="Variant", columns=None)),
            page.items(notes),
        ),
        page.section(
            "What each assumption contributes",
            page.paragraph(CONTRIBUTIONS),
            page.table(parts.map(_people).rename_axis("Year")),
        ),
    ]
    title = f"{projection.label}: population" if projection.label else "Population"
    footer = f"Made by pydemography {dm.__version__}. The workbook has every year and age."
    return page.document(f"{title} projected to {years[-1]}", sections, footer)


def shown_years(projection: dm.Projection) -> np.ndarray:
    """The first and the last, and some round ones between them."""
    years = projection.years
    for every in (1, 5, 10, 20, 25, 50, 100):
        if len(inner := years[1:-1][years[1:-1] % every < projection._base.step]) <= _MOST_ROWS - 2:
            break
    return np.array([years[0], *inner, years[-1]])


def headline(projection: dm.Projection) -> str:
    total, years = projection.indicator(), projection.years
    first, (last, lower, upper) = total["mean"].iloc[0], total.iloc[-1]
    text = (
        f"The population is projected to go from {_in_words(first)} on "
        f"{describe_date(years[0], projection._base.as_of)} to {_in_words(last)} in {years[-1]}."
    )
    if projection.nsim:
        text += f" Its {projection.level:g}% interval is {_in_words(lower)} to {_in_words(upper)}."
    ages = projection.indicator("median_age")["mean"]
    return f"{text} The median age goes from {ages.iloc[0]:.1f} to {ages.iloc[-1]:.1f}."


def summary_table(projection: dm.Projection) -> pd.DataFrame:
    total, share = projection.indicator().loc[shown_years(projection)], f"{projection.level:g}%"
    table = total.map(_people).set_axis(["Population", f"Lower {share}", f"Upper {share}"], axis=1)
    change = (total["mean"] / total["mean"].iloc[0] - 1).map("{:+.1%}".format)
    table = table.iloc[:, : 3 if projection.nsim else 1]
    return table.assign(**{f"Since {total.index[0]}": change}).rename_axis("Year")


def _with_intervals(projection: dm.Projection, names: list[str], years: Any) -> pd.DataFrame:
    rows = {}
    for name in names:
        table = projection.indicator(name).loc[np.unique(years)]
        is_count = name[0].isdigit() or name in ("births", "deaths", "migrants")
        form = _in_words if is_count else "{:.1f}".format if name[0] in "ml" else "{:.2f}".format
        title = title_of(name, None, None, projection._base)
        rows[title] = table.apply(_interval, axis=1, form=form)
    words = f"With {projection.level:g}% intervals" if projection.nsim else "Indicator"
    return pd.DataFrame(rows).T.rename_axis(index=words, columns=None)


def _interval(row: pd.Series, form: Any) -> str:
    mean, lower, upper = map(form, row)
    if lower == upper:
        return mean
    if mean.endswith(" million") and lower.endswith(" million"):
        lower, upper = (text.removesuffix(" million") for text in (lower, upper))
    return f"{mean} " + f"({lower} to {upper})".replace(" ", "\N{NO-BREAK SPACE}")


def _regions(projection: dm.Projection) -> str:
    if not projection.regions:
        return ""
    first, last = projection.years[[0, -1]]
    rows = {}
    for one in (*projection.regions.values(), projection):
        table = summary_table(one)
        rows[one.label] = pd.concat([pd.Series({str(first): table.iloc[0, 0]}), table.iloc[-1]])
    table = pd.DataFrame(rows).T.rename(columns={"Population": str(last)}).rename_axis("Region")
    text = "The regions add up to the whole, in the central projection and in every path."
    return page.section("Regions", page.paragraph(text), page.table(table))


def _people(number: float) -> str:
    return f"{round(number):,}".replace("-", "−")


def _in_words(number: float) -> str:
    """To about three digits, which is more than a projection knows."""
    if abs(number) < 1e6:
        return _people(float(f"{number:.3g}"))
    millions = number / 1e6
    return f"{millions:,.{2 if abs(millions) < 10 else 1 if abs(millions) < 100 else 0}f} million"

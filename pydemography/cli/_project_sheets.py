"""The sheets of a projection's workbook."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import pandas as pd

import pydemography as dm
from pydemography.core.data._cells import age_group_names
from pydemography.projection._base import describe_date
from pydemography.projection._indicators import title_of

_BY_AGE = ("0-14", "15-64", "65+", "80+")
_RATIOS = ("old_age_dependency_ratio", "dependency_ratio")
_EVENTS = ("births", "deaths", "migrants")


def with_bounds(projection: dm.Projection, name: str, series: str | None = None) -> pd.DataFrame:
    """An indicator under its title, with its bounds if there are paths."""
    title = title_of(name, series, None, projection._base)
    bounds = {x: f"{title}, {x} {projection.level:g}%" for x in ("lower", "upper")}
    table = projection.indicator(name, series).rename(columns={"mean": title} | bounds)
    return table.iloc[:, : 3 if projection.nsim else 1].rename_axis("Year")


def indicators_of(projection: dm.Projection) -> list[str]:
    """Those that its ages allow."""
    oldest = projection._base.ages[-1]
    bands = [band for band in _BY_AGE if oldest >= {"0-14": 0, "80+": 80}.get(band, 65)]
    return ["total", *bands, "median_age", *(_RATIOS if oldest >= 65 else ())]


def sheets_of(
    projection: dm.Projection, facts: Mapping[str, str], cautions: Sequence[str]
) -> dict[str, pd.DataFrame]:
    def of_all(table_of: Callable[[dm.Projection], pd.DataFrame], labels: int = 1) -> pd.DataFrame:
        """The whole's table, and then each region's."""
        each = [projection, *projection.regions.values()]
        tables = [table_of(one).reset_index() for one in each]
        for one, table in zip(each, tables, strict=True):
            if projection.regions:
                table.insert(0, "Region", one.label)
        joined = pd.concat(tables, ignore_index=True)
        joined.attrs["labels"] = labels + bool(projection.regions)
        return joined

    return {
        "About": _about(projection, facts, cautions),
        "Summary": of_all(
            lambda x: pd.concat([with_bounds(x, name) for name in indicators_of(x)], axis=1)
        ),
        "Components": of_all(_components),
        "By age": of_all(partial(_by_age, column="pop"), 2),
        **{
            f"By age, {x}": of_all(partial(_by_age, column=x), 2)
            for x in ("lower", "upper")
            if projection.nsim
        },
        "Variants": of_all(lambda x: x.variants().rename_axis("Year")),
        "Contributions": of_all(
            lambda x: x.contributions().rename(columns=str.capitalize).rename_axis("Year")
        ),
    }


def _about(
    projection: dm.Projection, facts: Mapping[str, str], cautions: Sequence[str]
) -> pd.DataFrame:
    base = projection._base
    day = describe_date(0, base.as_of).removesuffix(" 0")
    span = "a year" if base.step == 1 else "five years, labelled by the first"
    rows = [
        (
            "Projection",
            f"{projection.label or 'The population'}, {base.years[0]} to {base.years[-1]}.",
        ),
        *facts.items(),
        *(("Warning", text) for text in cautions),
        *((f"Variant: {name}", f"{text}.") for name, text in projection._variant_notes.items()),
        ("Sheet: Summary", f"The central projection on {day} of each year, with any intervals."),
        ("Sheet: Components", f"Each row is {span}. Start + births − deaths + net migrants = end."),
        (
            "Sheet: By age",
            "People by sex and age. Each cell has its own bounds, so the bounds do not add up.",
        ),
        ("Sheet: Variants", "The total population in each variant."),
        ("Sheet: Contributions", CONTRIBUTIONS),
        ("Made by", f"pydemography {dm.__version__}"),
    ]
    return pd.DataFrame(rows, columns=["Item", "Description"])


CONTRIBUTIONS = (
    "Momentum is the change that the present ages would bring with fertility at replacement, "
    "constant mortality and no migration. Fertility, mortality and migration are what each "
    "assumption adds to that, in this order, including the descendants of the people that it adds."
)


def _components(projection: dm.Projection) -> pd.DataFrame:
    total = projection.indicator()["mean"].to_numpy()
    events = [with_bounds(projection, name) for name in _EVENTS]
    accounts = pd.concat([table.iloc[:, 0] for table in events], axis=1)
    accounts.insert(0, "Population at the start", total[:-1])
    accounts["Population at the end"] = total[1:]
    levels = [with_bounds(projection, "life_expectancy", sex) for sex in ("female", "male")]
    bounds = [table.iloc[:, 1:] for table in events]
    return pd.concat(
        [accounts, *bounds, with_bounds(projection, "total_fertility"), *levels], axis=1
    )


def _by_age(projection: dm.Projection, column: str) -> pd.DataFrame:
    """Sexes and ages down, and years across."""
    population = projection.population
    table = projection.to_frame().pivot(index=["series", "age"], columns="year", values=column)
    labels = [list(population.series), age_group_names(population)]
    return table.loc[labels[0]].set_axis(pd.MultiIndex.from_product(labels, names=["Sex", "Age"]))

"""The groups on which the forecast of regions is scored."""

from functools import cache

import numpy as np
import pandas as pd

import pydemography as dm
from validation import datasets
from validation.ensemble.populations import COUNTRIES

FERTILE_AGES = range(15, 50)
_SEXES = {"female": "Females", "male": "Males"}


@cache
def counties(type: str) -> dm.Populations:
    """Sweden's 21 counties, 1969-2015. Exposures are the means of two years' ends."""
    folder = datasets.source_path("sweden-counties")

    def table(name: str, age: str) -> pd.DataFrame:
        rows = pd.read_csv(folder / f"{name}.csv.gz", dtype={age: str})
        rows["age"] = pd.to_numeric(rows[age].str.rstrip("+"), errors="coerce")
        rows["sex"] = rows.get("sex", _SEXES["female"])
        value = rows.columns[4]
        return rows.groupby(["region", "sex", "age", "year"])[value].sum().unstack()

    people = table("population", "age")
    exposure = ((people + people.shift(axis=1)) / 2).iloc[:, 1:]
    events = table("deaths", "age") if type == "mortality" else table("births", "age_of_mother")
    ages = np.arange(101) if type == "mortality" else np.array(FERTILE_AGES)
    sexes = _SEXES if type == "mortality" else {"female": "Females"}
    regions = {}
    for region in people.index.unique("region"):
        pop, count = (
            {
                sex: x.loc[region, name].reindex(index=ages, columns=exposure.columns).fillna(0)
                for sex, name in sexes.items()
            }
            for x in (exposure, events)
        )
        regions[region] = dm.DemogData(
            type=type,
            label=region,
            ages=ages,
            years=exposure.columns,
            rate={sex: count[sex] / pop[sex].where(pop[sex] > 0) for sex in sexes},
            pop=pop,
            open_age=type == "mortality",
        )
    return dm.Populations(regions, by="region")


def thinned(group: dm.Populations, people: float, seed: int = 1) -> dm.Populations:
    """Each county cut down to so many people, by keeping each death or birth with one chance."""
    rng, cut = np.random.default_rng(seed), {}
    for key, one in group.items():
        kept = people / sum(x.iloc[:, -1].sum() for x in counties("mortality")[key].pop.values())
        pop = {name: kept * x for name, x in one.pop.items()}
        counts = {name: (one.rate[name] * x).fillna(0).round() for name, x in one.pop.items()}
        rate = {
            name: rng.binomial(counts[name].astype(int), kept) / x.where(x > 0)
            for name, x in pop.items()
        }
        cut[key] = one._replace(rate=rate, pop=pop)
    return dm.Populations(cut, group.by)


@cache
def countries() -> dm.Populations:
    """The HMD countries' mortality, 1960-2015."""
    return dm.Populations(
        {
            code: datasets.load(f"hmd/{code} years=1960:2015 ages=0:99")
            for code in COUNTRIES["mortality"]
        },
        by="country",
    )

"""Reproduce the expanding window of Beyaztas and Shang (2022), Forecasting 4, 394-408."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pydemography as dm
from validation.datasets import load
from validation.papers import _beyaztas_figures as figures
from validation.papers._command import Paper, run_paper

COUNTRIES = {"Australia": "AUS", "Canada": "CAN", "UK": "GBR_NP"}
ORIGINS = range(1998, 2018)
HORIZON, LEVEL = 20, 95
LONG = range(11, HORIZON + 1)

PROPOSED = {
    "Recursive": partial(dm.dynamic_fdm, strategy="recursive"),
    "DirRec": partial(dm.dynamic_fdm, strategy="dirrec"),
}
CLASSICAL = {"ARIMA": "arima", "ETS": "ets", "Drift": "rwdrift"}
# The paper does not say whether its scores are differenced, so the other readings are shown too.
READINGS = {
    f"{name}, {reading}": partial(model, differences=differences)
    for differences, reading in enumerate(("levels", "changes"))
    for name, model in PROPOSED.items()
}
MODELS: dict[str, Callable[..., Any]] = {
    **PROPOSED,
    **dict.fromkeys(CLASSICAL, dm.fdm),
    **READINGS,
    "Drift, dynamic": partial(dm.dynamic_fdm, order=6),
}
SHOWN = [*PROPOSED, *CLASSICAL]
OPTIONS = {name: {"method": method} for name, method in CLASSICAL.items()}
OPTIONS["Drift, dynamic"] = {"method": "rwdrift"}

Populations = Mapping[str, dm.DemogData]


def populations() -> dict[str, dm.DemogData]:
    return {
        f"{country} {sex}": dm.set_upperage(load(f"hmd/{code} years=1950:2018 series={sex}"), 95)
        for country, code in COUNTRIES.items()
        for sex in ("female", "male")
    }


def on_smoothed(model: Any, smooth: dm.DemogData, data: dm.DemogData, series: str) -> Any:
    """Each year is smoothed alone, so smoothing them all once leaks nothing."""
    return model(smooth.select(years=data.years), series)


def expanding_window(
    observed: Populations, smooth: Populations, models: Any, origins: Any, jobs: int
) -> dict[str, Any]:
    """A backtest for each population."""
    return {
        name: dm.backtest(
            {label: partial(on_smoothed, model, smooth[name]) for label, model in models.items()},
            data,
            data.series[0],
            origins=origins,
            h=HORIZON,
            level=LEVEL,
            forecast_options={label: OPTIONS[label] for label in models if label in OPTIONS},
            n_jobs=jobs,
        )
        for name, data in observed.items()
    }


def by_horizon(tests: Mapping[str, Any]) -> pd.DataFrame:
    """Scores by population and horizon, with a column for each measure and model."""
    tables = {name: test.scores(by="horizon").unstack("model") for name, test in tests.items()}
    return pd.concat(tables, names=["population"])


def averaged(scores: pd.DataFrame, measure: str, horizons: Any) -> pd.DataFrame:
    """Populations × models."""
    chosen = scores[measure][scores.index.isin(horizons, level="horizon")]
    table = chosen.groupby("population", sort=False).mean()
    return table[[name for name in MODELS if name in table]]


def accuracy(paper: Paper, scores: pd.DataFrame) -> None:
    for title, measure, horizons in (
        ("MSFE at horizons 1 to 10", "msfe", range(1, LONG.start)),
        ("MSFE at horizons 11 to 20", "msfe", LONG),
        ("MAFE at horizons 11 to 20", "mafe", LONG),
        (f"Score of the {LEVEL}% intervals at horizons 11 to 20", "interval_score", LONG),
        (f"Coverage of the {LEVEL}% intervals at horizons 11 to 20", "coverage", LONG),
    ):
        table = averaged(scores, measure, horizons)
        table.loc["Mean"] = table.mean()
        paper.table(title, table, 3)
    wins = {}
    for measure in ("msfe", "mafe", "interval_score"):
        table = averaged(scores, measure, LONG)
        rivals = table[list(CLASSICAL)].assign(**{"all three": lambda x: x.min(axis=1)})
        for name in (*PROPOSED, *READINGS):
            wins[measure, name] = rivals.gt(table[name], axis=0).sum()
    claim = pd.DataFrame(wins).T.rename_axis(["measure", "model"])
    paper.table("The claim: populations, of six, in which a model wins at horizons 11 to 20", claim)
    labels = {"msfe": ("figure2", "MSFE"), "mafe": ("figure3", "MAFE")}
    for measure, (file, label) in (labels | {"interval_score": ("figure7", "Score")}).items():
        tables = {name: scores[measure].loc[name][SHOWN] for name in scores.index.unique(0)}
        paper.figure(file, figures.by_horizon(tables, label))


def from_first_origin(test: Any, model: str, column: str) -> pd.DataFrame:
    """Log rates, ages × years."""
    rows = test.forecasts[(test.forecasts.model == model) & (test.forecasts.origin == ORIGINS[0])]
    return np.log(rows.pivot(index="age", columns="year", values=column))


def first_forecasts(paper: Paper, tests: Mapping[str, Any], smooth: Populations) -> None:
    example = partial(from_first_origin, tests["Australia female"])
    errors = {name: example(name, "observed") - example(name, "rate") for name in SHOWN}
    paper.figure("figures4-5", figures.error_curves(errors))
    scores = {}
    for name, data in smooth.items():
        basis = dm.dynamic_fdm(data, years=range(1950, ORIGINS[0] + 1), order=1).basis
        curves = {model: from_first_origin(tests[name], model, "rate") for model in SHOWN}
        curves["actual"] = np.log(data.rate[data.series[0]])
        found = {key: basis["phi1"] @ x.sub(basis["mean"], axis=0) for key, x in curves.items()}
        scores[name] = found.pop("actual"), pd.DataFrame(found)
    paper.figure("figure6", figures.first_scores(scores))


def beside_r(paper: Paper, observed: Populations, smooth: Populations) -> None:
    """The classical models from the first origin alone, since R is slow."""
    tables = {}
    for side, model in (("ours", dm.fdm), ("R", dm.r.fdm)):
        tests = expanding_window(observed, smooth, dict.fromkeys(CLASSICAL, model), ORIGINS[:1], 1)
        tables[side] = averaged(by_horizon(tests), "msfe", LONG)
    paper.table("MSFE at horizons 11 to 20 from 1998, beside R's", pd.concat(tables, axis=1))


def reproduce(paper: Paper) -> None:
    observed = populations()
    smooth = {name: dm.smooth_demogdata(data) for name, data in observed.items()}
    paper.figure("figure1", figures.rainbows(smooth))
    tests = expanding_window(observed, smooth, MODELS, ORIGINS, paper.jobs)
    failures = sum(len(test.failures) for test in tests.values())
    paper.text(
        f"Errors in observed log rates, from the origins 1998 to 2017. {failures} fits failed. "
        "The paper prints no numbers. It claims that the recursive and DirRec strategies beat "
        "ARIMA, ETS and drift at long horizons, and that ETS is the worst."
    )
    accuracy(paper, by_horizon(tests))
    first_forecasts(paper, tests, smooth)
    if paper.with_r:
        beside_r(paper, observed, smooth)


if __name__ == "__main__":
    raise SystemExit(run_paper("beyaztas_shang", "Beyaztas and Shang (2022)", reproduce))

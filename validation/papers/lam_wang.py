"""Reproduce Lam and Wang (2021): the Japanese examples, and Tables 1 and 2."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pydemography as dm
from validation.ensemble.contenders import Model
from validation.ensemble.populations import LAM_WANG
from validation.papers import _lam_wang_protocol as protocol
from validation.papers._command import Paper, run_paper
from validation.papers._figures import draw_observed, out_of_sample
from validation.papers._lam_wang_printed import JAPAN_2016, MODELS, printed

ORIGIN, TARGET, LEVEL = 2006, 2016, 95
WALES = "England and Wales"
NAMES = {
    "AUT": "Austria",
    "BEL": "Belgium",
    "CAN": "Canada",
    "FRATNP": "France",
    "DEUTNP": "Germany",
    "ITA": "Italy",
    "JPN": "Japan",
    "NLD": "Netherlands",
    "SWE": "Sweden",
    "CHE": "Switzerland",
    "GBR_NP": "UK",
    "GBRTENW": WALES,
    "USA": "USA",
}
CODES = {"mortality": LAM_WANG["mortality"], "fertility": (*LAM_WANG["fertility"], "GBRTENW")}
FANS = {"mortality": range(0, 101, 20), "fertility": range(15, 46, 5)}
FIGURES = {"mortality": (1, 3, 4, 7), "fertility": (2, 5, 6, 8)}


def example_forecasts(data: dm.DemogData, models: Mapping[str, Model]) -> dict[str, dm.Forecast]:
    past = data.select(years=data.years[data.years <= ORIGIN])
    return {
        name: model(past, data.series[0]).forecast(TARGET - ORIGIN, LEVEL)
        for name, model in models.items()
    }


def example_errors(data: dm.DemogData, forecasts: Mapping[str, dm.Forecast]) -> pd.Series:
    curves = pd.DataFrame({name: forecast.rate[TARGET] for name, forecast in forecasts.items()})
    errors = np.log(curves.div(data.rate[data.series[0]][TARGET], axis=0))
    rmse: pd.Series = (errors**2).mean() ** 0.5
    return rmse


def five_curves(data: dm.DemogData, forecasts: Mapping[str, dm.Forecast]) -> Figure:
    figure = Figure(figsize=(7, 5), layout="constrained")
    axes = figure.subplots()
    for name, rmse in example_errors(data, forecasts).items():
        axes.plot(forecasts[str(name)].rate[TARGET], linewidth=1.2, label=f"{name}: {rmse:.4f}")
    draw_observed(axes, data.rate[data.series[0]][TARGET])
    title = f"Japan's {data.type} in {TARGET}, from {ORIGIN}"
    axes.set(title=title, xlabel="Age", ylabel="Rate", yscale="log")
    axes.legend(title="RMSE", frameon=False)
    return figure


def example(paper: Paper, data: dm.DemogData, r_models: Mapping[str, Model]) -> None:
    forecasts = example_forecasts(data, protocol.models())
    rows = {"paper": pd.Series(JAPAN_2016[data.type]), "ours": example_errors(data, forecasts)}
    if r_models:
        rows["R"] = example_errors(data, example_forecasts(data, r_models))
    title = f"Japan's {data.type} in {TARGET}, from {ORIGIN}: RMSE of log rates"
    paper.table(title, decimals(pd.DataFrame(rows).T[MODELS].rename_axis("")))
    rates, fans, curve, curves = (f"figure{number}" for number in FIGURES[data.type])
    paper.figure(f"{rates}a", data.plot("time", ages=FANS[data.type], transform=True))
    paper.figure(f"{rates}b", data.plot(transform=True))
    paper.figure(fans, forecasts["GPR"].plot("fan", ages=FANS[data.type], transform=True))
    paper.figure(curve, out_of_sample(forecasts["GPR"], data, [TARGET]))
    paper.figure(curves, five_curves(data, forecasts))


def errors(data: dm.DemogData, models: Mapping[str, Model], jobs: int) -> pd.DataFrame:
    """Horizons × models."""
    return pd.DataFrame({name: protocol.errors(name, models[name], data, jobs) for name in models})


def all_errors(type: str, jobs: int) -> pd.DataFrame:
    """By country and horizon."""
    tables = {}
    for code in (code for code in NAMES if code in CODES[type]):
        data, models = protocol.population(type, code), protocol.models()
        tables[NAMES[code]] = table = errors(data, models, jobs)
        if type == "fertility":
            relabelled = protocol.as_deaths(data)
            table["LM, e0"] = protocol.errors("LM, e0", models["LM"], relabelled, jobs)
    return pd.concat(tables, names=["country", "horizon"])


def average(table: pd.DataFrame, without: str) -> pd.DataFrame:
    """Of ten countries, so it is missing where one of them is."""
    return table.drop(without, level="country", errors="ignore").groupby("horizon").agg(np.average)


def decimals(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(lambda value: "–" if pd.isna(value) else f"{value:.4f}")


def beside(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Each cell holds the tables' values in turn."""
    first, *others = (decimals(table) for table in tables.values())
    for other in others:
        first += " / " + other.reindex_like(first).fillna("–")
    return first


def rolling_windows(paper: Paper, type: str, number: int) -> pd.DataFrame:
    ours, theirs = all_errors(type, paper.jobs), printed(type)
    countries = theirs.rename(index={"UK": WALES}).reindex(ours.index).fillna(theirs)[MODELS]
    paper.table(f"Table {number}, {type}: paper / ours", beside({"paper": countries, "ours": ours}))
    means = {"paper": theirs.loc["Average"], "ours": average(ours, without=WALES)}
    if type == "fertility":
        means["ours with England and Wales"] = average(ours, without="UK")
    paper.table(f"Averages, {type}: {' / '.join(means)}", beside(means))
    gaps = {name: 100 * (mean["GPR"] / means["paper"]["GPR"] - 1) for name, mean in means.items()}
    gap = pd.DataFrame(gaps).drop(columns="paper").map("{:+.1f}".format)
    paper.table(f"GPR's average, {type}: percent above the paper's", gap)
    if type == "fertility":
        variant = decimals(average(ours, without="UK")[["LM", "LM, e0"]])
        paper.table("Lee-Miller's average with England and Wales, by adjustment", variant)
    rows = {"paper": theirs.drop("Average", level="country"), "ours": ours[MODELS]}
    rows["ours"] = rows["ours"].drop("UK" if type == "fertility" else [], level="country")
    wins = {
        name: table.idxmin(axis=1).value_counts().reindex(MODELS, fill_value=0)
        for name, table in rows.items()
    }
    title = f"Pairs of country and horizon, of 40, in which each model is best: {type}"
    paper.table(title, pd.DataFrame(wins).T.rename_axis(""))
    return ours


def reproduce(paper: Paper) -> None:
    paper.text("GPR is `spline_gp`. The tables hold RMSEs of log rates in 2007-2016.")
    for number, type in enumerate(CODES, start=1):
        japan = protocol.population(type, "JPN")
        r_models = protocol.r_models(japan) if paper.with_r else {}
        example(paper, japan, r_models)
        ours = rolling_windows(paper, type, number)
        if r_models:  # For Japan alone, since R's bms takes seconds a fit.
            in_r = errors(japan, r_models, paper.jobs)
            sides = {"paper": printed(type).loc["Japan"], "ours": ours.loc["Japan"], "R": in_r}
            paper.table(f"Japan, {type}: {' / '.join(sides)}", beside(sides))


if __name__ == "__main__":
    raise SystemExit(run_paper("lam_wang", "Lam and Wang (2021)", reproduce))

"""Reproduce Hyndman and Ullah's forecast of Australian fertility."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import pydemography as dm
from validation.datasets import load
from validation.papers._command import Paper, run_paper
from validation.papers._figures import draw_curve

PRINTED_SHARES, ORDER, HORIZON = (86.3, 10.3, 2.6), 3, 20
FEWEST_YEARS = 20
DAMPED_HOLT: dict[str, Any] = {"model": "AAN", "damped": True}
WEIGHTS = "The paper's weights"
SMOOTHINGS: dict[str, dict[str, Any]] = {
    "R's": {},
    WEIGHTS: {"weight": "binomial"},
    "The paper's anchors": {"anchors": True},
    "Weights and anchors": {"weight": "binomial", "anchors": True},
}


def australia() -> dm.DemogData:
    """R's ``aus.fert``, to be modelled in logs."""
    data = load("r-objects/ausfert.rda years=1921:2000")
    rate, pop = data.rate["female"], data.pop["female"]
    return dm.demogdata(
        rate, pop, type="fertility", name="female", label=data.label, lambda_=0, per=1000
    )


def robust_fit(smooth: dm.DemogData, side: Any = dm) -> Any:
    return side.fdm(smooth, order=ORDER, method="M")


def shares(fits: Mapping[str, Any]) -> pd.DataFrame:
    rows = {"Paper": PRINTED_SHARES} | {name: tuple(100 * fits[name].varprop) for name in fits}
    table = pd.DataFrame(rows, index=[f"Component {k + 1}" for k in range(ORDER)])
    return table.T.rename_axis("Smoothing").round(1)


def errors_by_order(smooth: dm.DemogData) -> pd.Series:
    """The paper's criterion, in percent above its least. It does not say how many horizons."""
    horizons = range(1, HORIZON + 1)
    errors = dm.isfe(
        smooth, N=FEWEST_YEARS, h=horizons, max_order=6, method="M", **DAMPED_HOLT
    ).sum(axis=1)
    excess: pd.Series = 100 * (errors / errors.min() - 1)
    return excess.round(1)


def forecast_of(fit: Any, **variance: Any) -> Any:
    return fit.forecast(HORIZON, 80, method="ets", **DAMPED_HOLT, **variance)


def changes(forecasts: Mapping[str, Any]) -> pd.DataFrame:
    """From 2001 to 2020, in births per 1,000 women, at the middles of the age groups."""
    rows = {name: one.rate[2020] - one.rate[2001] for name, one in forecasts.items()}
    return pd.DataFrame(rows).loc[np.arange(17, 48, 5)].T.rename_axis("Smoothing").round(1)


def first_and_last(forecast: Any) -> Figure:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    draw_curve(axes, forecast, 2001)
    draw_curve(axes, forecast, 2020, "C1")
    axes.set(title="Australia: forecast fertility", xlabel="Age", ylabel="Births per 1,000 women")
    axes.legend(frameon=False)
    return figure


def reproduce(paper: Paper) -> None:
    data = australia()
    smooth = {name: dm.smooth_demogdata(data, **options) for name, options in SMOOTHINGS.items()}
    fits = {name: robust_fit(curves) for name, curves in smooth.items()}
    if paper.with_r:
        fits["R's, in R"] = robust_fit(dm.r.smooth_demogdata(data), dm.r)
    paper.table("Shares of variance, %", shares(fits))
    orders = pd.DataFrame({name: errors_by_order(curves) for name, curves in smooth.items()})
    title = "Integrated squared forecast error by order, % above the least. The paper chooses 3"
    paper.table(title, orders.T.rename_axis("Smoothing"))
    forecasts = {name: forecast_of(fit) for name, fit in fits.items()}
    paper.table("Forecast change from 2001 to 2020 by age, per 1,000 women", changes(forecasts))
    paper.text("The paper has a continuing fall at ages 17 to 30, and a small rise above them.")
    paper.figure("figure1-left", data.plot("time", transform=True))
    paper.figure("figure1-right", smooth[WEIGHTS].plot(transform=True))
    as_equation_5 = forecast_of(fits[WEIGHTS], adjust=False, obs_var="binomial")
    paper.figure("figure2-left", as_equation_5.plot("components"))
    paper.figure("figure2-right", first_and_last(as_equation_5))


if __name__ == "__main__":
    raise SystemExit(run_paper("hyndman_ullah", "Hyndman and Ullah", reproduce))

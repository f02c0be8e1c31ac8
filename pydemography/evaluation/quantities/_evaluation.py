"""The quantities of backtests, errors and tests."""

from pydemography.core.numerics._transform import box_cox
from pydemography.evaluation._backtest_result import Backtest
from pydemography.evaluation._compare_demogdata import ForecastErrors
from pydemography.evaluation._diebold_mariano import DieboldMariano
from pydemography.evaluation._tolerances import kind_of
from pydemography.evaluation.quantities._registry import (
    Quantities,
    Quantity,
    names_quantities,
)


@names_quantities
def _backtest(result: Backtest) -> Quantities:
    quantities = {}
    for model, rows in result.forecasts.groupby("model", observed=True):
        made_by, sensitivity = result._origins[str(model)]
        cells = rows[["origin", "horizon", "year", "age"]].to_numpy()
        quantities[f"{model} cells"] = Quantity(cells, "exact")
        quantities[f"{model} observed"] = Quantity(rows["observed"].to_numpy())
        for name in ("rate", "lower", "upper"):
            logs = box_cox(rows[name].to_numpy(), 0)
            quantities[f"{model} log {name}"] = Quantity(logs, kind_of(made_by), sensitivity)
    return quantities


@names_quantities
def _forecast_errors(result: ForecastErrors) -> Quantities:
    quantities = {"ages": Quantity(result.ages, "exact"), "years": Quantity(result.years, "exact")}
    for name in ("error", "transformed_error", "mean_error", "int_error", "life_expectancy"):
        if (table := getattr(result, name)) is not None:
            quantities[name] = Quantity(table.to_numpy())
    return quantities


@names_quantities
def _diebold_mariano(result: DieboldMariano) -> Quantities:
    return {
        "statistic": Quantity(result.statistic),
        "p_value": Quantity(result.p_value),
        "h": Quantity(result.h, "exact"),
    }

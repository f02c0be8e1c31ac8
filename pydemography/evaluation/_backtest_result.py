"""``Backtest``: the forecasts of a backtest, and the ways to score them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._checks import check_choice
from pydemography.core._errors import (
    DataError,
    DemographyError,
    DemographyWarning,
    OptionError,
    silenced,
)
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.display._view import View
from pydemography.evaluation._diebold_mariano import DieboldMariano, check_power, dm_test
from pydemography.evaluation._indicators import INDICATORS, indicator_errors
from pydemography.evaluation._plan import Population, check_names
from pydemography.evaluation._scores import log_errors, score_table, scored_cells, shared_cells

_GROUPS = ("model", "population", "origin", "horizon", "year", "age")
Names = str | Iterable[str] | None


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Plottable):
    """What ``backtest`` returns.

    Attributes
    ----------
    forecasts : pandas.DataFrame
        Tidy: ``model``, ``population``, ``origin``, ``horizon``, ``year``, ``age``, ``observed``,
        ``rate``, ``lower``, ``upper``.
    failures : pandas.DataFrame
        A row for each failed fit: ``model``, ``population``, ``origin``, ``error``, ``message``.
    warnings : pandas.DataFrame
        What the fits warned of: ``model``, ``population``, ``origin``, ``warning``, ``message``.
    models, populations : tuple of str
    level : float
    type : str
        ``"mortality"`` or ``"fertility"``.
    """

    forecasts: pd.DataFrame
    failures: pd.DataFrame
    warnings: pd.DataFrame
    models: tuple[str, ...]
    populations: tuple[str, ...]
    level: float
    type: str
    _plans: Mapping[str, Population]
    _origins: Mapping[str, tuple[str, float]]  # By model: see `Curves.origin`.

    _drawings = ("backtest",)

    def scores(self, by: Names = "model", *, models: Names = None) -> pd.DataFrame:
        """Score the log rates, on the cells that all models forecast.

        A cell counts if its observed rate and every model's forecast are positive. So the cells of
        a failed fit are left out for all models, unless its model never succeeded.

        Parameters
        ----------
        by : str or list of str
            Any of ``"population"``, ``"origin"``, ``"horizon"``, ``"year"`` and ``"age"``.
            Scores are always by ``"model"`` too.
        models : list of str, optional
            Score only these, on the cells that they share.

        Returns
        -------
        pandas.DataFrame
            ``rmse``; ``curve_rmse``, the mean of each curve's RMSE over ages; ``msfe``; ``mafe``;
            ``smape`` and ``coverage``, in percent; ``bias``, forecast minus observed;
            ``interval_score``; ``crps``; the mean absolute and the mean error in life expectancy
            (``e0_error``, ``e0_bias``) or total fertility (``tfr_error``, ``tfr_bias``), except
            by age or where the ages give none; and the number of ``cells``.

        Examples
        --------
        >>> data = dm.sample_mortality().select(ages=range(60, 90))
        >>> result = dm.backtest({"LC": dm.lca}, data, "male", origins=range(2000, 2010), h=3)
        >>> result.scores(by="horizon")["cells"].tolist()
        [300, 300, 300]
        """
        keys = [check_choice("by", key, _GROUPS) for key in _as_list(by)]
        keys = list(dict.fromkeys(keys if "model" in keys else ["model", *keys]))
        shared = shared_cells(self._forecasts_of(models))
        table = score_table(scored_cells(shared), keys, self.level)
        if "age" not in keys and not (curves := indicator_errors(shared, self._plans)).empty:
            name = INDICATORS[self.type]
            groups = curves.assign(size=curves["error"].abs()).groupby(keys, observed=True)
            table[f"{name}_error"] = groups["size"].mean()
            table[f"{name}_bias"] = groups["error"].mean()
            table["cells"] = table.pop("cells")
        table = table.reset_index()
        plain = {key: str for key in keys if key in ("model", "population")}
        return table.astype(plain).set_index(keys)

    def summary(self) -> pd.DataFrame:
        """The league table: each model's scores and failed fits, the lowest RMSE first.

        Examples
        --------
        >>> data = dm.sample_mortality().select(ages=range(60, 90))
        >>> result = dm.backtest({"LC": dm.lca}, data, "male", origins=[2000, 2005], h=5)
        >>> result.summary()[["cells", "failures"]].to_numpy().tolist()
        [[300, 0]]
        """
        table = self.scores().reindex(pd.Index(self.models, name="model"))
        table["cells"] = table["cells"].fillna(0).astype(int)
        table["failures"] = [int((self.failures["model"] == name).sum()) for name in self.models]
        return table.sort_values("rmse", kind="stable")

    def dm_test(
        self,
        model1: str,
        model2: str,
        *,
        horizon: int | None = None,
        population: Names = None,
        along: str = "origin",
        power: float = 2,
        alternative: str = "two.sided",
        varestimator: str = "acf",
    ) -> DieboldMariano:
        """Test whether two models forecast the log rates equally well at one horizon.

        The loss at an origin is the mean of ``abs(error) ** power`` over the ages and populations
        that both forecast. The test allows for the overlap of successive forecasts.

        Parameters
        ----------
        model1, model2 : str
            A negative statistic favours the first.
        horizon : int, optional
            The shortest by default.
        population : str or list of str, optional
            All by default.
        along : {"origin", "age"}
            With ``"age"``, losses are averaged over origins, and ages count as independent.
        power, alternative, varestimator
            As in ``dm_test``.

        Returns
        -------
        DieboldMariano

        Examples
        --------
        >>> data = dm.sample_mortality().select(ages=range(60, 90))
        >>> models = {"LC": dm.lca, "RW": dm.random_walk}
        >>> result = dm.backtest(models, data, "male", origins=range(1995, 2012), h=1)
        >>> 0 < result.dm_test("LC", "RW").p_value < 1
        True
        """
        check_choice("along", along, ("origin", "age"))
        check_power(power)
        if model1 == model2:
            raise OptionError(f"The test compares two models, but both are {model1!r}.")
        rows = self._forecasts_of([model1, model2])
        if population is not None:
            check_names("population", names := _as_list(population), self.populations)
            rows = rows[rows["population"].isin(names)]
        if rows["model"].nunique() < 2:
            raise DataError(f"{model1!r} or {model2!r} has no forecast here. See failures.")
        horizons = np.unique(rows["horizon"]).tolist()
        horizon = horizons[0] if horizon is None else horizon
        if horizon not in horizons:
            raise OptionError(f"horizon must be one of {describe_runs(horizons)}, not {horizon!r}.")
        cells = scored_cells(shared_cells(rows[rows["horizon"] == horizon]))
        cells = cells.assign(loss=np.abs(log_errors(cells)) ** power)
        losses = cells.groupby([along, "model"], observed=True)["loss"].mean().unstack()
        overlap = 1
        if along == "origin" and len(losses) > 1:
            reach = (cells["year"] - cells["origin"]).max()
            overlap = math.ceil(reach / np.diff(losses.index).min())
        if len(losses) <= overlap:
            raise DataError(
                f"The test needs more than {overlap} {along}s at horizon {horizon}, but the two "
                f"models share {len(losses)}. Backtest from more origins."
            )
        first, second = (losses[name] ** (1 / power) for name in (model1, model2))
        return dm_test(
            first,
            second,
            alternative=alternative,
            h=overlap,
            power=power,
            varestimator=varestimator,
        )

    def __repr__(self) -> str:
        try:
            with silenced(DemographyWarning):  # summary() itself gives them.
                league = self.summary().filter(regex="^(rmse|coverage|interval_score|.*_error)$")
        except DemographyError:
            return self._description
        return self._description.with_table("Scores of the log rates, the best first", league)

    @property
    def _description(self) -> View:
        origins = {origin for plan in self._plans.values() for origin in plan.targets}
        return describe_fields(
            f"Backtest of {self.type} forecasts",
            models=", ".join(self.models),
            populations=", ".join(self.populations),
            origins=describe_runs(sorted(origins)),
            horizons=describe_runs(np.unique(self.forecasts["horizon"])),
            interval=f"{self.level:g}%",
            failed_fits=len(self.failures),
        )

    def _forecasts_of(self, models: Names) -> pd.DataFrame:
        rows = self.forecasts
        if models is not None:
            check_names("models", names := _as_list(models), self.models)
            rows = rows[rows["model"].isin(names)]
        if rows.empty:
            causes = "".join(f" The first failure: {text}" for text in self.failures["message"][:1])
            raise DataError(f"There is no forecast to score.{causes}")
        return rows


def _as_list(names: Any) -> list[Any]:
    if names is None:
        return []
    return list(names) if np.iterable(names) and not isinstance(names, str) else [names]

"""What a fit and its bootstrap share: the way from parameters to labelled results."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed, age_index, year_index
from pydemography.core._checks import normal_quantile
from pydemography.core._errors import FitWarning, warn
from pydemography.core._like_r import differs
from pydemography.core.data._calendar import future_years
from pydemography.core.data._data import DemogData
from pydemography.core.display._describe import describe_runs
from pydemography.core.forecasts._paths import Paths, future_paths
from pydemography.core.running._threads import one_thread
from pydemography.models.cohort import _links
from pydemography.models.cohort._cautions import warn_of_parting, warn_of_weights
from pydemography.models.cohort._cells import Table, as_table
from pydemography.models.cohort._drivers import Drivers
from pydemography.models.cohort._forecast import CohortForecast, index_bounds, index_frames
from pydemography.models.cohort._future import Future, Options
from pydemography.models.cohort._lexis import birth_years, cohort_sums
from pydemography.models.cohort._parameters import Parameters, Terms

_ALMOST_ZERO = 1e-200
_ADVICE = (
    "Fit the last 50 years: with lc, or with apc or plat on ages_fit=range(55, 90) and clip=3. "
    "Or use ensemble."
)


@dataclass(frozen=True, eq=False)
class Setting:
    """A model and its data: all of a fit but the parameters."""

    name: str
    data: DemogData
    terms: Terms
    table: Table

    def labelled(self, values: Parameters, name: str) -> Any:
        """One parameter as a pandas object, if the model has it."""
        if name not in self.terms.names:
            return None
        array, ages, years = getattr(values, name), self.data.ages, self.data.years
        terms = pd.RangeIndex(1, len(values.kt) + 1, name="term")
        if name == "bx":
            return pd.DataFrame(array, age_index(ages), terms)
        if name == "kt":
            return pd.DataFrame(array, terms, year_index(years))
        cohorts = pd.Index(birth_years(ages, years), name="cohort")
        return pd.Series(array, cohorts if name == "gc" else age_index(ages), name=name)

    def in_sample(self, values: Parameters) -> Parameters:
        """A cohort index that is missing because it has no effect must not hide its cells' fit."""
        is_idle = np.isnan(values.gc) & (cohort_sums(self.table.weights) > 0)
        return values._replace(gc=np.where(is_idle, 0, values.gc))

    def expected(self, values: Parameters) -> Array:
        """Fitted deaths."""
        predictor = self.in_sample(values).predictor() + self.table.offset
        return self.table.exposures * _links.response(self.terms.link, predictor)

    def residuals(self, values: Parameters, added_deaths: float = 0) -> Array:
        """Each cell's own deviance residual, or NaN if it has no weight."""
        (deaths, exposures, weights, _), expected = self.table, self.expected(values)
        deaths = deaths + added_deaths
        sizes = np.sqrt(np.abs(_links.deviances(self.terms.link, deaths, expected, exposures)))
        return np.where(weights > 0, np.copysign(sizes, deaths - expected), np.nan)

    def futures(
        self, samples: Sequence[Parameters], h: int, given: Mapping[str, Any]
    ) -> Iterator[Future]:
        options, ages = Options.checked(given), self.data.ages
        offset = np.column_stack([self.table.offset[:, -1], self.future_offset(options.oxt, h)])
        with np.errstate(divide="ignore", invalid="ignore"):
            observed = self.table.deaths[:, -1] / self.table.exposures[:, -1]
        jumps = options.jumpchoice == "actual"
        if jumps and (observed == 0).any() and not differs("jump_off_from_zero"):
            observed = np.maximum(observed, _ALMOST_ZERO)
        if jumps and not (observed > 0).all():
            warn(
                f"The last year's rate is zero or missing at ages "
                f"{describe_runs(ages[~(observed > 0)])}, so those ages jump off from the fit."
            )
        warn_of_weights(self.terms, self.data, self.table.weights, options.jumpchoice, observed)
        for turn, values in enumerate(samples):
            future = Future(self.terms, values, h, options, offset, observed)
            if turn == 0:
                warn_of_parting(self.name, self.terms, self.data, values, future.mean - offset)
            yield future

    def future_offset(self, oxt: Any, h: int) -> Array:
        """By default the fit's own, if that is the same in every year."""
        years, offset = future_years(self.data.years, h), self.table.offset
        is_steady = offset.any() and (offset == offset[:, :1]).all()
        if oxt is None and is_steady and differs("carried_offset"):
            oxt = offset[:, 0]
        elif oxt is None and offset.any():
            warn("The fit has an offset, but the forecast has none. Give its oxt.", FitWarning)
        return as_table("oxt", 0 if oxt is None else oxt, self.data.ages, years)

    def paths(
        self, samples: Sequence[Parameters], h: int, nsim: int, seed: Seed, given: Mapping[str, Any]
    ) -> Paths:
        """Paths that take the samples of parameters in turn."""
        rng, used = np.random.default_rng(seed), samples[:nsim]
        rates = np.empty((nsim, len(self.data.ages), h))
        late_years = max(_missing_at_end(x.kt.sum(axis=0)) for x in used)
        kt = np.empty((nsim, len(used[0].kt), late_years + h))
        late_cohorts = max(_missing_at_end(x.gc) for x in used)
        gc = np.empty((nsim, 0 if self.terms.b0x is None else late_cohorts + h))
        with one_thread():
            for turn, future in enumerate(self.futures(used, h, given)):
                own = slice(turn, None, len(used))
                future.draw(rates[own], kt[own], gc[own], rng)
        return self.labelled_paths(rates, used, kt, gc)

    def labelled_paths(
        self, rates: Array, samples: Sequence[Parameters], kt: Array, gc: Array
    ) -> Paths:
        if self.data.per != 1:
            rates *= self.data.per
        paths = future_paths(self.data, rates)
        paths._drivers = self, tuple(samples), rates.shape[2], kt, gc
        return paths

    def drivers(self, samples: Sequence[Parameters], h: int, kt: Array, gc: Array) -> Drivers:
        known = tuple(map(self.in_sample, samples))
        return Drivers(self.data, self.terms.link, self.table.offset, known, h, kt, gc)

    def forecast(
        self, future: Future, bounds: Sequence[Array], level: float, **fields: Any
    ) -> CohortForecast:
        """The forecast with this centre and these bounds of central rates."""
        return self.labelled_forecast(
            [future.rates(), *bounds],
            index_bounds(future, normal_quantile(level)),
            level,
            kt_model=tuple(course.method for course in future.periods),
            gc_model=None if future.cohort is None else future.cohort.method,
            **fields,
        )

    def labelled_forecast(
        self,
        rates: Sequence[Array],
        indexes: tuple[Array | None, Array | None],
        level: float,
        **fields: Any,
    ) -> CohortForecast:
        data, (rate, lower, upper) = self.data, (self.data.per * each for each in rates)
        years = np.concatenate([data.years, future_years(data.years, rate.shape[1])])
        fields |= index_frames(*indexes, years, birth_years(data.ages, years))
        fields |= {"method": self.name, "_made_by": "stmomo", "_advice": _ADVICE}
        return CohortForecast.from_arrays(data, None, rate, lower, upper, level, **fields)


def _missing_at_end(values: Array) -> int:
    return int(np.isnan(values[::-1]).argmin())

"""``Projection``: what ``project`` returns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, tidy_frame, year_index
from pydemography.core._checks import check_choice, check_level
from pydemography.core._errors import DataError
from pydemography.core.data._data import DemogData
from pydemography.core.data._populations import describe_keys, name_of_key
from pydemography.core.data._tables import MissingSeriesError
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable
from pydemography.core.display._view import View
from pydemography.core.forecasts._paths import Paths
from pydemography.projection import _variants
from pydemography.projection._base import Base, describe_date
from pydemography.projection._components import SEXES
from pydemography.projection._indicators import OF_STEPS, measure, request_of
from pydemography.projection._run import Plan, Run, run

_SUMMARY = ("total", "0-14", "15-64", "65+", "median_age", "old_age_dependency_ratio")


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Plottable):
    """A projected population: the central run, and the paths around it.

    Of ``Populations``, it is that of the whole, and ``projection[region]`` is a region's.

    Attributes
    ----------
    population : DemogData
        The central projection by age and sex, from the base population on.
    assumptions : dict
        In words: the base, each component, and what the intervals include.
    level : float
        The intervals' coverage, in percent.
    nsim : int
        The number of paths.

    Examples
    --------
    >>> people = dm.demogdata(None, {"female": [[900.0]] * 91, "male": [[900.0]] * 91},
    ...                       range(91), [2025], "population", open_age=True)
    >>> projection = dm.project(people, 80, 1.8, 100, to=2030, nsim=0)
    >>> projection.indicator("migrants")["mean"].round().tolist()
    [100.0, 100.0, 100.0, 100.0, 100.0]
    """

    assumptions: dict[str, str]
    level: float
    _base: Base
    _plan: Plan
    _central: Run
    _paths: Run | None
    _own_variants: dict[str, Plan]
    _variant_notes: dict[str, str]
    _region: int | None = None

    _drawings = ("projection", "projected pyramid", "variants", "contributions")

    @property
    def label(self) -> str:
        """The country or region."""
        base = self._base
        return base.label if self._region is None else name_of_key(base.regions[self._region])

    @property
    def nsim(self) -> int:
        """The number of paths."""
        return 0 if self._paths is None else self._paths.total.shape[-1]

    @property
    def years(self) -> Array:
        """The years of the populations, from the base on."""
        return self._base.years

    @property
    def population(self) -> DemogData:
        """The central projection."""
        people = self._by_sex(self._central.people)
        pop = {sex: numbers[..., 0].T for sex, numbers in people.items()}
        base = self._base
        about: dict[str, Any] = {"type": "population", "label": self.label, "as_of": base.as_of}
        return DemogData(
            ages=base.ages, years=base.years, pop=pop, age_widths=base.age_widths, **about
        )

    @property
    def regions(self) -> dict[Any, "Projection"]:
        """Each region's projection. In every path they add up to this one."""
        keys = self._base.regions if self._base.has_regions and self._region is None else ()
        return {key: replace(self, _region=n) for n, key in enumerate(keys)}

    @property
    def whole(self) -> "Projection":
        """The projection of all the regions together."""
        return replace(self, _region=None)

    def __getitem__(self, region: Any) -> "Projection":
        if region not in (regions := self.regions):
            raise MissingSeriesError(
                f"There is no region {region!r}; there are {describe_keys(regions) or 'none'}."
            )
        return regions[region]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.regions)

    def indicator(
        self,
        name: str = "total",
        series: str | None = None,
        *,
        ages: Any = None,
        level: float | None = None,
    ) -> pd.DataFrame:
        """An indicator by year, with its interval.

        Parameters
        ----------
        name : str
            On each date: ``"total"``, a band such as ``"65+"`` or ``"0-14"``, ``"share"``,
            ``"median_age"``, ``"mean_age"``, ``"sex_ratio"``, ``"dependency_ratio"``,
            ``"child_dependency_ratio"`` or ``"old_age_dependency_ratio"``. In each step, labelled
            by its first year: ``"births"``, ``"deaths"``, ``"migrants"``, ``"natural_change"``,
            ``"life_expectancy"`` or ``"total_fertility"``. A five-year step has five years' events.
        series : {"female", "male", "total"}, optional
        ages : str or range, optional
            A band, such as ``"20-64"``. For a dependency ratio, the working ages: 15-64 by default.
        level : float, optional
            By default the projection's.

        Returns
        -------
        pandas.DataFrame
            ``mean`` is the central projection. ``lower`` and ``upper`` are quantiles of the paths;
            without paths they equal ``mean``.
        """
        years, centre = self._measure(self._central, name, series, ages)
        paths = None if self._paths is None else self._measure(self._paths, name, series, ages)[1]
        return pd.DataFrame(self._interval(centre[:, 0], paths, level), years)

    def paths(
        self, name: str = "total", series: str | None = None, *, ages: Any = None
    ) -> pd.DataFrame:
        """An indicator in every path: paths × years. The arguments are those of ``indicator``."""
        years, values = self._measure(self._drawn, name, series, ages)
        return pd.DataFrame(values.T, columns=years).rename_axis("path")

    def population_paths(self) -> dict[str, Paths]:
        """For ``"female"`` and ``"male"``: people, paths × ages × years."""
        base, people = self._base, self._drawn.people[:, :, :, self._regions]
        people = people[:, :, :, 0] if people.shape[3] == 1 else people.sum(axis=3, dtype=float)
        people.flags.writeable = False
        cells: dict[str, Any] = {"age_widths": base.age_widths, "period": 1, "as_of": base.as_of}
        return {
            sex: Paths(
                people[:, :, s].T, base.ages, base.years, type="population", series=sex, **cells
            )
            for s, sex in enumerate(SEXES)
        }

    def to_frame(self) -> pd.DataFrame:
        """A tidy table: ``series``, ``year``, ``age``, ``pop``, ``lower`` and ``upper``.

        ``deaths`` and ``migrants`` are those of the row's cohort in the step that ends on its date.
        """
        central, base = self._central, self._base
        blank = np.full_like(central.people[:1], np.nan)
        deaths, migrants = (
            self._by_sex(np.concatenate([blank, x]))  # type: ignore[list-item]
            for x in (central.deaths_by_age, central.migrants_by_age)
        )
        bounds = [self._by_age(column) for column in range(len(base.years))]
        parts = []
        for sex in deaths:
            columns = {
                title: np.array([one[sex][name] for one in bounds]).T
                for title, name in (("pop", "mean"), ("lower", "lower"), ("upper", "upper"))
            }
            flows = {"deaths": deaths[sex][..., 0].T, "migrants": migrants[sex][..., 0].T}
            parts.append(tidy_frame(base.ages, base.years, **columns, **flows))
            parts[-1].insert(0, "series", sex)
        return pd.concat(parts, ignore_index=True)

    def summary(self) -> pd.DataFrame:
        """The main indicators of the central projection, by year."""
        names = [
            name
            for name in _SUMMARY
            if self._base.ages[-1] >= 65 or name in ("total", "median_age")
        ]
        central = replace(self, _paths=None)
        return pd.DataFrame({name: central.indicator(name)["mean"] for name in names})

    def variant(self, name: str) -> "Projection":
        """A variant's whole projection, without paths.

        Parameters
        ----------
        name : str
            ``"high"``, ``"low"``, ``"no migration"``, ``"constant fertility"``,
            ``"constant mortality"``, or one of those given to ``project``.
        """
        check_choice("The variant", name, self._variant_notes)
        plan = self._own_variants.get(name)
        result = self._with(plan or _variants.STANDARD[name][1](self._plan, self._base))
        notes = {"Variant": f"{self._variant_notes[name]}.", "Intervals": "None."}
        return replace(result, assumptions=self.assumptions | notes)

    def variants(
        self, name: str = "total", series: str | None = None, *, ages: Any = None
    ) -> pd.DataFrame:
        """An indicator in the central projection and in each variant: years × variants."""
        each = {"central": replace(self, _paths=None)}
        each |= {variant: self.variant(variant) for variant in self._variant_notes}
        return pd.DataFrame(
            {key: x.indicator(name, series, ages=ages)["mean"] for key, x in each.items()}
        )

    def contributions(self, series: str | None = None, *, ages: Any = None) -> pd.DataFrame:
        """What each assumption adds to the population by each year (Bongaarts and Bulatao 1999).

        Returns
        -------
        pandas.DataFrame
            ``momentum`` is the change that the base's ages bring, with fertility at replacement,
            constant mortality and no migration. ``fertility``, ``mortality`` and ``migration`` are
            what the assumptions add to that, in this order. The four add up to ``change``.
        """
        base = self._base
        natural = _variants.closed(self._plan, base)
        frozen = _variants.constant_mortality(natural, base)
        plans = _variants.at_replacement(frozen, base), frozen, natural, self._plan
        totals = np.array(
            [self._with(x).indicator("total", series, ages=ages)["mean"] for x in plans]
        ).T
        parts = np.diff(totals, axis=1, prepend=totals[0, 0])
        table = pd.DataFrame(
            parts, year_index(base.years), ["momentum", "fertility", "mortality", "migration"]
        )
        return table.assign(change=totals[:, -1] - totals[0, 0])

    def __repr__(self) -> str:
        total = self.indicator().round().astype("int64")
        shown = total.iloc[np.unique(np.linspace(0, len(total) - 1, 6).round().astype(int))]
        return self._description.with_table(
            "Total population", shown if self.nsim else shown[["mean"]]
        )

    @property
    def _description(self) -> View:
        base = self._base
        return describe_fields(
            "Population projection" + (f" for {self.label}" if self.label else ""),
            years=f"{describe_date(base.years[0], base.as_of)} to {base.years[-1]}",
            ages=f"{describe_runs(base.ages)}+",
            **({"regions": describe_keys(self.regions)} if self.regions else {}),
            interval=f"{self.level:g}%, from {self.nsim:,} paths" if self.nsim else "none",
        )

    @property
    def _regions(self) -> slice:
        return slice(None) if self._region is None else slice(self._region, self._region + 1)

    @property
    def _drawn(self) -> Run:
        if self._paths is None:
            raise DataError("This projection has no paths. Make it with nsim above 0.")
        return self._paths

    def _with(self, plan: Plan) -> "Projection":
        return replace(self, _plan=plan, _central=run(plan, self._base), _paths=None)

    def _measure(self, of: Run, name: str, series: str | None, ages: Any) -> tuple[pd.Index, Array]:
        request, base = request_of(name, series, ages), self._base
        years = base.step_years if request[0] in OF_STEPS else base.years
        return year_index(years), measure(of, base, self._regions, *request)

    def _past_of(self, name: str, series: str | None, ages: Any) -> pd.Series | None:
        """An indicator of the past populations, over as many years as the projection has."""
        request, base = request_of(name, series, ages), self._base
        kept = base.past_years >= 2 * base.years[0] - base.years[-1]
        if request[0] in OF_STEPS or kept.sum() < 2:
            return None
        people = base.past[kept, ..., None]
        past = replace(self._central, people=people, total=people.sum(axis=1))
        return pd.Series(measure(past, base, self._regions, *request)[:, 0], base.past_years[kept])

    def _by_sex(self, values: Array) -> dict[str, Array]:
        """From ... × sexes × regions × paths, to ... × paths for each sex and for both."""
        values = values[..., self._regions, :].sum(axis=-2, dtype=float)
        sexes = {sex: values[..., s, :] for s, sex in enumerate(SEXES)}
        return sexes | {"total": values.sum(axis=-2)}

    def _by_age(self, column: int, level: float | None = None) -> dict[str, dict[str, Array]]:
        """For each sex, the people of one date with their interval."""
        paths = {} if self._paths is None else self._by_sex(self._paths.people[column])
        centres = self._by_sex(self._central.people[column])
        return {sex: self._interval(x[:, 0], paths.get(sex), level) for sex, x in centres.items()}

    def _interval(
        self, centre: Array, paths: Array | None, level: float | None
    ) -> dict[str, Array]:
        tail = 0.5 - check_level(self.level if level is None else level) / 200
        lower, upper = (
            (centre, centre) if paths is None else np.quantile(paths, [tail, 1 - tail], axis=1)
        )
        return {
            "mean": centre,
            "lower": np.minimum(lower, centre),
            "upper": np.maximum(upper, centre),
        }

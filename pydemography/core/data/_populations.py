"""Several populations: data sets by key, several series, or both."""

import re
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pydemography.core._errors import DataError, OptionError, warn
from pydemography.core.data._data import DEFAULT_LAMBDA, DemogData, Labels
from pydemography.core.data._inputs import RATE_TYPES, check_data, rates_of
from pydemography.core.data._tables import MissingSeriesError
from pydemography.core.data._total import total_of, unnamed_whole
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.display._plotting import Plottable

SeriesNames = str | Iterable[str] | None
_MOST_KEYS_LISTED = 8


class Populations(Plottable, Mapping[Any, DemogData]):
    """Data of several regions, countries or causes of death, by key. Immutable.

    ``read(path, by="region")`` makes these. A plain mapping is accepted wherever they are.

    Parameters
    ----------
    data : mapping of DemogData
        Of one type. A key is a name, a number, or a tuple of them.
    by : str or list of str, optional
        What the keys, or their parts, are, such as ``"region"``. A name with ``cause``, ``icd``,
        ``diagnosis`` or ``disease`` in it marks causes of death, which share one population.

    Examples
    --------
    >>> data = dm.sample_mortality().select(series="male")
    >>> regions = dm.Populations({"north": data, "south": data}, by="region")
    >>> regions.select(years=2012).to_frame().columns.tolist()[:3]
    ['region', 'series', 'year']
    """

    by: tuple[str, ...]
    _data: dict[Any, DemogData]

    def __init__(self, data: Mapping[Any, DemogData], by: str | Sequence[str] | None = None):
        if not isinstance(data, Mapping) or not data:
            raise DataError("Populations takes a mapping from one or more keys to DemogData.")
        members = {key: check_data(one, "Populations", DEFAULT_LAMBDA) for key, one in data.items()}
        if len(types := sorted({one.type for one in members.values()})) > 1:
            raise DataError(f"Populations hold one type of data, not {' and '.join(types)}.")
        if by is None:
            by = data.by if isinstance(data, Populations) else _inferred_names(members)
        names = (by,) if isinstance(by, str) else tuple(by)
        if odd := [key for key in members if len(_parts(key)) != len(names)]:
            raise DataError(
                f"Each key needs a part for each of {', '.join(names)}, but one is {odd[0]!r}."
            )
        vars(self).update(_data=members, by=names)

    def __getitem__(self, key: Any) -> DemogData:
        if key not in self._data:
            raise MissingSeriesError(
                f"There is no population {key!r}; there are {describe_keys(self)}."
            )
        return self._data[key]

    def __contains__(self, key: object) -> bool:
        return key in self._data

    def __iter__(self) -> Iterator[Any]:
        return iter(self._data)

    def __len__(self) -> int:
        return len(self._data)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Populations are immutable. Use select(), or make new ones.")

    def select(
        self,
        keys: Any = None,
        *,
        years: Labels = None,
        ages: Labels = None,
        series: SeriesNames = None,
    ) -> "Populations":
        """Keep some populations, and cut each as ``DemogData.select`` does.

        Parameters
        ----------
        keys : a key or a list of keys, optional
        years, ages, series : optional

        Returns
        -------
        Populations

        Examples
        --------
        >>> both = dm.Populations({"a": dm.sample_mortality(), "b": dm.sample_mortality()})
        >>> list(both.select(["b"], ages=range(60, 90)))
        ['b']
        """
        wanted = self if keys is None else keys if _is_list_of_keys(keys) else [keys]
        # An iterator would be used up by the first population.
        cuts: dict[str, Any] = {"years": years, "ages": ages, "series": series}
        cuts = {name: list(x) if isinstance(x, Iterator) else x for name, x in cuts.items()}
        cut = {}
        for key in wanted:
            member = self[key]
            try:
                cut[key] = member.select(**cuts)
            except DataError as error:
                raise DataError(f"{name_of_key(key)}: {error}") from None
        return Populations(cut, self.by)

    def total(self, label: str | None = None) -> DemogData:
        """All the populations as one: people and events are summed, and rates follow from them.

        The rates of causes of death are summed, over the one population that they share. A cell
        that is missing in any population with people in it is missing in the total.

        Parameters
        ----------
        label : str, optional
            The total's name in titles, such as the nation's.

        Examples
        --------
        >>> data = dm.sample_mortality()
        >>> total = dm.Populations({"a": data, "b": data}).total()
        >>> float(total.pop["male"].loc[60, 2000] / data.pop["male"].loc[60, 2000])
        2.0
        >>> dm.Populations({"a": data, "b": data}).total("Both").label
        'Both'
        """
        warn_of_unnamed_causes(self)
        groups: dict[str, dict[str, DemogData]] = {}
        for key, place in places_of(self).items():
            groups.setdefault(name_of_key(place), {})[name_of_key(key)] = self[key]
        places = {key: total_of(group, causes=True) for key, group in groups.items()}
        total = total_of(places)
        if total.pop:
            series = next(iter(total.pop))
            people = {key: np.nan_to_num(x.pop.arrays[series]) for key, x in places.items()}
            for key in unnamed_whole(people):
                warn(
                    f"{key} has the people of all the other populations, so the total counts them "
                    "twice. Leave it out with select()."
                )
        return total if label is None else total._replace(label=label)

    def to_frame(self) -> pd.DataFrame:
        """A tidy table, with a column for each name in ``by`` before those of the data.

        Examples
        --------
        >>> dm.Populations({"a": dm.sample_fertility()}).to_frame().columns[0]
        'population'
        """
        frames = [member.to_frame() for member in self.values()]
        keys = pd.DataFrame(list(map(_parts, self)), columns=list(self.by))
        rows = np.repeat(keys.index, [len(frame) for frame in frames])
        table = pd.concat(frames, ignore_index=True)
        return pd.concat([keys.loc[rows].reset_index(drop=True), table], axis=1)

    def __repr__(self) -> str:
        members = list(self.values())
        return describe_fields(
            f"{members[0].type.capitalize()} data by {' and '.join(self.by)}",
            populations=describe_keys(self),
            series=", ".join(dict.fromkeys(name for one in members for name in one.series)),
            years=describe_runs(np.unique(np.concatenate([one.years for one in members]))),
            ages=describe_runs(np.unique(np.concatenate([one.ages for one in members]))),
        )


def is_cause(name: str) -> bool:
    """Whether a name in ``by`` stands for causes of death."""
    return bool(re.search("cause|icd|diagnos|disease", name, re.IGNORECASE))


def places_of(populations: Populations) -> dict[Any, tuple[Any, ...]]:
    """Each key without its cause of death. Keys of one place share their people."""
    kept = [n for n, name in enumerate(populations.by) if not is_cause(name)]
    return {key: tuple(_parts(key)[n] for n in kept) for key in populations}


class ByKey(dict[Any, Any]):
    """Results by population. A key's name finds it too: ``"north male"``, ``("north", "male")``."""

    def __missing__(self, key: Hashable) -> Any:
        return self[find_key(self, key)]


def find_key(results: Mapping[Any, Any], key: Hashable, what: str = "population") -> Any:
    """The key of ``results`` that has the same name as ``key``."""
    if (name := name_of_key(key)) in results:
        return name
    for known in results:
        if name_of_key(known) == name:
            return known
    raise MissingSeriesError(f"There is no {what} {key!r}; there are {describe_keys(results)}.")


def look_like_causes(members: Mapping[Any, DemogData]) -> bool:
    """No two regions have the very same people at every age, but causes of death do."""
    first, *others = members.values()
    is_shared = first.type == "mortality" and first.pop and all(x.pop == first.pop for x in others)
    return bool(is_shared) and any(x.rate != first.rate for x in others)


def warn_of_unnamed_causes(populations: Populations) -> None:
    names = populations.by
    if not any(is_cause(x) or x == "region" for x in names) and look_like_causes(populations):
        warn(
            f"The keys of {' and '.join(names)} have the same exposures, but count as separate "
            "populations. If they are causes of death, use Populations(data, by='cause')."
        )


def _inferred_names(members: dict[Any, DemogData]) -> list[str]:
    if (size := len(_parts(next(iter(members))))) > 1:
        return [f"key{n + 1}" for n in range(size)]
    if look_like_causes(members):
        warn(
            "The populations have the same exposures and different rates, so they are assumed to "
            "be causes of death. Say what they are with Populations(data, by='cause') or "
            "by='region'."
        )
        return ["cause"]
    return ["population"]


def _parts(key: Hashable) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def _is_list_of_keys(keys: object) -> bool:
    return _is_list(keys) and not isinstance(keys, tuple)


def split_series(key: Hashable, series: object) -> Any:
    """``"north"`` from ``("north", "male")`` or ``"north male"``; None for another series' key."""
    if isinstance(key, tuple) and len(key) > 1 and key[-1] == series:
        return key[0] if len(key) == 2 else key[:-1]
    is_named = isinstance(key, str) and key.endswith(f" {series}")
    return key.rpartition(" ")[0] if is_named else None  # type: ignore[attr-defined]


def name_of_key(key: Hashable) -> str:
    """A key as text: the parts of a tuple, with spaces between them."""
    return " ".join(map(str, _parts(key)))


def describe_keys(keys: Iterable[Hashable]) -> str:
    names = list(map(name_of_key, keys))
    if len(names) <= _MOST_KEYS_LISTED:
        return ", ".join(names)
    return f"{', '.join(names[:5])}, ..., {names[-1]} ({len(names):,} in all)"


class Population(NamedTuple):
    """One series of one data set."""

    name: str  # The mapping's key, or the series, or both: "DNK male".
    key: Any  # The mapping's key as given, or None.
    source: DemogData  # With all its series.
    series: str

    @property
    def data(self) -> DemogData:
        return self.source.select(series=self.series)


def by_key(
    data: object, series: SeriesNames, populations: Sequence[Population]
) -> dict[Any, Population]:
    """The populations under the keys of their results.

    With one series, these are the mapping's own. With several, ``Populations`` add the series to
    their keys as a last part, and a plain mapping gives names such as ``"DNK male"``.
    """
    if isinstance(data, Mapping) and not _is_list(series):
        return {one.key: one for one in populations}
    if isinstance(data, Populations):
        return {(*_parts(one.key), one.series): one for one in populations}
    return {one.name: one for one in populations}


def is_several(data: object, series: SeriesNames) -> bool:
    """Whether a call names its populations, and so gets its results by name."""
    return isinstance(data, Mapping) or _is_list(series)


def populations_of(
    data: object, series: SeriesNames, method: str, types: Collection[str] = RATE_TYPES
) -> list[Population]:
    """Each data set with each series. All have rates, and are of one type."""
    sources = data if isinstance(data, Mapping) else {None: data}
    wanted: list[Any] = list(series) if _is_list(series) else [series]  # type: ignore[arg-type]
    if not wanted:
        raise OptionError('series is empty: name one, such as "female", or several.')
    if not sources or len(set(map(str, sources))) < len(sources):
        raise DataError(f"{method} needs one or more populations, under distinct names.")
    found: dict[str, Population] = {}
    for key, source in sources.items():
        try:
            checked = check_data(source, method, types)
            for one in map(checked._series_name, wanted):
                rates_of(checked, one, method)
                text = name_of_key(key) if isinstance(data, Populations) else str(key)
                name = one if key is None else f"{text} {one}" if _is_list(series) else text
                found[name] = Population(name, key, checked, one)
        except DataError as error:
            whose = key if key is not None else isinstance(source, DemogData) and source.label
            if key is None and not whose:
                raise
            raise DataError(f"{whose}: {error}") from None
    kinds = {name: population.source.type for name, population in found.items()}
    if len(set(kinds.values())) > 1:
        listed = ", ".join(f"{name}: {kind}" for name, kind in kinds.items())
        raise DataError(f"{method} cannot mix types of data ({listed}). Give one type at a time.")
    return list(found.values())


def _is_list(series: object) -> bool:
    return isinstance(series, Iterable) and not isinstance(series, str)

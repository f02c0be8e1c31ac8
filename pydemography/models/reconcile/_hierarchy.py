"""Read from the keys of forecasts which of them are totals, and of what."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from pydemography.core._errors import DataError, OptionError
from pydemography.core.data._populations import describe_keys
from pydemography.core.forecasts._forecast import Forecast

_ALL = ("total", "all")
Label = tuple[Any, ...]  # A key's parts, with None for each that stands for all.


def totals_among(
    forecasts: Mapping[Any, Forecast], groups: Mapping[Any, Iterable[Any]] | None
) -> dict[Any, list[Any]]:
    """Each total's key, with the keys of the smallest parts in it."""
    if groups is not None:
        return _stated(list(forecasts), groups)
    labels = _labels(forecasts)
    keys = {label: key for key, label in labels.items()}
    if len(keys) < len(labels):
        twins = [key for key, label in labels.items() if keys[label] != key]
        raise DataError(f"{twins[0]!r} and {keys[labels[twins[0]]]!r} name the same total.")
    inside: dict[Any, list[Any]] = {}
    for pattern in {tuple(part is None for part in label) for label in keys}:
        for key, label in labels.items():
            wider = tuple(None if is_all else x for is_all, x in zip(pattern, label, strict=True))
            if wider != label and wider in keys and [x is None for x in wider] == list(pattern):
                inside.setdefault(keys[wider], []).append(key)
    _refuse_overlaps({key: x for key, x in labels.items() if key not in inside})
    return {key: [x for x in inside[key] if x not in inside] for key in labels if key in inside}


def _labels(forecasts: Mapping[Any, Forecast]) -> dict[Any, Label]:
    parts = {key: key if isinstance(key, tuple) else (key,) for key in forecasts}
    # Models of several data sets and several series give names such as "DNK male".
    if all(isinstance(key, str) and key.endswith(f" {x.series}") for key, x in forecasts.items()):
        parts = {key: tuple(key.rsplit(" ", 1)) for key in forecasts}
    size = max(map(len, parts.values()))
    return {
        key: tuple(None if isinstance(x, str) and x.lower() in _ALL else x for x in own)
        + (None,) * (size - len(own))
        for key, own in parts.items()
    }


def _refuse_overlaps(leaves: dict[Any, Label]) -> None:
    wide = {key: label for key, label in leaves.items() if None in label}
    if len({tuple(x is None for x in label) for label in wide.values()}) < 2:
        return
    for key, label in wide.items():
        for other, theirs in wide.items():
            pairs = zip(label, theirs, strict=True)
            if key != other and all(a is None or b is None or a == b for a, b in pairs):
                raise DataError(
                    f"{key!r} and {other!r} share people. Also give forecasts of the parts where "
                    "they overlap."
                )


def _stated(keys: list[Any], groups: Mapping[Any, Iterable[Any]]) -> dict[Any, list[Any]]:
    if not isinstance(groups, Mapping) or any(
        isinstance(parts, str) or not np.iterable(parts) for parts in groups.values()
    ):
        raise OptionError('groups maps each total to a list of keys: {"North": ["A", "B"]}.')
    lists, known = {key: list(parts) for key, parts in groups.items()}, set(keys)

    def smallest(key: Hashable, above: tuple[Any, ...]) -> list[Any]:
        if key in above:
            raise OptionError(f"groups makes {key!r} a part of itself.")
        if key not in lists:
            if key not in known:
                raise OptionError(f"groups names {key!r}, but there are {describe_keys(keys)}.")
            return [key]
        found = [leaf for part in lists[key] for leaf in smallest(part, (*above, key))]
        if not found or len(set(found)) < len(found):
            raise OptionError(f"groups must give {key!r} one or more parts, each of them once.")
        return found

    return {key: smallest(key, ()) for key in lists}

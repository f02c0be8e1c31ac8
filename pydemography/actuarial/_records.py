"""Read a scheme's table of people, and find each row's rates. Every error names the row."""

from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from pydemography.actuarial._basis import Basis, basis_of
from pydemography.core._arrays import Array
from pydemography.core._errors import DataError, warn
from pydemography.core.data._data import DemogData
from pydemography.core.data._populations import Populations, describe_keys
from pydemography.core.forecasts._paths import Paths

SEXES = ("female", "male")
_SEX_OF = dict.fromkeys(("f", "w", "woman", "women", "females"), "female")
_SEX_OF |= dict.fromkeys(("m", "man", "men", "males"), "male")
_USUAL_NAMES = dict.fromkeys(("escalation", "indexation", "inflation"), "increase")
_USUAL_NAMES |= dict.fromkeys(("defer", "deferral", "deferred"), "deferment")
_USUAL_NAMES |= dict.fromkeys(("retirement_age", "pension_age", "start_age"), "deferment")
_USUAL_NAMES |= {"gender": "sex"}
_USUAL_NAMES |= dict.fromkeys(("spouse", "spouse_pension", "spouse_fraction"), "spouse_share")


class Records:
    """A table whose ``known`` columns are found whatever their case and spaces."""

    def __init__(self, table: Any, what: str, known: Collection[str]) -> None:
        if isinstance(table, Populations):
            raise DataError(f"The {what} must be of one population. Choose one, or their total().")
        try:
            self.table = pd.DataFrame(table)
        except (ValueError, TypeError):
            raise DataError(f"{what} must be a DataFrame, not {type(table).__name__}.") from None
        if not len(self.table):
            raise DataError(f"The table of {what} has no rows.")
        self.what = what
        names = list(map(plain_name, self.table))
        if twice := [name for name in known if names.count(name) > 1]:
            raise DataError(f"The {what} have two columns named {twice[0]!r}. Keep one.")
        self.columns = {x: self.table.iloc[:, names.index(x)] for x in known if x in names}
        absent = [name for name in known if name not in names]
        for name in sorted(set(names) - set(known)):
            meant = get_close_matches(_USUAL_NAMES.get(name, name), absent, 1, 0.8)
            if meant:
                warn(f"The column {name!r} is not used. To use it, give {meant[0]!r}.")

    def refuse(self, wrong: Array, problem: Callable[[int], str]) -> None:
        """Raise the problem of the first wrong row."""
        if wrong.any():
            row, others = int(wrong.argmax()), int(wrong.sum()) - 1
            more = f" {others:,} more of the rows have this problem." if others else ""
            raise DataError(f"Row {self.label(row)} of the {self.what}: {problem(row)}{more}")

    def label(self, row: int) -> str:
        index = self.table.index
        return repr(index[row : row + 1].tolist()[0]) + (
            "" if index.is_unique else f" (position {row})"
        )

    def numbers(
        self, name: str, meaning: str, low: float = 0, high: float = np.inf, default: Any = None
    ) -> Array:
        """A column's numbers. Without a default, the column and each of its cells are needed."""
        if name not in self.columns:
            if default is None:
                raise DataError(
                    f"The {self.what} need a column {name!r}: {meaning}. They have "
                    f"{describe_keys(dict.fromkeys(map(str, self.table)))}."
                )
            return np.broadcast_to(np.asarray(default, dtype=float), len(self.table))
        column = self.columns[name]
        read = column.astype(str) if column.dtype.kind in "bmMc" else column
        values = pd.to_numeric(read, errors="coerce").to_numpy(float, na_value=np.nan)
        is_blank = column.isna().to_numpy()
        wrong = ~(np.isfinite(values) & (low <= values) & (values <= high))
        self.refuse(
            wrong if default is None else wrong & ~is_blank,
            lambda row: (
                f"{name} is {'missing' if is_blank[row] else repr(str(column.iloc[row]))}, "
                f"but must be {meaning}."
            ),
        )
        return values if default is None else np.where(is_blank, default, values)

    def sexes(self, name: str) -> Array:
        """A column's labels in lower case, with F and M spelt out. A blank is an empty string."""
        if name not in self.columns:
            return np.full(len(self.table), "", dtype=object)
        codes, labels = pd.factorize(self.columns[name])
        plain = [str(label).strip().lower() for label in labels]
        return np.array([*(_SEX_OF.get(x, x) for x in plain), ""], dtype=object)[codes]

    def series(self, x: Any, series: str | None, sexes: Array, name: str = "sex") -> Array:
        """The series of ``x`` whose rates each row lives by."""
        held = series_in(x)
        if series is not None:
            return np.full(len(sexes), series, dtype=object)
        if len(held) > 1 and "sex" in self.columns:
            chosen = pd.Series(sexes).map({x: key for key in held for x in (key, str(key).lower())})
            self.refuse(
                chosen.isna().to_numpy(),
                lambda row: (
                    f"{name} is {repr(sexes[row]) if sexes[row] else 'missing'}, but the rates "
                    f"are for {describe_keys(dict.fromkeys(held))}."
                ),
            )
            return chosen.to_numpy(object)
        other = (sexes != held[0]) & ((sexes != "") | (name == "spouse_sex"))
        if len(held) > 1 and name == "sex":
            warn(
                f"The {self.what} have no column 'sex', so all get the {held[0]} rates. Add the "
                "column, or choose the rates with series."
            )
        elif len(held) == 1 and held[0] in SEXES and other.any():
            warn(
                f"{name} is not {held[0]} in {other.sum():,} of the rows, first in row "
                f"{self.label(int(other.argmax()))}, but all get the {held[0]} rates. Give the "
                "rates of both sexes."
            )
        return pd.Series([held[0]]).to_numpy(object).repeat(len(sexes))

    def rows_of(self, ages: Array, basis: Basis, used: Array, name: str = "age") -> Array:
        """Each age's row in the rates."""
        first, last = basis.ages[[0, -1]]
        self.refuse(
            used & ~((first <= ages) & (ages < last + 1)),
            lambda row: (
                f"{name} is {ages[row]:g}, but the {basis.series} rates are for ages {first:g} to "
                f"{last:g}. Correct it, or "
                + ("give younger rates." if ages[row] < first else "extend them with close_ages.")
            ),
        )
        return (ages[used] - first).astype(int)


def plain_name(heading: Any) -> str:
    """A heading in lower case, with underscores for spaces."""
    return str(heading).strip().lower().replace(" ", "_")


def series_in(x: Any) -> list[Any]:
    """The names of the series, or of the populations, that ``x`` has rates for."""
    if isinstance(x, Mapping) and x:
        return list(x)
    if isinstance(x, DemogData):
        return list(x.rate or x.series)
    return [getattr(x, "series", None) or "total"]


def basis_named(x: Any, key: Any, type: str, method: str) -> Basis:
    """The basis of one of ``series_in(x)``."""
    if isinstance(x, Paths) and getattr(x, "series", None) not in (None, key):
        raise DataError(f"These paths are of the series {x.series!r}, not {key!r}.")
    if not isinstance(x, Mapping) or key not in x:
        return basis_of(x, key, type, method)
    held = series_in(x[key])
    if len(held) > 1 and key not in held:
        raise DataError(f"The rates of {key!r} have several series. Select one.")
    return basis_of(x[key], key if key in held else None, type, method)

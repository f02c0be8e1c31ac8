"""Compare a native result with R's."""

from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array
from pydemography.core._errors import DataError
from pydemography.core._like_r import differences, recorded
from pydemography.core.display._view import html_table, wrapped
from pydemography.evaluation._tolerances import TOLERANCES
from pydemography.evaluation.quantities._registry import Quantity, quantities_of


class Comparison(pd.DataFrame):
    """What ``compare`` returns: a DataFrame that shows its verdict first."""

    @property
    def _verdict(self) -> str:
        if "ok" not in self:
            return "Comparison"
        if apart := int((~self["ok"].astype(bool)).sum()):
            verdict = f"{apart} of {len(self)} quantities differ by more than their tolerance"
            if named := max(self.get("known_differences", [""])):
                verdict += (
                    f". Deliberate differences from R: {named}; see differences() and like_r()"
                )
            return verdict
        return f"All {len(self)} quantities agree"

    def __repr__(self) -> str:
        return f"{self._verdict}\n{pd.DataFrame(self)!r}"

    def _repr_html_(self) -> str:
        table = html_table(pd.DataFrame(self), index=False)
        return wrapped(f"<p><strong>{self._verdict}</strong></p>{table}")


def compare(ours: Any, theirs: Any) -> pd.DataFrame:
    """Measure how far two results of the same call are apart, quantity by quantity.

    Parameters
    ----------
    ours, theirs
        A native result and its twin's: data, fits, forecasts, life tables, simulated paths,
        pandas objects, arrays, or mappings of those, such as ``Populations``. Two fits of your
        own model are compared by their forecasts and paths of ten years, and by ``fitted`` and
        ``residuals`` if they have them.

    Returns
    -------
    pandas.DataFrame
        ``quantity``; the largest ``difference``, measured as its kind of quantity asks; the
        ``tolerance`` of that kind; and whether it is ``ok``. A quantity that one side lacks, or
        has in another shape or with other cells missing, differs infinitely. If there is a gap,
        and deliberate differences from R affected one side, the further column
        ``known_differences`` names them beside it, largest first. See ``differences``.

    Examples
    --------
    >>> data = dm.sample_fertility()
    >>> table = dm.compare(dm.lca(data, adjust="none"), dm.lca(data, adjust="dxt"))
    >>> table.set_index("quantity").ok[["bx", "kt"]].tolist()
    [True, False]
    """
    left, right = quantities_of(ours), quantities_of(theirs)
    if not left.keys() & right.keys() - {"ages", "years", "labels"}:
        raise DataError(
            f"A {type(ours).__name__} and a {type(theirs).__name__} have nothing to compare. "
            "Give the results of the same call."
        )
    rows = []
    for name, quantity in (right | left).items():
        limit, distance = TOLERANCES[quantity.kind].limit, np.inf
        if name in left and name in right:
            distance = difference(quantity, right[name].values)
        rows.append((name, distance, float(limit), distance <= limit))
    table = Comparison(rows, columns=["quantity", "difference", "tolerance", "ok"])
    if not table["ok"].all() and (causes := recorded(ours) ^ recorded(theirs)):
        named = ", ".join(x for x in differences().index if x in causes)
        table["known_differences"] = np.where(table["ok"], "", named)
    return table


def difference(ours: Quantity, theirs: Any) -> float:
    """The largest difference between two sets of values, measured as ``ours.kind`` asks."""
    left, right = np.atleast_1d(ours.values), np.atleast_1d(theirs)
    if left.shape != right.shape:
        return np.inf
    if left.dtype.kind not in "biuf" or right.dtype.kind not in "biuf":
        return 0.0 if left.tolist() == right.tolist() else np.inf
    left, right = left.astype(float), right.astype(float)
    finite = np.isfinite(left) & np.isfinite(right)
    if not np.array_equal(left[~finite], right[~finite], equal_nan=True):
        return np.inf
    excess, scale = left[finite] - right[finite], scale_of(ours)[finite]
    if TOLERANCES[ours.kind].measure != "excess":
        excess = np.abs(excess)
    with np.errstate(divide="ignore"):
        distance = np.max(excess[excess != 0] / scale[excess != 0], initial=0.0)
    return np.inf if np.isnan(distance) else float(distance)


def scale_of(quantity: Quantity) -> Array:
    """What the difference in each value is divided by."""
    sizes = np.abs(np.atleast_1d(quantity.values).astype(float))
    measure = TOLERANCES[quantity.kind].measure
    if measure == "absolute":
        both_sides = 2**0.5 if quantity.kind == "random" else 1
        return np.broadcast_to(both_sides * np.asarray(quantity.unit, dtype=float), sizes.shape)
    typical = sizes[np.isfinite(sizes) & (sizes > 0)]
    return np.fmax(sizes, np.median(typical) if measure == "relative" and typical.size else 1)

"""The base of forecasts whose interval is computed when it is first read."""

from functools import cached_property
from typing import Any

import pandas as pd

from pydemography.core.forecasts._forecast import Forecast


class LateInterval(Forecast):
    """An interval may take 1,000 paths to make, and valuations never read it."""

    def _interval(self) -> dict[str, pd.DataFrame]:
        """``lower`` and ``upper``."""
        raise NotImplementedError

    @cached_property
    def lower(self) -> pd.DataFrame:  # type: ignore[override]
        return self.__getstate__()["lower"]

    @cached_property
    def upper(self) -> pd.DataFrame:  # type: ignore[override]
        return self.__getstate__()["upper"]

    def __getstate__(self) -> dict[str, Any]:
        if "lower" not in vars(self):
            vars(self).update(self._interval())
        return vars(self)

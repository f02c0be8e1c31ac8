"""The forecasting models. Its modules are private.

``dm.models(forecast)`` is R's function of the same name: it gives ``forecast.models()``, the
models of a functional forecast's scores.

Examples
--------
>>> forecast = dm.fdm(dm.sample_fertility(), order=2).forecast(h=5, method="rwdrift")
>>> len(dm.models(forecast))
2
"""

import sys as _sys
from types import ModuleType as _ModuleType
from typing import Any as _Any

from pydemography.core import _errors
from pydemography.core.running import _exports


class _CallablePackage(_ModuleType):
    # A function `dm.models` would be overwritten whenever this package was imported.
    def __call__(self, forecast: _Any, **options: _Any) -> _Any:
        if not hasattr(forecast, "models"):
            raise _errors.DataError(
                "models takes a forecast of a functional model, such as fdm(data).forecast(), "
                f"not a {type(forecast).__name__}."
            )
        return forecast.models(**options)


_sys.modules[__name__].__class__ = _CallablePackage
_exports.pickle_by_name(_CallablePackage)

"""The fit of populations that borrow from their group, add up to it, or both."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._limits import check_paths
from pydemography.core.data._populations import ByKey, describe_keys
from pydemography.core.display._describe import describe_fields, describe_runs
from pydemography.core.forecasts._adding import common_seed
from pydemography.core.forecasts._joint import JointForecast
from pydemography.core.forecasts._paths import Paths
from pydemography.models.ensemble._fit import Ensembles
from pydemography.models.ensemble._parts import Part, Sum


@dataclass(frozen=True, eq=False, repr=False)
class Regions(Ensembles):
    """The fits of a group's populations, by key.

    Attributes
    ----------
    whole : fit or None
        With ``add_up=True``, the fit that the populations add up to.
    """

    whole: Sum | None = None
    _exposures: dict[Any, Array] | None = None

    def forecast(self, h: int = 50, level: float = 80) -> JointForecast:
        """Each population's ``Forecast``, and with ``add_up=True`` that of the ``whole``."""
        whole = None if self.whole is None else self.whole.forecast(h, level)
        forecasts = {key: fit.forecast(h, level) for key, fit in self.items()}
        return JointForecast(forecasts, self, whole=whole, exposures=self._exposures)

    def simulate(
        self, h: int = 50, nsim: int = 100, seed: Seed = None, *, sampling_noise: bool = True
    ) -> dict[Any, Paths]:
        """Each population's paths. Those of one number belong together."""
        nsim, h = check_paths(nsim, sum(len(fit.data.ages) for fit in self.values()), h)
        seed = common_seed(seed)
        options = {"sampling_noise": sampling_noise}
        return ByKey({key: fit.simulate(h, nsim, seed, **options) for key, fit in self.items()})

    @property
    def ratios(self) -> pd.DataFrame:
        """The last year's underlying rates over the group's, ages × populations that borrow."""
        fits: dict[Any, Any] = self._fits
        return pd.DataFrame({key: x.ratio for key, x in fits.items() if isinstance(x, Part)})

    def __repr__(self) -> str:
        fits: list[Any] = list(self.values())
        borrows = any(isinstance(fit, Part) for fit in fits)
        return describe_fields(
            f"Ensemble fits to the {fits[0].data.type} of {len(self):,} populations",
            populations=describe_keys(self),
            years=describe_runs(np.unique(np.concatenate([fit.data.years for fit in fits]))),
            ages=describe_runs(fits[0].data.ages),
            method="the group's forecast times each population's ratio"
            if borrows
            else "each one's own",
            add_up="no" if self.whole is None else "by the last year's exposures",
        )

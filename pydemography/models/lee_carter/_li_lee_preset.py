"""How the registry calls Li and Lee's model: fitted to both sexes, and forecasting one series."""

from dataclasses import dataclass
from typing import Any

from pydemography.core._arrays import Seed
from pydemography.core.data._data import DemogData
from pydemography.core.display._sealed import Sealed
from pydemography.core.forecasts._forecast import Forecast
from pydemography.core.forecasts._paths import Paths
from pydemography.models.lee_carter._li_lee import li_lee
from pydemography.models.lee_carter._li_lee_fit import LiLeeFit
from pydemography.models.shared._preset import smoothed


@dataclass(frozen=True, eq=False)
class OneSeries(Sealed):
    """The part of a joint fit that forecasts one series."""

    whole: LiLeeFit
    series: str

    def forecast(self, h: int = 50, level: float = 80, **options: Any) -> Forecast:
        return self.whole._forecasts([self.series], h, level, **options)[self.series]

    def simulate(self, h: int = 50, nsim: int = 100, seed: Seed = None, **options: Any) -> Paths:
        return self.whole._paths([self.series], h, nsim, seed, **options)[self.series]


def of_one_series(data: DemogData, series: str | None = None) -> OneSeries:
    name = data._series_name(series)
    data = data.select(series=dict.fromkeys(["female", "male", name]))
    if not data.pop and not all((rates > 0).all() for rates in data.rate.arrays.values()):
        data = smoothed(data)
    return OneSeries(li_lee(data, name, max_age=None), name)

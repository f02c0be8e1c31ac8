from ._arima import arima as arima
from ._auto_arima import auto_arima as auto_arima
from ._ets import ets as ets
from ._protocol import SeriesFit as SeriesFit
from ._protocol import SeriesForecast as SeriesForecast
from ._random_walk import rw as rw
from ._random_walk import rwdrift as rwdrift

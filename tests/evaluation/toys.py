"""Small data and models whose backtests can be worked out by hand."""

import numpy as np

import pydemography as dm

AGES, YEARS = np.arange(60, 66), np.arange(1990, 2010)
FALL = 0.02


def falling(label="A", noise=0.0, years=YEARS, seed=0):
    """Log rates that fall by FALL a year."""
    shocks = noise * np.random.default_rng(seed).normal(size=(2, len(AGES), len(years)))
    log_rate = -4 + 0.1 * (AGES[:, None] - 60) - FALL * (years - 1990) + shocks
    rate = {"female": np.exp(log_rate[0]), "male": np.exp(log_rate[1] + 0.4)}
    pop = dict.fromkeys(rate, np.full(log_rate[0].shape, 1000.0))
    return dm.DemogData(type="mortality", label=label, ages=AGES, years=years, rate=rate, pop=pop)


def changed(data, ages, years, value):
    """The data with some cells of every series set to a value."""
    cells = np.outer(np.isin(data.ages, ages), np.isin(data.years, years))
    rate = {name: np.where(cells, value, table) for name, table in data.rate.items()}
    return data._replace(rate=rate)


class Drift:
    """The last rates, with their logs falling by `fall` a year."""

    def __init__(self, data, series, fall=0.0):
        self.data, self.series, self.fall = data, series, fall

    def forecast(self, h, level, width=0.05):
        last = self.data.rate[self.series].to_numpy()[:, -1:]
        rate = last * np.exp(-self.fall * np.arange(1, h + 1))
        bounds = rate * np.exp(-width), rate * np.exp(width)
        return dm.Forecast.from_arrays(self.data, self.series, rate, *bounds, level)


class Made:
    """A fit whose forecast is `make(h, level)`."""

    def __init__(self, make):
        self.make = make

    def forecast(self, h, level):
        return self.make(h, level)


def exact(data, series):
    return Drift(data, series, FALL)

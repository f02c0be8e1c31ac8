"""Small populations: the plain calls warn, and the presets are right."""

import warnings

import numpy as np
import pytest

import pydemography as dm
from pydemography.smoothing._few_deaths import steadied
from validation import datasets
from validation.differences.populations import thinned

pytestmark = pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")
DENMARK = dm.sample_mortality().select(series="male")
TOWN = thinned(DENMARK, 0.01, seed=1)


def smooth():
    return dm.smooth_demogdata(TOWN).select(years=range(1980, 2013))


@pytest.mark.parametrize(
    ("name", "fit"),
    [
        ("fdm", lambda: dm.fdm(TOWN)),
        ("fdm", lambda: dm.fdm(smooth())),
        ("dynamic_fdm", lambda: dm.dynamic_fdm(smooth(), order=1)),
        ("lca", lambda: dm.lca(TOWN, interpolate=True)),
    ],
)
def test_a_plain_fit_warns(name, fit):
    with pytest.warns(dm.FitWarning, match=f"{name} puts life expectancy too low"):
        fit()


@pytest.mark.parametrize("name", ["fdm", "dynamic_fdm", "lca", "lee_miller", "bms"])
@pytest.mark.parametrize("per", [1, 1000])
def test_a_preset_is_right_and_quiet(name, per):
    data = TOWN._replace(rate={"male": per * TOWN.rate["male"]}, per=per)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*small population")
        fit = dm.preset(name)(data, "male")
    assert dm.e0(fit.forecast(1)).item() == pytest.approx(dm.e0(DENMARK)[2012], abs=1.5)


def test_steadied_rates_keep_the_deaths_of_the_young_and_the_old():
    before, after = (x.rate["male"] * x.pop["male"] for x in (TOWN, steadied(TOWN)))
    for ages in (slice(0, 39), slice(40, 99)):
        assert after.loc[ages].sum().sum() == pytest.approx(before.loc[ages].sum().sum(), rel=0.03)


def test_a_large_population_is_left_alone():
    assert steadied(DENMARK) is DENMARK
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*small population")
        dm.fdm(dm.smooth_demogdata(DENMARK))
        dm.lca(DENMARK, interpolate=True)


def test_the_preset_keeps_belarus_from_falling_for_ever(data_dir):
    data = datasets.load("hfd-pooled-2023/BLR ages=15:49")
    total = dm.tfr(dm.preset("fdm")(data, "female").forecast(15))
    assert np.all((total > 1) & (total < 1.8))

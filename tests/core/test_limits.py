"""Absurd sizes are refused by name, before any memory is asked for."""

import pytest

import pydemography as dm
from tests.kinds import KINDS, result_of

pytestmark = pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")
FITS = [kind.removesuffix(" forecast") for kind in KINDS if kind.endswith(" forecast")]
FITS = [kind for kind in FITS if kind in KINDS] + ["bootstrap"]


@pytest.mark.parametrize("kind", FITS)
def test_every_model_refuses_absurd_sizes(kind):
    fit = result_of(kind)
    with pytest.raises(dm.OptionError, match="h is at most 10,000"):
        fit.forecast(10**9)
    with pytest.raises(dm.OptionError, match="h is at most 10,000"):
        fit.simulate(h=10**9, nsim=2)
    with pytest.raises(dm.OptionError, match="nsim is at most"):
        fit.simulate(h=2, nsim=10**9)
    with pytest.raises(dm.OptionError, match="GB; the limit is 4"):
        fit.simulate(h=9000, nsim=9_000_000)


def test_other_calls_refuse_them_too():
    with pytest.raises(dm.OptionError, match="nsim is at most"):
        dm.flife_expectancy(result_of("lca forecast"), PI=True, nsim=10**9)
    with pytest.raises(dm.OptionError, match="GB; the limit"):
        dm.flife_expectancy(result_of("lca").forecast(50), PI=True, nsim=10**7)
    with pytest.raises(dm.OptionError, match="h is at most"):
        dm.backtest(["lca"], result_of("data"), h=10**9)
    with pytest.raises(dm.OptionError, match="nsim is at most"):
        result_of("km").simulate(nsim=10**9)
    with pytest.raises(dm.DataError, match="too many"):
        result_of("data").select(years=range(10**9))


def test_a_size_just_over_the_limit_does_not_look_equal_to_it():
    with pytest.raises(dm.OptionError, match=r"need 4\.1 GB; the limit is 4 GB"):
        dm.random_walk(dm.sample_mortality()).simulate(100, 50_001)

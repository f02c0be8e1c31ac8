"""Twins take their form from the native functions, and their fits keep computing in R."""

import copy
import inspect
import pickle

import pytest

import pydemography as dm
from pydemography.r import _run
from pydemography.r._twin import twin
from pydemography.r.twins._lee_carter import _InR

PAIRS = [
    (getattr(twins, name), getattr(natives, name))
    for twins, natives in ((dm.r, dm), (dm.r.timeseries, dm.timeseries))
    for name in twins.__all__
    if inspect.isfunction(getattr(natives, name, None))
]


def test_every_twin_has_the_native_signature_and_help():
    assert len(PAIRS) > 60
    for function, native in PAIRS:
        assert inspect.signature(function) == inspect.signature(native), native
        assert inspect.getdoc(native).partition("Examples")[0].strip() in function.__doc__, native
        assert pickle.loads(pickle.dumps(function)) is function


def test_defaults_are_filled_in_and_no_option_is_dropped_in_silence():
    def native(a, b=2, *, c=3, **more): ...

    def some(a, b):
        return a, b

    assert twin(native)(lambda a, **rest: rest)(1, d=4) == {"b": 2, "c": 3, "d": 4}
    assert twin(native)(some)(1, c=3) == (1, 2)
    for option in ({"c": 4}, {"d": None}):
        with pytest.raises(dm.OptionError, match="R has no option"):
            twin(native)(some)(1, **option)
    with pytest.raises(TypeError, match=r"lca\(\) got an unexpected keyword argument 'ajust'"):
        dm.r.lca(dm.sample_mortality(), ajust="none")


def _old():
    return dm.sample_mortality().select(ages=range(60, 80), years=range(1990, 2013))


def _series():
    return _old().rate["male"].loc[70]


FITS = {
    "lca": lambda: dm.r.lca(_old()),
    "lee_miller": lambda: dm.r.lee_miller(_old()),
    "from_r": lambda: dm.r.from_r(dm.r.to_r(dm.lca(_old()).forecast(2))).model,
    "random_walk": lambda: dm.r.random_walk(_old()),
    "cbd": lambda: dm.r.cbd(_old()),
    "fdm": lambda: dm.r.fdm(_old(), order=1),
    "coherentfdm": lambda: dm.r.coherentfdm(_old(), order1=1, order2=1),
    "part": lambda: dm.r.coherentfdm(_old(), order1=1, order2=1).product,
    "fplsr": lambda: dm.r.fplsr(_old().rate["male"], order=1, interval=True),
    "rwdrift": lambda: dm.r.timeseries.rwdrift(_series()),
    "ets_na": lambda: dm.r.timeseries.ets_na(_series(), model="ANN"),
    "km": lambda: dm.r.km("~1", [0, 1, 2], [1, 3, 2], coef_cov=2, coef_var=1).update([4], [2]),
}


@pytest.mark.needs_r("demography", "StMoMo", "DiceKriging")
@pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")
@pytest.mark.parametrize("name", FITS)
def test_a_fit_of_r_and_its_copies_forecast_in_r(name, monkeypatch):
    fit = FITS[name]()
    copies = fit, copy.deepcopy(fit), pickle.loads(pickle.dumps(fit))

    def stop():
        raise dm.BridgeError("R was asked")

    monkeypatch.setattr(_run, "session", stop)
    for each in copies:
        with pytest.raises(dm.BridgeError, match="R was asked"):
            each.predict([0.5], "UK") if name == "km" else each.forecast(2)


@pytest.mark.needs_r("demography")
def test_a_released_pickle_of_a_fit_of_r_still_forecasts_in_r():
    fields = vars(dm.lca(_old())) | {"_engine": _InR()}
    fit = object.__new__(type(dm.lca(_old())))
    fit.__setstate__(fields)
    with pytest.raises(dm.OptionError, match="R has no option `residuals`"):
        fit.forecast(2, residuals=True)
    assert dm.compare(fit.forecast(2), dm.lca(_old()).forecast(2)).ok.all()

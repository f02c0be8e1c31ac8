"""How the registry calls ``surface_gp`` on raw data.

The paper's forecasts return to a mean that is a line in age, which is absurd over a whole life. An
exponential kernel with a very long memory is a random walk, so these stay where the data left off.
"""

from pydemography.core.data._data import DemogData
from pydemography.models.shared._preset import Preset

_POWERS = ("age", "I(age^2)", "I(age^3)")
_AGES_PER_POWER, _SPAN_PER_POWER = 4, 25
_FEWEST_PERIODS = 8
# A small population cannot show how far along the ages its changes are shared, so that is fixed.
_YEARS_AND_THETA_AGE = {"mortality": (40, 60), "fertility": (30, 20)}
_THETA_YEAR = 1000
# Where deaths are this rare, noise hides the walk. It is given a large country's steps, of 3%.
_SPARSE, _VARIANCE = 0.05, 0.5


def surface_gp(data: DemogData) -> Preset:
    span, theta_age = _YEARS_AND_THETA_AGE[data.type]
    recent = max(int((data.years > data.years[-1] - span).sum()), _FEWEST_PERIODS)
    years = data.years[-recent:]
    params: dict[str, float] = {"theta_age": theta_age, "theta_year": _THETA_YEAR}
    zeros = (data.rate[data.series[0]][years] == 0).mean(axis=None)
    if data.type == "mortality" and zeros > _SPARSE:
        params["variance"] = _VARIANCE
    return data, {
        "mean": _mean(data),
        "years": years,
        "covtype": "exp",
        "params": params,
        "noise": "by_age",
        "zeros": "count",
        "multistart": 1,
    }


def _mean(data: DemogData) -> str:
    """A curve in age; for mortality, with a trend that varies as smoothly. Fertility has none."""
    ages = data.ages
    powers = min(len(ages) // _AGES_PER_POWER, int(ages[-1] - ages[0]) // _SPAN_PER_POWER + 1)
    terms = list(_POWERS[: max(powers, 1)])
    if data.type == "fertility":
        return f"~{' + '.join(terms[:2])}"
    if ages[0] == 0 and len(ages) > _AGES_PER_POWER:
        terms.append("exp(-age)")  # Infancy.
    return f"~({' + '.join(terms)}) * I(year - 2000)"

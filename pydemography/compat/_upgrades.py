"""Turn the fields that a release stored into today's, for pickles and saved files alike.

An upgrade takes the empty object and the stored fields, and gives the fields to set. It is called
for today's files too, and leaves those as they are. A class needs none for a new field with a
default, or for a rename in ``FORMER_FIELDS``. Imports are in the functions, for a quick start.
"""

from collections.abc import Callable
from typing import Any

State = dict[str, Any]
Upgrade = Callable[[Any, State], State]


_RENAMED = {"_kind": "_made_by", "_unit": "_sensitivity"}


def renamed(fields: Any) -> State:
    """Today's names for the fields of a result, or for the ``attrs`` of a pandas object."""
    return {_RENAMED.get(name, name): x for name, x in fields.items()}


def _origin(made: Any, state: State) -> State:
    """Results held a kind of tolerance, which ``compare`` still takes, and R's held an engine."""
    state = renamed(state)
    if type(engine := state.pop("_engine", None)).__module__.startswith("pydemography.r."):
        engine.attach(made)
    return state


def _gained(**fields: Any) -> Upgrade:
    """For new fields whose value in a stored object is not the class's own default."""
    return lambda made, state: fields | state


def _data(made: Any, state: State) -> State:
    state = _origin(made, state)
    return state if "age_widths" in state else vars(type(made)(**state))


def _forecast(made: Any, state: State) -> State:
    state = _origin(made, state)
    if "age_widths" in state:
        return state
    vars(made).update(state)
    made._settle_cells()
    return vars(made)


def _joint_forecast(made: Any, state: State) -> State:
    if "_items" in state:
        return state
    members = state["_members"]
    if "_open" in state:  # Closed at old ages.
        return {"_items": members, "_members": members, "_source": state["_open"]}
    return {"_items": members, "_members": members, "_fit": next(iter(members.values())).model}


def _coherent_forecast(made: Any, state: State) -> State:
    if "_items" in state:
        return state
    from pydemography.core.forecasts._plausibility import unchecked

    kept = {name: state[name] for name in ("product", "ratio", "_moments")}
    vars(made).update(kept, _fit=state["model"])
    with unchecked():
        made.__post_init__()
    return made.__getstate__()


def _start(made: Any, state: State) -> State:
    if "fit" not in state:
        return state
    return vars(state["fit"]._start(state["jumpchoice"], state["adjust"], state["observ"]))


def _spread(made: Any, state: State) -> State:
    """The first ensemble kept the terms of its variance, where later ones keep a table of it."""
    if "ratios" not in state:
        return state
    import numpy as np

    kept = dict(state)
    c, horizons, past = (kept.pop(name) for name in ("constants", "past_horizons", "ratios"))
    knots = sorted((float(name[3:]), x) for name, x in c.items() if name.startswith("sd@"))
    sd = np.interp(kept["ages"], *zip(*knots, strict=True))
    h = np.arange(151.0)[:, None]
    ratios = np.transpose([np.interp(h[:, 0], horizons, column) for column in past.T])
    ahead = h + c["head_start"]
    slowing = (1 + (ahead / c["bend"]) ** 2) ** max(c["growth"] - 0.5, 0)
    typical = sd**2 * (ahead / 10) ** (2 * c["growth"]) / slowing
    unforeseen = (c["unforeseen"] * sd * h) ** 2 / np.hypot(1, h / c["bend"])
    return kept | {
        "variance": typical * ratios + unforeseen,
        "index_variance": None,
        "jump_off": c["jump_off_noise"] * ratios,
        "tail": c["tail"],
    }


# By the class's home today. A subclass's own upgrade runs first, and then its base's.
UPGRADES: dict[str, Upgrade] = {
    "core.data._data:DemogData": _data,
    "core.forecasts._forecast:Forecast": _forecast,
    "core.forecasts._joint:JointForecast": _joint_forecast,
    "gp.grid._kronecker:Gaps": _gained(columns=()),
    "models.surface._process:Surface": _gained(age_noise=None, counts_zeros=False),
    "models.ensemble._spread:Spread": _spread,
    "models.functional._coherent_forecast:CoherentForecast": _coherent_forecast,
    "models.functional._scores:Start": _start,
    "gp.km._cross_validation:CrossValidation": _origin,
    "gp.km._cross_validation:LeaveOneOut": _origin,
    "gp.km._fit:KmFit": _origin,
    "gp.km._prediction:KmPrediction": _origin,
    "life._table:LifeTable": _origin,
    "models.baseline._fit:RandomWalkFit": _origin,
    "models.cohort._bootstrap:CohortBootstrap": _origin,
    "models.cohort._fit:CohortFit": _origin,
    "models.functional._coherent:CoherentFit": _origin,
    "models.functional._fit:FunctionalFit": _origin,
    "models.functional._fplsr:FplsrFit": _origin,
    "models.functional.procedures._regression:RegressionUpdate": _origin,
    "models.lee_carter._fit:LeeCarterFit": _origin,
    "models.spline._fit:SplineGPFit": _origin,
    "models.surface._results:_Band": _origin,
    "timeseries.shared._base:BaseFit": _origin,
}

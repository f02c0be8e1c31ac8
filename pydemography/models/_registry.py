"""The models that have a name: in the command line, in backtests and in the manual's table.

Nothing here imports a model before it is used, so that ``--help`` is immediate.
"""

import importlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pydemography.core._checks import check_choice
from pydemography.core._errors import DataError, OptionError

if TYPE_CHECKING:
    from pydemography.core.data._data import DemogData
    from pydemography.core.forecasts._protocol import Fit

MORTALITY = ("mortality",)


@dataclass(frozen=True)
class Model:
    """``model(data, series)``, set up to work on raw data, and what it accepts.

    Attributes
    ----------
    function
        The model, or where it is, as ``"file:function"`` below this folder.
    preset
        Where its preset is, if it needs one: a function from the data of one series to
        ``(data, options)``, which fills, smooths or cuts as the model needs.
    both_sexes
        Whether it learns from both sexes, and so is given every series of the data.
    twin
        Whether ``dm.r`` has a function of the same name.
    quick
        Whether a backtest that names no models runs it.
    classical
        Whether the report sets its forecast beside this model.
    """

    name: str
    function: "str | Callable[..., Fit]"
    about: str
    preset: str | None = None
    types: tuple[str, ...] = ("mortality", "fertility")
    needs_exposures: bool = False
    both_sexes: bool = False
    twin: bool = False
    quick: bool = False
    classical: bool = False

    def __call__(self, data: "DemogData", series: str | None = None) -> "Fit":
        if isinstance(data, Mapping):  # A joint fit. Presets are for one population.
            return _load(self.function)(data, series)
        data, options = self.prepared(data, series)
        return _load(self.function)(data, series, **options)

    @property
    def function_name(self) -> str:
        return self.function.partition(":")[2] if isinstance(self.function, str) else self.name

    def refusal(self, data: "DemogData") -> str | None:
        """Why the model cannot take these data, if it cannot."""
        if data.type not in self.types:
            return f"{self.name} needs {' or '.join(self.types)} data, not {data.type} data."
        if self.needs_exposures and not data.pop:
            return f"{self.name} needs exposures. Read them with the rates, or use ensemble."
        if self.both_sexes and not {"female", "male"} <= set(data.series):
            return f"{self.name} needs the rates of both sexes. Read both, or use ensemble."
        return None

    def prepared(self, data: "DemogData", series: str | None) -> tuple["DemogData", dict[str, Any]]:
        """The data and the options that the model's function, or its twin, is called with."""
        if refusal := self.refusal(data):
            raise DataError(refusal)
        if not self.both_sexes:
            data = data.select(series=data._series_name(series))
        return (data, {}) if self.preset is None else _load(self.preset)(data)


def _load(place: Any) -> Any:
    if not isinstance(place, str):
        return place
    module, _, name = place.partition(":")
    return getattr(importlib.import_module(f"{__package__}.{module}"), name)


def preset(name: str) -> "Callable[..., Fit]":
    """The model that the command line and backtests run under a name.

    A preset fills, smooths or cuts raw data as its model needs, and sets options that suit them.
    So ``preset("m6")`` fits old ages only, where ``m6`` fits every age that it is given.

    Parameters
    ----------
    name : str
        One that ``pydemography forecast --help`` lists, or one given to ``register_model``.

    Returns
    -------
    callable
        ``model(data, series)``, which gives a fit.

    Examples
    --------
    >>> int(dm.preset("m6")(dm.sample_mortality(), "male").ages[0]) > 40
    True
    """
    return model_named(name)


def register_model(
    name: str,
    model: "Callable[..., Fit]",
    *,
    about: str = "",
    types: str | Iterable[str] = ("mortality", "fertility"),
    needs_exposures: bool = False,
) -> None:
    """Give a model of your own a name, for backtests, ``preset`` and the command line.

    Registering a name again replaces your earlier model. The package's own names are refused.

    Parameters
    ----------
    name : str
    model : callable
        ``model(data, series)`` gives a fit. A class that extends ``BaseFit`` is one.
    about : str
        A few words for tables and reports.
    types : str or list of str
        The types of data that it takes.
    needs_exposures : bool

    Examples
    --------
    >>> dm.register_model("recent_lca", lambda data, series: dm.lca(data, years=range(1990, 2013)))
    >>> data = dm.sample_mortality().select(ages=range(60, 100))
    >>> int(dm.preset("recent_lca")(data, "male").years[0])
    1990
    """
    if not isinstance(name, str) or not name.replace("-", "_").isidentifier():
        raise OptionError(f"A model's name is one word, such as 'my_model'; not {name!r}.")
    if not callable(model):
        raise OptionError(f"model is a function or class, model(data, series); not {model!r:.60}.")
    if name in MODELS:
        raise OptionError(f"{name!r} is one of the package's own models. Choose another name.")
    listed = (types,) if isinstance(types, str) else tuple(types)
    for kind in listed:
        check_choice("types", kind, ("mortality", "fertility"))
    _USERS_MODELS[name] = Model(name, model, about or name, None, listed, needs_exposures)


def model_named(name: str) -> Model:
    """A model of the package, a registered one, or one that an installed package declares."""
    known = MODELS | _USERS_MODELS
    if isinstance(name, str) and name not in known:
        from importlib.metadata import entry_points  # Slow, and seldom needed.

        for declared in entry_points(group="pydemography.models", name=name):
            register_model(name, declared.load())
            return _USERS_MODELS[name]
    if not isinstance(name, str) or name not in known:
        raise OptionError(
            f"There is no model {name!r}; choose from {', '.join(known)}, or use register_model."
        )
    return known[name]


_USERS_MODELS: dict[str, Model] = {}

# fmt: off
MODELS = {model.name: model for model in (
    Model("ensemble", "ensemble._model:ensemble", "The recommended forecast", quick=True),
    Model("lca", "lee_carter._model:lca", "Lee–Carter", "lee_carter._preset:lca", twin=True, quick=True, classical=True),
    Model("lee_miller", "lee_carter._model:lee_miller", "Lee–Miller", "lee_carter._preset:filled", twin=True, quick=True, classical=True),
    Model("bms", "lee_carter._model:bms", "Booth–Maindonald–Smith", "lee_carter._preset:filled", needs_exposures=True, twin=True),
    Model("fdm", "functional._preset:fdm", "Hyndman–Ullah", "functional._preset:prepared", twin=True, classical=True),
    Model("random_walk", "baseline._model:random_walk", "Frozen rates", "baseline._preset:frozen", twin=True, quick=True, classical=True),
    Model("drift", "baseline._model:random_walk", "Each age's own trend", "baseline._preset:drift", twin=True, quick=True, classical=True),
    Model("surface_gp", "surface._model:surface_gp", "Huynh, Ludkovski and Zail", "surface._preset:surface_gp", twin=True),
    Model("dynamic_fdm", "dynamic._model:dynamic_fdm", "Beyaztas and Shang", "dynamic._preset:dynamic_fdm"),
    Model("spline_gp", "spline._model:spline_gp", "Lam and Wang", "spline._preset:spline_gp"),
    Model("li_lee", "lee_carter._li_lee_preset:of_one_series", "Li–Lee, fitted to both sexes", types=MORTALITY, both_sexes=True),
    Model("coda", "functional.densities._model:coda", "Life-table deaths as a composition", "functional._rate_fit:every_age", MORTALITY),
    Model("multilevel_fdm", "functional.multilevel._model:multilevel_fdm", "Shang's multilevel model of both sexes", "functional._rate_fit:every_age", MORTALITY, both_sexes=True),
    Model("lc", "cohort._model:lc", "Poisson Lee–Carter", "cohort._preset:lc", MORTALITY, needs_exposures=True, twin=True),
    Model("apc", "cohort._model:apc", "Age-period-cohort, old ages", "cohort._preset:with_cohorts", MORTALITY, needs_exposures=True, twin=True),
    Model("cbd", "cohort._model:cbd", "Cairns–Blake–Dowd, old ages", "cohort._preset:cbd", MORTALITY, needs_exposures=True, twin=True),
    Model("m6", "cohort._model:m6", "CBD with cohorts, old ages", "cohort._preset:m6", MORTALITY, needs_exposures=True, twin=True),
    Model("m7", "cohort._model:m7", "Quadratic CBD with cohorts, old ages", "cohort._preset:m7", MORTALITY, needs_exposures=True, twin=True),
    Model("m8", "cohort._model:m8", "CBD with fading cohorts, old ages", "cohort._preset:m8", MORTALITY, needs_exposures=True, twin=True),
    Model("rh", "cohort._model:rh", "Renshaw–Haberman, old ages", "cohort._preset:rh", MORTALITY, needs_exposures=True, twin=True),
    Model("plat", "cohort._model:plat", "Plat, old ages", "cohort._preset:plat", MORTALITY, needs_exposures=True, twin=True),
)}
# fmt: on

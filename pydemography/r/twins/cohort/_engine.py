"""Fit, forecast, simulate and bootstrap in StMoMo."""

from typing import Any

import numpy as np

from pydemography.core._arrays import Array, Seed
from pydemography.core._errors import FitError, OptionError
from pydemography.core._like_r import is_like_r
from pydemography.core.data._data import DemogData
from pydemography.core.forecasts._paths import Paths
from pydemography.io.rformat._rvalue import RValue, r_matrix
from pydemography.models.cohort import _links
from pydemography.models.cohort._bootstrap import CohortBootstrap
from pydemography.models.cohort._constraints import ConstFun, identified
from pydemography.models.cohort._fit import CohortFit
from pydemography.models.cohort._fitting import setting_of
from pydemography.models.cohort._forecast import CohortForecast, index_fit
from pydemography.models.cohort._forms import Form
from pydemography.models.cohort._future import Options
from pydemography.models.cohort._indexes import RANDOM_WALK
from pydemography.models.cohort._parameters import Parameters
from pydemography.models.cohort._setting import Setting
from pydemography.r._engine import Engine
from pydemography.r._run import r_name, run
from pydemography.r.convert._registry import encodes
from pydemography.r.twins.cohort import _source
from pydemography.r.twins.cohort._indexes import arima_in_r, mrwd

_NEEDS = ("StMoMo",)
_IN_STMOMO = {name: name for name in ("LC", "APC", "CBD", "M6", "M7", "M8")}
_IN_STMOMO["Renshaw–Haberman"] = "RH"


def fit_in_r(form: Form, data: DemogData | None, series: str | None, given: Any) -> CohortFit:
    setting = setting_of(form, data, series, given)
    named: dict[str, Any] = dict(given)
    options: dict[str, Any] = {
        r_name(name): np.array(value, dtype=float, ndmin=2 if name[-2:] in ("bx", "kt") else 1)
        for name, value in named.items()
        if name.startswith("start_") and value is not None
    }
    if "start.bx" in options:
        options["start.bx"] = options["start.bx"].reshape(len(setting.data.ages), -1)
    if named.get("iter_max") is not None:
        options["iterMax"] = named["iter_max"]
    x = described(setting, form.const, filled=True)
    # gnm starts at random.
    value = run(_source.FIT, needs=_NEEDS, seed=1, x=x, options=options, like_r=is_like_r())
    fit = CohortFit(
        loglik=value["loglik"].scalar,
        deviance=value["deviance"].scalar,
        npar=int(value["npar"].scalar),
        nobs=int(value["nobs"].scalar),
        conv=bool(value["conv"].scalar),
        _setting=setting,
        _values=_parameters(value, setting, form.const),
        _const=form.const,
    )
    return _InR().attach(fit)


def _name_in_r(setting: Setting) -> str:
    """StMoMo's own models count ages and years in steps of one."""
    ages, years = setting.data.ages, setting.data.years
    by_ones = all(axis.dtype.kind == "i" and (np.diff(axis) == 1).all() for axis in (ages, years))
    if not by_ones and setting.terms.trendless:
        raise OptionError("StMoMo's approxConst needs single ages and years.")
    return _IN_STMOMO.get(setting.name, "own") if by_ones else "own"


def described(setting: Setting, const: str | ConstFun, filled: bool = False) -> dict[str, Any]:
    """The model and its data, for R. If ``filled``, cells with no weight hold harmless values."""
    data, terms, name = setting.data, setting.terms, _name_in_r(setting)
    ages, years = (
        axis if (np.diff(axis) == 1).all() else np.arange(len(axis))
        for axis in (data.ages, data.years)
    )
    tables = zip(
        ("Dxt", "Ext", "wxt", "oxt"),
        setting.table.cells() if filled else setting.table,
        strict=True,
    )
    return {
        "name": name,
        "link": terms.link,
        "static": terms.static,
        "periods": terms.bx,
        "cohort": terms.b0x,
        "trendless": terms.trendless,
        "const": const if isinstance(const, str) else "sum",
        "ages": ages,
        "years": years,
        "label": data.label,
        "series": data.series[0],
        **{field: r_matrix(table, ages, years) for field, table in tables},
    }


def _parameters(value: RValue, setting: Setting, const: str | ConstFun) -> Parameters:
    """R's estimates. A model that StMoMo lacks gets its constraints here."""
    terms, (ages, years) = setting.terms, setting.table.weights.shape
    shapes = (ages,), terms.bx.shape, (terms.bx.shape[1], years), (ages,), (ages + years - 1,)
    if any(name not in value for name in terms.names):
        raise FitError("StMoMo could not fit the model to one of its samples.")
    values = Parameters(
        *(
            value[name].array.reshape(shape) if name in terms.names else np.zeros(shape)
            for name, shape in zip(Parameters._fields, shapes, strict=True)
        )
    )
    if _name_in_r(setting) != "own":
        return values
    known = Parameters(*map(np.nan_to_num, values))
    return identified(terms, known, setting.table.weights, const, setting.data.ages)


def _values_for_r(setting: Setting, values: Parameters) -> dict[str, Array]:
    return {name: getattr(values, name) for name in setting.terms.names}


def _run_on(fit: CohortFit, source: str, filled: bool = False, **given: Any) -> RValue:
    figures = {name: getattr(fit, name) for name in ("loglik", "deviance", "npar", "nobs", "conv")}
    values = _values_for_r(fit._setting, fit._values) | figures
    x = described(fit._setting, fit._const, filled)
    return run(source, needs=_NEEDS, x=x, values=values, **given)


@encodes
def _fit_to_r(fit: CohortFit) -> RValue:
    return _run_on(fit, _source.OBJECT)


def _options_for_r(fit: CohortFit, h: int, given: dict[str, Any]) -> dict[str, Any]:
    options = vars(Options.checked(given)).copy()
    search = options.pop("search")
    if options["gc_order"] is None and fit.gc is not None:  # StMoMo leaves this to the user.
        chosen = index_fit(fit, "gc", given, mrwd, arima_in_r)
        has_constant = bool({"drift", "intercept"} & set(chosen.coef.index))
        options |= {"gc_order": chosen.order, "gc_include_constant": has_constant}
        # Clipped cohorts at the start would send Arima from another start, to another maximum.
        options["gc_lookback"] = int((fit.cohorts >= chosen.x.index[0]).sum())
    options |= search | {"oxt": fit._setting.future_offset(options["oxt"], h)}
    return {
        r_name(name): np.asarray(value) if np.ndim(value) else value
        for name, value in options.items()
        if value is not None
    }


class _InR(Engine):
    """The engine of R's fits and bootstraps."""

    def forecast(self, fit: Any, h: int, level: float, given: Any) -> CohortForecast:
        if isinstance(fit, CohortBootstrap):
            raise OptionError(
                "StMoMo has no forecast of a bootstrap. Take quantiles of simulate()."
            )
        setting, count = fit._setting, len(fit._values.kt)
        options = _options_for_r(fit, h, given)
        value = _run_on(fit, _source.FORECAST, h=h, level=level, options=options)

        def stacked(name: str, rows: int) -> Array:
            return np.array([x.array.reshape(rows, -1, order="F") for x in value[name].values])

        kt = stacked("kt", count) if "kt" in value else None
        gc = stacked("gc", 1)[:, 0] if "gc" in value else None
        return setting.labelled_forecast(
            list(_links.central_rates(fit.link, stacked("rates", len(fit.ages)))),
            (kt, gc),
            level,
            kt_model=tuple(value.get("kt_model").texts or [RANDOM_WALK] * count),
            gc_model=value["gc_model"].scalar if gc is not None else None,
            model=fit,
            _simulate_options=given,
        )

    def index_fit(self, fit: CohortFit, name: str, given: Any) -> Any:
        return index_fit(fit, name, given, mrwd, arima_in_r)

    def simulate(self, source: Any, h: int, nsim: int, seed: Seed, given: Any) -> Paths:
        setting, fit, samples, count = source._setting, source, None, 1
        if isinstance(source, CohortBootstrap):
            if Options.checked(given).gc_order is None:
                raise OptionError("StMoMo needs one gc_order for all samples of a bootstrap.")
            fit, count = source.model, source.n_boot
            samples = {str(i): _values_for_r(setting, x) for i, x in enumerate(source._samples)}
        each, options = -(-nsim // count), _options_for_r(fit, h, given)
        drawn = _run_on(
            fit, _source.SIMULATE, seed=seed, h=h, nsim=each, options=options, samples=samples
        )
        in_turn = np.arange(count * each).reshape(count, each).T.ravel()[:nsim]
        rates, kt, gc = (
            np.moveaxis(drawn[name].array, -1, 0)[in_turn] if name in drawn else np.zeros(shape)
            for name, shape in (("rates", ()), ("kt", (nsim, 0, h)), ("gc", (nsim, 0)))
        )
        used = getattr(source, "_samples", [fit._values])
        return setting.labelled_paths(_links.central_rates(fit.link, rates), used, kt, gc)

    def bootstrap(
        self, fit: CohortFit, n_jobs: Any, progress: Any, **options: Any
    ) -> CohortBootstrap:
        value = _run_on(fit, _source.BOOTSTRAP, filled=True, **options)
        drawn = CohortBootstrap(
            model=fit,
            type=options["type"],
            death_type=options["death_type"],
            _setting=fit._setting,
            _samples=tuple(_parameters(x, fit._setting, fit._const) for x in value.values),
        )
        return self.attach(drawn)

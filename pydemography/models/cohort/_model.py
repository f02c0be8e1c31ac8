"""StMoMo's generalised age-period-cohort models."""

from collections.abc import Sequence
from typing import Unpack

from pydemography.core.data._data import DemogData
from pydemography.models.cohort import _forms
from pydemography.models.cohort._constraints import ConstFun
from pydemography.models.cohort._fit import CohortFit
from pydemography.models.cohort._fitting import FitOptions, fit_form
from pydemography.models.cohort._forms import AgeFun


def stmomo(
    data: DemogData | None = None,
    series: str | None = None,
    *,
    link: str = "log",
    static_age_fun: bool = True,
    period_age_fun: AgeFun | Sequence[AgeFun] | None = "NP",
    cohort_age_fun: AgeFun | None = None,
    const_fun: ConstFun | None = None,
    **options: Unpack[FitOptions],
) -> CohortFit:
    """Fit a model of your own terms, ``ax + sum(bx * kt) + b0x * gc``, by maximum likelihood.

    This is R's ``fit(StMoMo(...), data)``. Missing cells get no weight; zero deaths count.

    Parameters
    ----------
    data : DemogData
        Mortality, with central exposures. Or give ``Dxt`` and ``Ext``.
    series : str, optional
        By default the first.
    link : {"log", "logit"}
        Poisson deaths and the log of the central rate, or binomial deaths and the logit of the
        probability of dying. For the second, half the deaths are added to the exposures.
    static_age_fun : bool
        Whether the model has ``ax``.
    period_age_fun : str, function, or a list of them
        The age function of each period term: ``"NP"`` to estimate it, ``"1"``, or a function
        ``f(x, ages)`` of one age and all the fitted ones. ``None`` for no period term.
    cohort_age_fun : str or function, optional
        The same for the cohort term.
    const_fun : function, optional
        ``f(ax, bx, kt, b0x, gc, wxt, ages)``, of arrays, returns a dict of the first five under
        your constraints. By default ``gc`` has no polynomial trend that other terms can carry,
        ``kt`` sums to 0 beside ``ax``, and estimated age functions sum to 1.
    **options
        The other parameters, which every model takes.

    Other Parameters
    ----------------
    Dxt, Ext : DataFrame or array, optional
        Deaths and exposures, ages × years, in place of ``data``. They are used as they are, so the
        exposures are initial under the logit link, and central under the log link.
    ages, years : numbers, optional
        The labels of those tables, if they have none.
    ages_fit, years_fit : numbers, optional
        The ages and years to fit. By default all.
    clip : int
        Give no weight to so many of the first and of the last cohorts. By default 0; 3 is usual.
    wxt : DataFrame or array, optional
        A weight for each fitted age and year, as from ``gen_weight_mat``.
    oxt : number or array, optional
        An offset to the predictor: one value, one for each age, or ages × years.
    start_bx, start_b0x : array, optional
        One more place to start the search for estimated age functions.
    start_ax, start_kt, start_gc : array, optional
        Accepted, as in R, but not needed: given the age functions, they have one best value.
    iter_max : int, optional
        The most steps in that search. By default 200.

    Returns
    -------
    CohortFit

    Examples
    --------
    >>> terms = ["1", lambda x, ages: x - ages.mean()]
    >>> data = dm.sample_mortality().select(ages=range(55, 90))
    >>> dm.stmomo(data, "male", period_age_fun=terms).formula
    'log m[x,t] = a[x] + k1[t] + f2[x] k2[t]'
    """
    form = _forms.own(link, static_age_fun, period_age_fun, cohort_age_fun, const_fun)
    return fit_form(form, data, series, options)


def lc(
    data: DemogData | None = None,
    series: str | None = None,
    *,
    link: str = "log",
    const: str = "sum",
    **options: Unpack[FitOptions],
) -> CohortFit:
    """Fit Lee–Carter by maximum likelihood: ``ax + bx * kt``.

    ``lca`` fits the same form to log rates by least squares.

    Parameters
    ----------
    data : DemogData
    series : str, optional
    link : {"log", "logit"}
    const : {"sum", "last", "first"}
        ``kt`` sums to 0, or is 0 in the last or the first year. ``bx`` sums to 1.
    **options
        ``ages_fit``, ``years_fit``, ``clip``, ``wxt`` and the others of ``stmomo``.

    Returns
    -------
    CohortFit

    Examples
    --------
    >>> dm.lc(dm.sample_mortality(), "male", ages_fit=range(55, 90)).npar
    107
    """
    return fit_form(_forms.lc(link, const), data, series, options)


def apc(
    data: DemogData | None = None,
    series: str | None = None,
    *,
    link: str = "log",
    **options: Unpack[FitOptions],
) -> CohortFit:
    """Fit the age-period-cohort model: ``ax + kt + gc``.

    Parameters
    ----------
    data : DemogData
    series : str, optional
    link : {"log", "logit"}
    **options
        ``ages_fit``, ``years_fit``, ``clip``, ``wxt`` and the others of ``stmomo``.

    Returns
    -------
    CohortFit

    Examples
    --------
    >>> dm.apc(dm.sample_mortality(), "male", ages_fit=range(55, 90), clip=3).npar
    138
    """
    return fit_form(_forms.apc(link), data, series, options)


def cbd(
    data: DemogData | None = None,
    series: str | None = None,
    *,
    link: str = "logit",
    **options: Unpack[FitOptions],
) -> CohortFit:
    """Fit the model of Cairns, Blake and Dowd, for old ages: ``k1 + (x - mean(x)) * k2``.

    Parameters
    ----------
    data : DemogData
    series : str, optional
    link : {"logit", "log"}
    **options
        ``ages_fit``, ``years_fit``, ``clip``, ``wxt`` and the others of ``stmomo``.

    Returns
    -------
    CohortFit

    Examples
    --------
    >>> dm.cbd(dm.sample_mortality(), "male", ages_fit=range(55, 90)).npar
    78
    """
    return fit_form(_forms.cbd(link), data, series, options)


def m6(
    data: DemogData | None = None,
    series: str | None = None,
    *,
    link: str = "logit",
    **options: Unpack[FitOptions],
) -> CohortFit:
    """Fit ``cbd`` with a cohort term: ``k1 + (x - mean(x)) * k2 + gc``.

    Parameters
    ----------
    data : DemogData
    series : str, optional
    link : {"logit", "log"}
    **options
        ``ages_fit``, ``years_fit``, ``clip``, ``wxt`` and the others of ``stmomo``.

    Returns
    -------
    CohortFit

    Examples
    --------
    >>> dm.m6(dm.sample_mortality(), "male", ages_fit=range(55, 90), clip=3).npar
    143
    """
    return fit_form(_forms.m6(link), data, series, options)


def m7(
    data: DemogData | None = None,
    series: str | None = None,
    *,
    link: str = "logit",
    **options: Unpack[FitOptions],
) -> CohortFit:
    """Fit ``m6`` with a third period term: ``((x - mean(x))**2 - var(x)) * k3``.

    Parameters
    ----------
    data : DemogData
    series : str, optional
    link : {"logit", "log"}
    **options
        ``ages_fit``, ``years_fit``, ``clip``, ``wxt`` and the others of ``stmomo``.

    Returns
    -------
    CohortFit

    Examples
    --------
    >>> dm.m7(dm.sample_mortality(), "male", ages_fit=range(55, 90), clip=3).npar
    181
    """
    return fit_form(_forms.m7(link), data, series, options)


def m8(
    data: DemogData | None = None,
    series: str | None = None,
    *,
    link: str = "logit",
    xc: float | None = None,
    **options: Unpack[FitOptions],
) -> CohortFit:
    """Fit ``cbd`` with a cohort term that fades with age: ``(xc - x) * gc``.

    Parameters
    ----------
    data : DemogData
    series : str, optional
    link : {"logit", "log"}
    xc : float
        The age at which the cohort effect vanishes. It must be given.
    **options
        ``ages_fit``, ``years_fit``, ``clip``, ``wxt`` and the others of ``stmomo``.

    Returns
    -------
    CohortFit

    Examples
    --------
    >>> dm.m8(dm.sample_mortality(), "male", ages_fit=range(55, 90), clip=3, xc=110).npar
    144
    """
    return fit_form(_forms.m8(link, xc), data, series, options)


def rh(
    data: DemogData | None = None,
    series: str | None = None,
    *,
    link: str = "log",
    cohort_age_fun: str = "1",
    approx_const: bool = False,
    **options: Unpack[FitOptions],
) -> CohortFit:
    """Fit the model of Renshaw and Haberman: ``ax + bx * kt + b0x * gc``.

    The data barely say how a linear trend is shared between ``kt`` and ``gc``, so both may have
    steep trends that cancel. Forecast both with a drift, as by default, or use ``approx_const``.

    Parameters
    ----------
    data : DemogData
    series : str, optional
    link : {"log", "logit"}
    cohort_age_fun : {"1", "NP"}
        ``b0x`` is 1, or is estimated.
    approx_const : bool
        Force ``gc`` to have no linear trend, as Hunt and Villegas propose. It costs one parameter.
    **options
        ``ages_fit``, ``years_fit``, ``clip``, ``wxt`` and the others of ``stmomo``.

    Returns
    -------
    CohortFit

    Examples
    --------
    >>> dm.rh(dm.sample_mortality(), "male", ages_fit=range(55, 90), clip=3).npar
    173
    """
    return fit_form(_forms.rh(link, cohort_age_fun, approx_const), data, series, options)


def plat(
    data: DemogData | None = None,
    series: str | None = None,
    *,
    link: str = "log",
    reduced: bool = True,
    **options: Unpack[FitOptions],
) -> CohortFit:
    """Fit Plat's model: ``ax + k1 + (mean(x) - x) * k2 + gc``.

    Parameters
    ----------
    data : DemogData
    series : str, optional
    link : {"log", "logit"}
    reduced : bool
        The form for old ages, as in StMoMo's manual. ``False`` adds the term for younger ages,
        ``max(mean(x) - x, 0) * k3``.
    **options
        ``ages_fit``, ``years_fit``, ``clip``, ``wxt`` and the others of ``stmomo``.

    Returns
    -------
    CohortFit

    Examples
    --------
    >>> dm.plat(dm.sample_mortality(), "male", ages_fit=range(55, 90), clip=3).npar
    175
    """
    return fit_form(_forms.plat(link, reduced), data, series, options)

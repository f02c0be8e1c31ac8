"""Hyndman and Ullah's functional model, of demographic rates and of any curves."""

from typing import Any

from pydemography.core._arrays import Array
from pydemography.core._like_r import remembers
from pydemography.core.data._data import DemogData, Labels
from pydemography.core.data._inputs import training_data
from pydemography.core.numerics._transform import inverse_box_cox
from pydemography.models.functional._curves import (
    TYPES,
    read_curves,
    transformed_curves,
    warn_of_gaps,
)
from pydemography.models.functional._estimate import Recipe, mostly_positive
from pydemography.models.functional._fdm_fit import FdmFit
from pydemography.models.functional._fit import FunctionalFit
from pydemography.smoothing._few_deaths import check_fit


@remembers
def fdm(
    data: DemogData,
    series: str | None = None,
    *,
    order: int = 6,
    ages: Labels = None,
    max_age: float | None = None,
    method: str = "classical",
    lambda_: float = 3,
    mean: bool = True,
    level: bool = False,
    transform: bool = True,
    weight: bool = False,
    beta: float = 0.1,
    ngrid: int | None = None,
) -> FdmFit:
    """Fit Hyndman and Ullah's functional model to mortality, fertility or net migration.

    Parameters
    ----------
    data : DemogData
        Usually from ``smooth_demogdata``. Missing cells, and zero rates on the log scale,
        are left out. Years may be missing from the middle.
    series : str, optional
        The first by default.
    ages : numbers, optional
        The ages to keep.
    max_age : float, optional
        Pool the kept ages from this one upwards.
    transform : bool
        Model the Box–Cox transform of the rates, with the data's ``lambda_``.
    order, method, lambda_, mean, level, weight, beta, ngrid
        As for ``ftsm``.

    Returns
    -------
    FdmFit

    Examples
    --------
    >>> fit = dm.fdm(dm.sample_mortality(), "male", order=3, method="M")
    >>> fit.forecast(10, method="rwdrift").rate.shape
    (100, 10)
    """
    recipe = Recipe(order, method, mean, level, lambda_, weight, beta, ngrid)
    used = training_data(data, series, "fdm", ages=ages, max_age=max_age, types=TYPES)
    curves = transformed_curves(used, transform)
    warn_of_gaps(curves, used)
    fit = FdmFit(
        data=used,
        lambda_=used.lambda_ if transform else None,
        _curves=curves,
        _parts=mostly_positive(recipe.decompose(curves)),
        _recipe=recipe,
    )

    def fitted_rates() -> Array:
        values = fit.fitted.reindex(columns=used.years).to_numpy()
        return inverse_box_cox(values, used.lambda_) if transform else values

    check_fit("fdm", used, fitted_rates)
    return fit


@remembers
def ftsm(
    y: Any,
    order: int = 6,
    *,
    ngrid: int | None = None,
    method: str = "classical",
    mean: bool = True,
    level: bool = False,
    lambda_: float = 3,
    weight: bool = False,
    beta: float = 0.1,
) -> FunctionalFit:
    """Decompose a time series of curves into a mean and principal components.

    Parameters
    ----------
    y : pandas.DataFrame or matrix
        A column for each curve, labelled by its time. NaN marks a missing cell. Missing times
        may be absent or all NaN. Labels that are neither numbers nor years become 1, 2, ...
    order : int
        The number of components.
    ngrid : int, optional
        The points of the grid on which they are found: 500, or one for each curve if more.
    method : {"classical", "M", "rapca"}
        ``"rapca"`` centres on the L1 median and finds components by projection pursuit. ``"M"``
        uses that fit to find outlying curves, and takes classical components of the others.
    mean, level : bool
        Include a mean curve; include a level for each time.
    lambda_ : float
        A curve is outlying if its squared error reaches ``s + lambda_ * sqrt(s)``, where ``s``
        is the median one.
    weight : bool
        Weigh each curve ``1 - beta`` times as much as the next.
    beta : float

    Returns
    -------
    FunctionalFit

    Examples
    --------
    >>> fit = dm.ftsm(dm.sample_fertility().rate["female"], order=3, weight=True)
    >>> fit.coeff.columns.tolist()
    ['mean', 'beta1', 'beta2', 'beta3']
    """
    recipe = Recipe(order, method, mean, level, lambda_, weight, beta, ngrid)
    curves = read_curves(y)
    warn_of_gaps(curves)
    return FunctionalFit(_curves=curves, _parts=recipe.decompose(curves), _recipe=recipe)

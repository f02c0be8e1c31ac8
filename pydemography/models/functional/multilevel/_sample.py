"""``MFDM``: ftsa's sample of both sexes' future curves."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from pydemography.components._table import check_share, panel_of
from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_count
from pydemography.core._errors import DataError, OptionError
from pydemography.core._limits import check_paths
from pydemography.core.display._describe import describe_fields
from pydemography.core.display._sealed import Sealed
from pydemography.core.numerics._transform import box_cox, inverse_box_cox
from pydemography.core.running._threads import one_thread
from pydemography.models.functional._rate_fit import score_paths
from pydemography.models.functional.multilevel._estimate import levels_of, posterior
from pydemography.models.shared._scores import forecasters
from pydemography.timeseries._registry import Method

_BURN_IN, _THINNING = 1000, 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultilevelSample(Sealed):
    """The result of ``MFDM``.

    Attributes
    ----------
    first_percent, female_percent, male_percent : float
        The first component's share of the variance: of the common trend, and of each sex's rest.
    mort_female_fore, mort_male_fore : numpy.ndarray
        Draws × years ahead × ages, as in R, on the scale of the data.
    """

    first_percent: float
    female_percent: float
    male_percent: float
    mort_female_fore: Array
    mort_male_fore: Array

    def __repr__(self) -> str:
        draws, years, ages = vars(self)["mort_male_fore"].shape
        title = "Sample from the multilevel functional model"
        return describe_fields(title, draws=draws, years_ahead=years, ages=ages)


def MFDM(
    mort_female: Any,
    mort_male: Any,
    mort_ave: Any,
    *,
    percent_1: float = 0.95,
    percent_2: float = 0.95,
    fh: int,
    level: float = 80,
    alpha: float = 0.2,
    MCMCiter: int = 100,
    fmethod: Method = "auto_arima",
    BC: bool = False,
    lambda_: float | None = None,
    seed: Seed = None,
) -> MultilevelSample:
    """Draw both sexes' future curves from Shang's multilevel model, with R's priors.

    A Gibbs sampler draws the scores and the noise, so JAGS is not needed. Each draw's scores get
    forecasters of their own. For a fit with forecasts, intervals and plots, use ``multilevel_fdm``.

    Parameters
    ----------
    mort_female, mort_male, mort_ave : pandas.DataFrame or matrix
        Complete curves, ages × years: of each sex, and of both together.
    percent_1, percent_2 : float
        The share of the variance for the common components, and for each sex's own.
    fh : int
        The number of years ahead.
    level, alpha
        Accepted as in R. They do not change the result, in R or here.
    MCMCiter : int
        The number of draws.
    fmethod : {"auto_arima", "ets"}, or any forecaster of scores
    BC : bool
        Model the Box–Cox transform with ``lambda_``. For rates, use True and 0: the log.
    lambda_ : float, optional
    seed : int or numpy.random.Generator, optional

    Examples
    --------
    >>> rates = dm.sample_mortality().select(ages=range(60, 70)).rate
    >>> curves = rates["female"], rates["male"], rates["total"]
    >>> dm.MFDM(*curves, fh=3, MCMCiter=5, BC=True, lambda_=0, seed=1).mort_male_fore.shape
    (5, 3, 10)
    """
    given = {"mort_female": mort_female, "mort_male": mort_male, "mort_ave": mort_ave}
    curves = np.array(list(panel_of(given, "MFDM").values()))
    count, h = check_paths(check_count("MCMCiter", MCMCiter), len(curves[0]), check_count("fh", fh))
    if BC and lambda_ is None:
        raise OptionError("BC=True needs lambda_, such as 0 for the log.")
    if BC and not np.isfinite(curves := box_cox(curves, lambda_ or 0)).all():
        raise DataError("Zero or negative rates have no such transform. Smooth the rates first.")
    shares = check_share("percent_1", percent_1, True), check_share("percent_2", percent_2, True)
    rng, years, drawn = np.random.default_rng(seed), np.arange(curves.shape[2]), []
    with one_thread():
        levels = levels_of(curves[:2], curves[2], *shares)
        names = [f"beta{k + 1}" for k in range(len(levels.owner))]
        methods = forecasters(names, "arima" if fmethod == "auto_arima" else fmethod, {})
        kept = islice(posterior(levels, rng), _BURN_IN, _BURN_IN + count * _THINNING, _THINNING)
        for scores, variances in kept:
            models = (x.fit_values(y, years) for x, y in zip(methods, scores.T, strict=True))
            future = score_paths(models, h, 1, rng) @ levels.loadings.swapaxes(1, 2)
            drawn.append(
                rng.normal(future + levels.means[:, None], variances[:, None, None] ** 0.5)
            )
    female, male = np.stack(drawn, axis=1)
    first = [float(levels.shares[levels.owner == k][0]) for k in (-1, 0, 1)]
    return MultilevelSample(
        first_percent=first[0],
        female_percent=first[1],
        male_percent=first[2],
        mort_female_fore=inverse_box_cox(female, lambda_ or 0) if BC else female,
        mort_male_fore=inverse_box_cox(male, lambda_ or 0) if BC else male,
    )

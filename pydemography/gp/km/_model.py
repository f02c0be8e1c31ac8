"""``km``: DiceKriging's kriging model."""

from collections.abc import Callable, Mapping
from typing import Any

from pydemography.core._arrays import Array, Seed
from pydemography.core._like_r import remembers
from pydemography.gp.km._estimate import estimate
from pydemography.gp.km._fit import KmFit
from pydemography.gp.km._problem import KmOptions, pose_problem


@remembers
def km(
    formula: str = "~1",
    design: Any = None,
    response: Any = None,
    *,
    covtype: str = "matern5_2",
    coef_trend: Any = None,
    coef_cov: Any = None,
    coef_var: float | None = None,
    nugget: float | None = None,
    nugget_estim: bool = False,
    noise_var: Any = None,
    estim_method: str = "MLE",
    penalty: Mapping[str, Any] | None = None,
    optim_method: str = "BFGS",
    lower: Any = None,
    upper: Any = None,
    parinit: Any = None,
    multistart: int = 1,
    control: Mapping[str, Any] | None = None,
    gr: bool = True,
    iso: bool = False,
    scaling: bool = False,
    knots: Any = None,
    kernel: Callable[[Array, Array], float] | None = None,
    seed: Seed = 0,
) -> KmFit:
    """Fit a kriging model: a linear trend plus a Gaussian process. R's ``DiceKriging::km``.

    Parameters
    ----------
    formula : str
        The trend, as one of R's formulas: ``"~1"``, ``"~."``, ``"~.^2"``, ``"~x1 + I(x2^2)"``.
    design : pandas.DataFrame, dict or array
        Points × inputs. Columns without names are ``X1``, ``X2``, ...
    response : array_like
        One value for each point.
    covtype : {"matern5_2", "matern3_2", "gauss", "exp", "powexp"}
    coef_trend, coef_cov, coef_var : array_like, optional
        The trend's coefficients, the ranges (then the exponents, for ``"powexp"``) and the
        variance. Each that is given is held fixed; the rest are estimated.
    nugget : float, optional
        The variance of a jump at every point. It is part of the process, so the model still
        passes through the data.
    nugget_estim : bool
        Estimate the nugget.
    noise_var : float or array_like, optional
        The known variance of each observation's error. The model smooths it away.
    estim_method : {"MLE", "LOO"}
        Maximise the likelihood, or minimise the mean squared leave-one-out error.
    penalty : dict, optional
        ``{"fun": "SCAD", "value": strength}``, for ``"gauss"``. Of several strengths, or with
        none, the best by leave-one-out is chosen.
    optim_method : {"BFGS", "gen"}
        Climb from the best of random points, or from the result of a global, evolutionary search.
    lower, upper : array_like, optional
        Bounds for ``coef_cov``. A range lies by default between 1e-10 and twice its input's span.
    parinit : array_like, optional
        Start from this ``coef_cov``, in place of random ones.
    multistart : int
        The least number of starts. Without ``parinit``, more are made until they agree.
    control : dict, optional
        ``pop_size``, ``maxit``, ``factr``, ``max_generations``, ``upper_alpha``.
    gr : bool
        Use analytic gradients.
    iso : bool
        One range for all inputs.
    scaling : bool
        Let each input's inverse range vary, linearly between its ``knots``.
    knots : dict, optional
        For each input, increasing values; by default its two ends.
    kernel : callable, optional
        Your own covariance of two points, in place of ``covtype``.
    seed : int or numpy.random.Generator
        For the starts. The default is fixed, so a fit is the same in every run.

    Returns
    -------
    KmFit
        With ``loglik``, ``trend_coef`` and ``covariance``, and the methods ``predict``,
        ``simulate``, ``update``, ``leaveOneOut``, ``cv``, ``coef`` and ``summary``.

    Examples
    --------
    >>> design = {"x": [0.0, 0.2, 0.4, 0.6, 0.8, 1.0]}
    >>> fit = dm.km("~x", design, [0.1, 0.9, 1.0, 0.2, -0.3, 0.4], covtype="matern3_2")
    >>> fit.predict({"x": [0.4]}, type="UK").mean.round(6).tolist()
    [1.0]
    """
    arguments = locals()
    options = KmOptions(**{name: arguments[name] for name in KmOptions._fields})
    problem = pose_problem(formula, design, response, options)
    return KmFit._assemble(problem, estimate(problem))

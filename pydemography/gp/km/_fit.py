"""``KmFit``: a fitted kriging model, and what it can do."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, TypeAlias, overload

import numpy as np
import pandas as pd

from pydemography.core._arrays import Array, Seed
from pydemography.core._checks import check_choice, check_count
from pydemography.core.display._describe import describe_fields
from pydemography.core.display._plotting import Plottable
from pydemography.gp.km._diagnostics import KmDiagnostics, is_universal
from pydemography.gp.km._estimate import Estimate, estimate
from pydemography.gp.km._prediction import KmPrediction, Kriging, predict
from pydemography.gp.km._problem import KmProblem, pose_problem
from pydemography.gp.km._update import joined_data, refit_options
from pydemography.gp.shared._dense import square_root
from pydemography.gp.shared._points import as_new_points, as_vector

_Part: TypeAlias = pd.Series | float | dict[str, Array] | None
_Parts: TypeAlias = dict[str, _Part]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KmFit(KmDiagnostics, Plottable):
    """A kriging model. The names are those of DiceKriging's slots.

    Attributes
    ----------
    X, F : pandas.DataFrame
        The design, and the trend's terms at its points.
    y : pandas.Series
        The response.
    trend_formula : str
    trend_coef : pandas.Series
    covariance : Covariance
        With ``name``, ``range_val``, ``shape_val``, ``sd2`` and ``nugget``.
    noise_var : pandas.Series or None
    loglik : float
        The log-likelihood, whichever criterion was optimised.
    method : {"MLE", "LOO", "PMLE"} or None
        The criterion; None if the whole covariance was given.
    criterion : float or None
        Its value: the log-likelihood, the mean squared error, or the penalised log-likelihood.
    penalty : dict or None
        The penalty, with the strength that was chosen.
    param_estim : bool
        Whether anything was estimated.
    lower, upper : pandas.Series
        The bounds of the kernel's parameters, if these were estimated.
    """

    X: pd.DataFrame
    F: pd.DataFrame
    trend_formula: str
    trend_coef: pd.Series
    noise_var: pd.Series | None
    loglik: float
    method: str | None
    criterion: float | None
    penalty: dict[str, Any] | None
    param_estim: bool
    lower: pd.Series
    upper: pd.Series

    _drawings = ("leave one out",)

    @classmethod
    def _assemble(cls, problem: KmProblem, found: Estimate) -> Self:
        covariance, solution, criterion, strength = found
        data, labels, terms = problem.objective.data, problem.design.index, problem.trend.names
        method = problem.objective.method if problem.estimates_covariance else None
        bounded = covariance.param_names[: len(problem.lower)]
        noise = pd.Series(data.noise, labels, name="noise_var", copy=True)
        return cls(
            X=problem.design.copy(),
            y=pd.Series(data.response, labels, name="y", copy=True),
            F=pd.DataFrame(data.trend, labels, terms, copy=True),
            trend_formula=problem.trend.formula,
            trend_coef=pd.Series(solution.coefficients, terms, name="trend_coef", copy=True),
            covariance=covariance,
            noise_var=None if problem.options.noise_var is None else noise,
            loglik=solution.loglik,
            method=method,
            criterion=criterion,
            penalty={"fun": "SCAD", "value": strength} if method == "PMLE" else None,
            param_estim=problem.estimates_covariance or data.coefficients is None,
            lower=pd.Series(problem.lower, bounded, name="lower", copy=True),
            upper=pd.Series(problem.upper, bounded, name="upper", copy=True),
            _problem=problem,
            _solution=solution,
            _strength=strength,
            _made_by="kernel search" if problem.objective.free.any() else "",
        )

    @property
    def n(self) -> int:
        """The number of points."""
        return len(self.X)

    @property
    def d(self) -> int:
        """The number of inputs."""
        return self.X.shape[1]

    @property
    def p(self) -> int:
        """The number of terms in the trend."""
        return self.F.shape[1]

    @property
    def _kriging(self) -> Kriging:
        return Kriging(self._problem.objective.data.points, self.covariance, self._solution)

    def predict(
        self,
        newdata: Any,
        type: str = "UK",
        *,
        se_compute: bool = True,
        cov_compute: bool = False,
        light_return: bool = False,
        bias_correct: bool = False,
        checkNames: bool = True,
    ) -> KmPrediction:
        """Krige at new points.

        Parameters
        ----------
        newdata : pandas.DataFrame, dict or array
            Columns are matched by name; those of an array, by position.
        type : {"UK", "SK"}
            Universal kriging adds the uncertainty of the trend; simple kriging does not.
        se_compute, cov_compute : bool
            Give ``sd``, ``lower95`` and ``upper95``; give ``cov``.
        light_return : bool
            Leave out ``c`` and ``Tinv_c``, which are large for many points.
        bias_correct : bool
            Multiply universal kriging's variance by ``n / (n - p)``.
        checkNames : bool
            False matches columns by position even if they have names.

        Returns
        -------
        KmPrediction

        Examples
        --------
        >>> fit = dm.km("~1", [0, 1, 2, 3], [1, 3, 2, 4], coef_cov=2, coef_var=1)
        >>> fit.predict([1.5], type="SK").mean.round(6).tolist()
        [2.5]
        """
        universal = is_universal(type)
        new = as_new_points(newdata, self.covariance.var_names, by_name=checkNames)
        options = {
            "se_compute": se_compute,
            "cov_compute": cov_compute,
            "light_return": light_return,
            "bias_correct": bias_correct,
        }
        fields = self._predict(new, universal, **options)
        return KmPrediction(**fields, _made_by=self._made_by, _sd2=self.covariance.sd2)

    def _predict(self, new: pd.DataFrame, universal: bool, **options: bool) -> dict[str, Any]:
        trend = self._problem.trend.matrix(new)
        return predict(self._kriging, new, trend, self.X.index, universal=universal, **options)

    def simulate(
        self,
        nsim: int = 1,
        seed: Seed = None,
        *,
        newdata: Any = None,
        cond: bool = False,
        nugget_sim: float = 0,
        checkNames: bool = True,
    ) -> pd.DataFrame:
        """Draw the process, with the trend's coefficients taken as known.

        Parameters
        ----------
        nsim : int
        seed : int or numpy.random.Generator, optional
        newdata : pandas.DataFrame, dict or array, optional
            Where to draw. By default these are new observations at the design, with any noise.
        cond : bool
            Condition on the data. A nugget is drawn again, even at the design's points.
        nugget_sim : float
            A further variance for each point. R needs it for stability; this does not.
        checkNames : bool
            As for ``predict``.

        Returns
        -------
        pandas.DataFrame
            Paths × points.

        Examples
        --------
        >>> fit = dm.km("~1", [0, 1, 2, 3], [1, 3, 2, 4], coef_cov=2, coef_var=1)
        >>> fit.simulate(2, seed=1, newdata=[1, 1.5], cond=True)[0].round(4).tolist()
        [3.0, 3.0]
        """
        nsim = check_count("nsim", nsim)
        extra = as_vector(nugget_sim, "nugget_sim", 1, "a variance", least="zero").item()
        if newdata is not None:
            newdata = as_new_points(newdata, self.covariance.var_names, by_name=checkNames)
        labels = self.X.index if newdata is None else newdata.index
        self._kriging.check_joint(len(labels), matrices=5)
        draws = self._draw(newdata, nsim=nsim, seed=seed, cond=cond, nugget_sim=extra)
        return pd.DataFrame(draws, pd.RangeIndex(nsim, name="path"), labels, copy=False)

    def _draw(
        self, new: pd.DataFrame | None, nsim: int, seed: Seed, cond: bool, nugget_sim: float
    ) -> Any:
        noise = self._problem.objective.data.noise if new is None else np.zeros(len(new))
        new = self._problem.design if new is None else new
        trend = self._problem.trend.matrix(new)
        mean, joint = self._kriging.joint(new.to_numpy(), trend, noise + nugget_sim, cond)
        normals = np.random.default_rng(seed).standard_normal((nsim, len(new)))
        return mean + normals @ square_root(joint).T

    def update(
        self,
        newX: Any,
        newy: Any,
        *,
        newX_alreadyExist: bool = False,
        cov_reestim: bool = True,
        trend_reestim: bool = True,
        nugget_reestim: bool = False,
        newnoise_var: Any = None,
        kmcontrol: Mapping[str, Any] | None = None,
    ) -> "KmFit":
        """The model with more observations.

        Parameters
        ----------
        newX, newy
            The new points and their responses.
        newX_alreadyExist : bool
            They are the last points of the design: change their responses, and estimate nothing.
        cov_reestim, trend_reestim, nugget_reestim : bool
            What to estimate again. A model whose parameters were all given keeps them.
        newnoise_var : float or array_like, optional
            The new points' noise variances; zero by default.
        kmcontrol : dict, optional
            Other values for ``optim_method``, ``multistart``, ``control``, ``penalty``, ``seed``.

        Returns
        -------
        KmFit

        Examples
        --------
        >>> fit = dm.km("~1", [0, 1, 2, 3], [1, 3, 2, 4], coef_cov=2, coef_var=1)
        >>> fit.update([1.5], [2.4], cov_reestim=False).n
        5
        """
        problem, coefficients = self._problem, self._solution.coefficients
        design, y, noise = joined_data(problem, newX, newy, newX_alreadyExist, newnoise_var)
        active = self.param_estim and not newX_alreadyExist
        again = (active and cov_reestim, active and trend_reestim, active and nugget_reestim)
        options = refit_options(problem, self.covariance, coefficients, again, kmcontrol)
        arguments = {"design": design, "response": y, "options": options._replace(noise_var=noise)}
        origin = {"_made_by": self._made_by} if self._made_by else {}
        return self._refit(arguments, param_estim=self.param_estim, **origin)

    def _refit(self, arguments: dict[str, Any], **kept: Any) -> "KmFit":
        larger = pose_problem(self.trend_formula, **arguments)
        return replace(self._assemble(larger, estimate(larger)), **kept)

    @overload
    def coef(self, type: Literal["trend", "range", "shape"]) -> pd.Series: ...
    @overload
    def coef(self, type: Literal["sd2"]) -> float: ...
    @overload
    def coef(self, type: Literal["nugget"]) -> float | None: ...
    @overload
    def coef(self, type: Literal["all", "all-nugget", "all-sd2-nugget"] = ...) -> _Parts: ...
    @overload
    def coef(self, type: str) -> _Part | _Parts: ...
    def coef(self, type: str = "all") -> _Part | _Parts:
        """The parameters as a dict, or one of ``trend``, ``range``, ``shape``, ``sd2``, ``nugget``.

        Examples
        --------
        >>> dm.km("~1", [0, 1, 2, 3], [1, 3, 2, 4], coef_cov=2, coef_var=1).coef("sd2")
        1.0
        """
        names = {"range": "range_val", "shape": "shape_val", "eta": "eta"}
        parts: _Parts = {
            "trend": self.trend_coef,
            **{
                k: getattr(self.covariance, v)
                for k, v in names.items()
                if hasattr(self.covariance, v)
            },
            "sd2": self.covariance.sd2,
            "nugget": self.covariance.nugget,
        }
        check_choice("type", type, ("all", "all-nugget", "all-sd2-nugget", *parts))
        if type in parts:
            return parts[type]
        return {name: value for name, value in parts.items() if name not in type.split("-")}

    def summary(self) -> pd.DataFrame:
        """Every parameter: its ``value``, whether it was ``estimated``, its ``se`` or its bounds.

        The standard errors are the trend's, for a known covariance.

        Examples
        --------
        >>> dm.km("~x", {"x": [0, 1, 2, 3, 4]}, [1, 2, 4, 4, 3]).summary().index.tolist()
        ['(Intercept)', 'x', 'theta(x)', 'sd2']
        """
        covariance, objective = self.covariance, self._problem.objective
        trend_is_free = objective.data.coefficients is None
        trend = pd.DataFrame({"value": self.trend_coef, "estimated": trend_is_free, "se": np.nan})
        if trend_is_free:
            trend["se"] = np.sqrt(self._solution.coefficient_covariance.diagonal())
        kernel = zip(covariance.param_names, covariance.param, strict=True)
        rows = {name: (value, objective.kernel_is_free) for name, value in kernel}
        rows["sd2"] = (covariance.sd2, objective.variance_is_free)
        if covariance.nugget is not None:
            rows["nugget"] = (covariance.nugget, covariance.nugget_estim)
        rest = pd.DataFrame.from_dict(rows, orient="index", columns=["value", "estimated"])
        return pd.concat([trend, rest.assign(lower=self.lower, upper=self.upper)])

    def __repr__(self) -> str:
        return (
            describe_fields(
                f"Kriging model of {self.n} points in {', '.join(self.X.columns)}",
                trend=self.trend_formula,
                coefficients=", ".join(f"{value:.6g}" for value in self.trend_coef),
                estimated_by=self.method or "nothing: the covariance is given",
                loglik=f"{self.loglik:.6f}",
            )
            + f"\n{self.covariance!r}"
        )

"""Call any function of R's packages."""

from typing import Any

from pydemography.core._arrays import Seed
from pydemography.core.data._data import DemogData
from pydemography.core.forecasts._forecast import Forecast
from pydemography.r._run import invoke_exactly, r_name, run
from pydemography.r.convert._registry import decode
from pydemography.r.runtime._session import R_PACKAGES, is_installed

_LOOK_UP = """
finds <- function(name) {
  parts <- strsplit(name, "::", fixed = TRUE)[[1]]
  if (length(parts) == 2) return(get0(parts[2], asNamespace(parts[1]), mode = "function"))
  get0(name, parent.env(globalenv()), mode = "function")
}
name <- Find(function(name) !is.null(finds(name)), spellings)
if (is.null(name)) stop("there is no function ", spellings[1], hint)
list(name = name, formals = names(formals(args(finds(name)))))
"""


def call(function: str, /, *arguments: Any, seed: Seed = None, **options: Any) -> Any:
    """Call a function of demography, ftsa, DiceKriging or any other R package.

    Parameters
    ----------
    function : str
        Its name, with dots or underscores, or ``"package::name"``.
    *arguments, **options
        Whatever ``to_r`` takes. Underscores in option names become dots, unless the function
        spells them with underscores. Rates keep their unit, so give fertility per 1,000 to a
        function that assumes it.
    seed : int, optional
        Seeds R's random numbers.

    Returns
    -------
    object
        The result, as ``from_r`` converts it.

    Examples
    --------
    >>> dm.r.call("life.expectancy", dm.sample_mortality(), "male", age=65)  # doctest: +SKIP
    """
    package = function.rpartition("::")[0]
    # demography comes last, so that its names mask the others'.
    present = [name for name in reversed(R_PACKAGES) if not package and is_installed(name)]
    absent = ", ".join(name for name in R_PACKAGES if not package and name not in present)
    needs = [package] if package else present
    hint = f". R lacks the packages {absent}: add them with install.packages()" if absent else ""
    found = run(_LOOK_UP, needs=needs, spellings=[function, r_name(function)], hint=hint)
    formals = found["formals"].texts
    named = {name if name in formals else r_name(name): value for name, value in options.items()}
    result = invoke_exactly(found["name"].scalar, arguments, named, needs, seed)
    return decode(result, _unit_of([*arguments, *options.values()]))


def _unit_of(arguments: list[Any]) -> float | None:
    """The unit of the rates that went in, which R's result does not record."""
    sources = [getattr(argument, "data", argument) for argument in arguments]
    units = {x.per for x in sources if isinstance(x, DemogData | Forecast)}
    return units.pop() if len(units) == 1 else None

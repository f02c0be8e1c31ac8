"""The catalogue's cases, and what the function of a case is given."""

import copy
import importlib
import json
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from pydemography.core._arrays import Array
from pydemography.core._errors import DemographyWarning
from pydemography.evaluation.quantities._registry import Quantity, quantities_of
from validation import datasets

CATALOGUE = Path(__file__).parent / "catalogue"
GIVEN = "given "  # R's values under such names are inputs of our side, and are recorded whole.
AT_R = " at R's parameters"
SAME_ESTIMATES = 1e-4  # Estimates this close, relatively, are one model, and must give R's numbers.
REFERENCES = {
    "package": "an R package's own function",
    "substitute": "a noted substitute",
    "script": "R code written here",
}
_FAMILY_OF_MODEL = {
    "random_walk": "baseline",
    "lca": "lee_carter",
    "fdm": "functional",
    "spline_gp": "spline",
    "surface_gp": "surface",
}


@dataclass(frozen=True)
class Case:
    """One call on one data set."""

    family: str
    call: str
    data: str
    options: Mapping[str, Any]
    reference: str | None = None  # A key of REFERENCES; by default, the catalogue's for the call.

    def __post_init__(self) -> None:
        if self.reference is None:
            stated = read_family(self.family).get("references", {})
            object.__setattr__(self, "reference", stated.get(self.call))

    @property
    def name(self) -> str:
        options = ", ".join(f"{key}={json.dumps(value)}" for key, value in self.options.items())
        return f"{self.call}({options}) on {self.data}"


@dataclass
class Run:
    """The first argument of a case's function."""

    data: Any
    reference: Mapping[str, Array] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    seconds: float = 0
    apart: set[str] = field(default_factory=set)
    model: Any = None

    def given(self, name: str) -> Array:
        """What R's side returned as ``given <name>``: its fitted parameters, say. Flat."""
        return self.reference[GIVEN + name]

    def note(self, text: str) -> None:
        """Add a line to the report, which counts the cases that have it."""
        self.notes.append(text)

    def another_model(self, apart: Iterable[str], model: Any = None) -> None:
        """Say that our search ended at another model than R's, so these quantities may differ.

        The case must still return a criterion ``x``, and ``x at R's parameters``, which shows that
        our function is R's. In a live run, R's ``case_<call>_rated`` is given ``model`` (anything
        that JSON holds), and returns its own ``x`` for it, with any of the quantities ``apart``.
        """
        self.apart.update(apart)
        self.model = model

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Mark the work that the benchmark times, as ``timed()`` does in R."""
        started = time.process_time()
        yield
        self.seconds += time.process_time() - started


def evaluate(case: Case, run: Run) -> dict[str, Quantity]:
    """Our side of a case. Its function returns a result, or quantities by name."""
    module = importlib.import_module(f"validation.cases.{case.family}")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DemographyWarning)
        result = getattr(module, case.call)(
            run, **datasets.option_value(copy.deepcopy(case.options))
        )
    is_named = isinstance(result, dict) and all(isinstance(x, Quantity) for x in result.values())
    return result if is_named else quantities_of(result)


def prefixed(prefix: str, result: Any) -> dict[str, Quantity]:
    """A result's quantities under a prefix, as ``prefixed()`` names them in R."""
    return quantities_of({prefix: result})


def families() -> list[str]:
    return sorted(path.stem for path in CATALOGUE.glob("*.json"))


def family_named(name: str) -> str:
    """A family by its own name, or by that of its chief model."""
    return _FAMILY_OF_MODEL.get(name, name)


@cache
def read_family(family: str) -> dict[str, Any]:
    return json.loads((CATALOGUE / f"{family}.json").read_text(encoding="utf-8"))


def cases_of(family: str, every_country: bool = False) -> list[Case]:
    """Each group's call, on each of its data sets, with each of its options.

    With ``every_country``, a group also runs on the data sets that its ``every`` patterns match.
    """
    cases = []
    for group in read_family(family).get("cases", []):
        patterns = group.get("every", []) if every_country else []
        wider = [name for pattern in patterns for name in _matches(pattern)]
        for data in dict.fromkeys(group["data"] + wider):
            for options in group.get("options", [{}]):
                cases.append(Case(family, group["call"], data, options, group.get("reference")))
    return list({case.name: case for case in cases}.values())


def _matches(pattern: str) -> list[str]:
    """``"hmd/* ages=0:100"`` for each country in the data folder."""
    source, _, cuts = pattern.partition(" ")
    group = source.partition("/")[0]
    folder = datasets.data_folder() / group
    if group.startswith("hfd-pooled") and folder.exists():
        rows = map(str.split, (folder / "asfrRR.txt").read_text().splitlines())
        codes = {row[0] for row in rows if len(row) == 4 and row[1].isdigit()}
    else:
        codes = {path.name for path in folder.glob("*") if path.is_dir()}
    return [f"{group}/{code} {cuts}".strip() for code in sorted(codes)]

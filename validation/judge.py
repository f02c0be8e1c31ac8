"""Decide a case's outcome."""

import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pydemography.evaluation._compare import difference
from pydemography.evaluation._tolerances import TOLERANCES
from pydemography.evaluation.quantities._registry import Quantity
from validation import datasets
from validation.case import AT_R, GIVEN, REFERENCES, Case, Run, evaluate
from validation.digest import Digest
from validation.reference import Reference

SAME, ANOTHER, FAILED, SKIPPED = STATUSES = ("same numbers", "another model", "failed", "skipped")
Differences = dict[str, tuple[str, float]]  # Each quantity's kind, and the size of its difference.


@dataclass(frozen=True)
class Outcome:
    """The verdict on a case: one of ``STATUSES``. Only a failure or a skip has a ``reason``."""

    case: Case
    status: str
    reason: str = ""
    reference: str | None = None  # A key of REFERENCES.
    differences: Differences = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    cpu: tuple[float, float] = (0, 0)  # Ours and R's.
    model: Any = None  # Ours, where it is another than R's,
    apart: dict[str, Quantity] = field(default_factory=dict)  # and what follows from it.


def judge(case: Case, reference: Reference) -> Outcome:
    """Run our side, and compare every quantity of it with R's."""
    kind = case.reference
    kind = "substitute" if kind == "package" and reference.notes else kind
    if unfit := _why_unfit(case, reference):
        return Outcome(case, FAILED, unfit, kind if kind in REFERENCES else None)
    started = time.process_time()
    try:
        run = Run(datasets.load(case.data), reference.values)
        quantities = evaluate(case, run)
    except Exception as error:  # One broken case must not hide the verdicts on the others.
        return Outcome(case, FAILED, f"{type(error).__name__}: {error}", kind)
    quantities = {name: x for name, x in quantities.items() if not name.startswith(GIVEN)}
    criteria = [name for name, x in quantities.items() if x.kind == "criterion"]
    faults = _faults(differences := _differences(quantities, reference), reference)
    apart = {name: quantities[name] for name in run.apart & faults.keys() - set(criteria)}
    reasons = [fault for name, fault in faults.items() if name not in apart]
    if apart and not any(name + AT_R in quantities.keys() - run.apart for name in criteria):
        reasons.append(f'another model needs a criterion, and the same name with "{AT_R}"')
    reason = "; ".join(reasons) if quantities else "nothing was compared"
    return Outcome(
        case,
        FAILED if reason else ANOTHER if apart else SAME,
        reason,
        kind,
        {name: size for name, size in differences.items() if name not in apart},
        list(dict.fromkeys(reference.notes + run.notes)),
        (time.process_time() - started, reference.cpu),
        run.model if apart else None,
        apart,
    )


def rated(outcome: Outcome, own: Reference, at_ours: Reference) -> Outcome:
    """The verdict on another model, once R has computed its criterion and what else it can."""
    names = [name for name, (kind, _) in outcome.differences.items() if kind == "criterion"]
    criteria = {x: Quantity(at_ours.values[x], "criterion") for x in names if x in at_ours.values}
    shared = {name: x for name, x in outcome.apart.items() if name in at_ours.values}
    faults = _faults(_differences(criteria, own), own)
    faults |= _faults(_differences(shared, at_ours), at_ours)
    reason = "; ".join(faults.values()) if criteria else at_ours.error or "R gave no criterion"
    if reason:
        return replace(outcome, status=FAILED, reason=f"with our model rated in R, {reason}")
    return replace(outcome, notes=[*outcome.notes, "R rated our model"])


def _why_unfit(case: Case, reference: Reference) -> str:
    if case.reference not in REFERENCES:
        return f'"references" in the catalogue must give {case.call} one of {", ".join(REFERENCES)}'
    if reference.is_stale:
        return "the R scripts have changed since the record was made: run with --record"
    if reference.error is not None:
        return f"R stopped: {reference.error}"
    if case.reference == "substitute" and not reference.notes:
        return "a substitute must say what stands in, with note() in its R script"
    return ""


def _differences(quantities: dict[str, Quantity], reference: Reference) -> Differences:
    return {
        name: (x.kind, distance(x, reference.values.get(name))) for name, x in quantities.items()
    }


def _faults(differences: Differences, reference: Reference) -> dict[str, str]:
    faults = {}
    for name, (kind, size) in differences.items():
        if name not in reference.values:
            faults[name] = f"R's side has no {name}"
        elif kind == "criterion" and isinstance(reference.values[name], Digest):
            faults[name] = f'{name} is recorded whole only if its name has the word "criterion"'
        elif not size <= TOLERANCES[kind].limit:
            faults[name] = f"{name} differs by {size:.3g} ({kind}: {TOLERANCES[kind].limit:.3g})"
    return faults


def distance(ours: Quantity, theirs: Any) -> float:
    """The difference from R's values, which are flat in R's order, or from their digest."""
    if theirs is None:
        return np.inf
    values = np.atleast_1d(ours.values)
    if values.dtype.kind not in "biuf":
        return difference(Quantity(values.ravel(order="F"), ours.kind), theirs)
    unit = np.broadcast_to(ours.unit, values.shape).ravel(order="F")
    flat = Quantity(values.ravel(order="F").astype(float), ours.kind, unit)
    return theirs.distance(flat) if isinstance(theirs, Digest) else difference(flat, theirs)

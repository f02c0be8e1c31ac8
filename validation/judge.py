"""Decide whether a case passes."""

import time
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pydemography.core._quantity import Quantity
from pydemography.evaluation._compare import difference, scale_of
from pydemography.evaluation._tolerances import TOLERANCES
from validation import datasets
from validation.case import GIVEN, Case, Run, evaluate
from validation.reference import Digest, Reference


@dataclass(frozen=True)
class Outcome:
    """The verdict on a case: ``passed``, ``failed`` or ``skipped``."""

    case: Case
    status: str
    reason: str = ""
    differences: dict[str, tuple[str, float]] = field(default_factory=dict)  # Kind and size.
    notes: list[str] = field(default_factory=list)
    cpu: tuple[float, float] = (0, 0)  # Ours and R's.


def judge(case: Case, reference: Reference) -> Outcome:
    """Run our side, and compare every quantity of it with R's."""
    if reference.error is not None:
        return Outcome(case, "failed", f"R stopped: {reference.error}")
    started = time.process_time()
    try:
        run = Run(datasets.load(case.data), reference.values)
        quantities = evaluate(case, run)
    except Exception as error:  # One broken case must not hide the verdicts on the others.
        return Outcome(case, "failed", f"{type(error).__name__}: {error}")
    differences = {
        name: (quantity.kind, distance(quantity, reference.values.get(name)))
        for name, quantity in quantities.items()
        if not name.startswith(GIVEN)
    }
    faults = [
        f"{name} differs by {size:.3g} ({kind}: {TOLERANCES[kind].limit:.3g})"
        if name in reference.values
        else f"R's side has no {name}"
        for name, (kind, size) in differences.items()
        if not size <= TOLERANCES[kind].limit
    ]
    reason = "; ".join(faults) if differences else "nothing was compared"
    notes = list(dict.fromkeys(reference.notes + run.notes))
    cpu = (time.process_time() - started, reference.cpu)
    return Outcome(case, "failed" if reason else "passed", reason, differences, notes, cpu)


def distance(ours: Quantity, theirs: Any) -> float:
    """The difference from R's values, which are flat in R's order, or from their digest."""
    if theirs is None:
        return np.inf
    values = np.atleast_1d(ours.values)
    if values.dtype.kind not in "biuf":
        return difference(Quantity(values.ravel(order="F"), ours.kind), theirs)
    unit = np.broadcast_to(ours.unit, values.shape).ravel(order="F")
    flat = Quantity(values.ravel(order="F").astype(float), ours.kind, unit)
    if not isinstance(theirs, Digest):
        return difference(flat, theirs)
    digest = Digest.of(flat.values)
    if (digest.size, digest.not_finite) != (theirs.size, theirs.not_finite):
        return np.inf
    probed = flat.values.copy()
    probed[Digest.positions(digest.size)] = theirs.probes
    excess, finite = digest.mean - theirs.mean, np.isfinite(flat.values)
    if ours.kind == "exact":  # The record rounds the mean.
        excess = 0 if np.isclose(digest.mean, theirs.mean, rtol=1e-10, atol=0) else excess
    excess = excess if TOLERANCES[ours.kind].measure == "excess" else abs(excess)
    of_mean = excess / scale_of(flat)[finite].mean() if finite.any() else 0
    return max(difference(flat, probed), float(of_mean))

"""Central plans with one assumption changed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pydemography.core._arrays import Array
from pydemography.projection._base import Base
from pydemography.projection._migrants import Outlook
from pydemography.projection._run import Plan

# As in the UN's variants, total fertility parts from the central one in three five-year stages.
_EXTRA_CHILDREN = (0.25, 0.4, 0.5)


def _with_children(plan: Plan, wanted: Array) -> Plan:
    totals = plan.fertility.sum(axis=1, keepdims=True)
    factors = np.maximum(wanted, 0) / np.where(totals > 0, totals, 1)
    return replace(plan, fertility=plan.fertility * factors)


def _shifted(plan: Plan, base: Base, sign: int) -> Plan:
    stages = np.minimum(np.arange(base.steps) * base.step // 5, len(_EXTRA_CHILDREN) - 1)
    extra = sign * np.take(_EXTRA_CHILDREN, stages)[:, None, None, None]
    return _with_children(plan, plan.fertility.sum(axis=1, keepdims=True) + extra)


def _frozen(plan: Plan, *fields: str) -> Plan:
    held = {name: getattr(plan, name)[np.zeros(len(plan.boys), int)] for name in fields}
    return replace(plan, **held)


def closed(plan: Plan, base: Base) -> Plan:
    return replace(plan, migration=Outlook.closed(base, len(base.regions)), whole=None)


def constant_mortality(plan: Plan, base: Base) -> Plan:
    return _frozen(plan, "survival", "expectancy")


def at_replacement(plan: Plan, base: Base) -> Plan:
    """Each woman has one daughter who lives to bear children."""
    alive = np.cumprod(plan.survival[:, :, 0], axis=1)
    daughters = (alive * plan.fertility).sum(axis=1, keepdims=True)
    daughters *= (1 - plan.boys)[:, None, None, None]
    return replace(plan, fertility=plan.fertility / np.where(daughters > 0, daughters, 1))


STANDARD: dict[str, tuple[str, Callable[[Plan, Base], Plan]]] = {
    "high": (
        "Total fertility is 0.25 higher for five years, 0.4 for five more, and then 0.5",
        lambda plan, base: _shifted(plan, base, 1),
    ),
    "low": (
        "Total fertility is 0.25 lower for five years, 0.4 for five more, and then 0.5",
        lambda plan, base: _shifted(plan, base, -1),
    ),
    "no migration": ("Nobody moves", closed),
    "constant fertility": (
        "Fertility stays as in the first step",
        lambda plan, base: _frozen(plan, "fertility"),
    ),
    "constant mortality": ("Mortality stays as in the first step", constant_mortality),
}

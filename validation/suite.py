"""Run families of cases, live where R can run them and against the record otherwise."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

from pydemography.core._threads import one_thread
from validation import datasets
from validation.case import Case, cases_of
from validation.judge import Outcome, judge
from validation.reference import References, lacking_for, read_record, run_live, write_record


@dataclass(frozen=True)
class Settings:
    """The command line's choices. ``mode`` is auto, live, recorded or record."""

    mode: str = "auto"
    match: str = ""
    every_country: bool = False
    jobs: int = 1


class FamilyResult(NamedTuple):
    family: str
    how: str  # Live or recorded, why, and with which of R's versions.
    outcomes: list[Outcome]


class _Plan(NamedTuple):
    family: str
    ready: list[Case]
    skipped: list[Outcome]
    why_recorded: str


def run_suite(
    families: list[str], settings: Settings, on_result: Callable[[FamilyResult], None]
) -> list[FamilyResult]:
    """Judge every case. R's processes work ahead while our side runs."""
    plans = [_plan(family, settings) for family in families]
    results = []
    with ThreadPoolExecutor(settings.jobs) as pool, one_thread():
        for plan, references in zip(plans, pool.map(_references, plans), strict=True):
            if settings.mode == "record":
                write_record(plan.family, plan.ready, references)
            results.append(_judge_family(plan, references))
            on_result(results[-1])
    return results


def _plan(family: str, settings: Settings) -> _Plan:
    why_recorded = "as asked"
    if settings.mode != "recorded":
        lacking = ", ".join(lacking_for(family))
        why_recorded = lacking and f"{lacking} not installed"
        if lacking and settings.mode != "auto":
            raise SystemExit(f"The cases of {family} cannot run live: {why_recorded}.")
    ready, skipped = [], []
    for case in cases_of(family, settings.every_country):
        if settings.match not in case.name:
            continue
        try:
            datasets.checksum(case.data)
            ready.append(case)
        except datasets.MissingDataError as error:
            if settings.mode == "record":
                raise SystemExit(f"Recording would lose the case {case.name}: {error}.") from None
            skipped.append(Outcome(case, "skipped", str(error)))
    return _Plan(family, ready, skipped, why_recorded)


def _references(plan: _Plan) -> References:
    if plan.why_recorded:
        return read_record(plan.family)
    return run_live(plan.family, plan.ready) if plan.ready else ({}, {})


def _judge_family(plan: _Plan, references: References) -> FamilyResult:
    versions, by_name = references
    outcomes = []
    for case in plan.ready:
        reference = by_name.get(case.name)
        if reference is None:
            outcomes.append(Outcome(case, "failed", "no recorded output: run with --record"))
        elif reference.checksum not in (None, datasets.checksum(case.data)):
            outcomes.append(Outcome(case, "skipped", "recorded on another release of the data"))
        else:
            outcomes.append(judge(case, reference))
    how = f"recorded ({plan.why_recorded})" if plan.why_recorded else "live"
    used = ", ".join(f"{name} {version}" for name, version in versions.items())
    return FamilyResult(plan.family, f"{how}; {used}" if used else how, outcomes + plan.skipped)

"""Run families of cases, live where R can run them and against the record otherwise."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from joblib import Parallel, delayed

from pydemography.core.running._threads import one_thread
from validation import datasets
from validation.case import Case, cases_of
from validation.judge import ANOTHER, FAILED, SKIPPED, Outcome, judge, rated
from validation.reference import Reference, lacking_for, read_record, run_live, write_record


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
    live: list[Case]
    recorded: list[Case]
    skipped: list[Outcome]
    why_recorded: str


def run_suite(
    families: list[str], settings: Settings, on_result: Callable[[FamilyResult], None]
) -> list[FamilyResult]:
    """Judge every case, with a process for each of ``settings.jobs`` families at a time."""
    plans = [_plan(family, settings) for family in families]
    jobs = min(settings.jobs, len(plans))
    # The families with live cases are the longest, and go first so that the cores end together.
    plans.sort(key=lambda plan: (-len(plan.live), -len(plan.recorded)))
    results = []
    work = Parallel(jobs, return_as="generator_unordered", batch_size=1)
    for result in work(delayed(_run_family)(plan, settings.mode == "record") for plan in plans):
        results.append(result)
        on_result(result)
    return sorted(results, key=lambda result: families.index(result.family))


def _plan(family: str, settings: Settings) -> _Plan:
    live, recorded, skipped, lacking = [], [], [], set()
    for case in cases_of(family, settings.every_country):
        if settings.match not in case.name:
            continue
        try:
            datasets.checksum(case.data)
        except datasets.MissingDataError as error:
            if settings.mode == "record":
                raise SystemExit(f"Recording would lose the case {case.name}: {error}.") from None
            skipped.append(Outcome(case, SKIPPED, str(error), case.reference))
            continue
        if settings.mode == "recorded":
            recorded.append(case)
        elif missing := lacking_for(family, case.call):
            lacking.update(missing)
            recorded.append(case)
        else:
            live.append(case)
    why_recorded = f"{', '.join(sorted(lacking))} not installed" if lacking else "as asked"
    if lacking and settings.mode != "auto":
        raise SystemExit(f"The cases of {family} cannot run live: {why_recorded}.")
    return _Plan(family, live, recorded, skipped, why_recorded)


def _run_family(plan: _Plan, record: bool) -> FamilyResult:
    outcomes, hows = [], []
    with one_thread():
        if plan.live:
            versions, references = run_live(plan.family, plan.live)
            if record:
                write_record(plan.family, plan.live, (versions, references))
            outcomes += judge_live(plan.family, plan.live, references)
            hows.append(f"{len(plan.live)} live; {_listed(versions)}")
        if plan.recorded:
            versions, references = read_record(plan.family)
            outcomes += [judge_recorded(case, references) for case in plan.recorded]
            hows.append(f"{len(plan.recorded)} recorded ({plan.why_recorded}); {_listed(versions)}")
    return FamilyResult(plan.family, ". ".join(hows) or "not run", outcomes + plan.skipped)


def _listed(versions: dict[str, str]) -> str:
    return ", ".join(f"{name} {version}" for name, version in versions.items())


def judge_recorded(case: Case, references: dict[str, Reference]) -> Outcome:
    """Judge a case against its family's record."""
    reference = references.get(case.name)
    if reference is None:
        return Outcome(case, FAILED, "no recorded output: run with --record", case.reference)
    if reference.checksum not in (None, datasets.checksum(case.data)):
        return Outcome(case, SKIPPED, "recorded on another release of the data", case.reference)
    return judge(case, reference)


def judge_live(family: str, cases: list[Case], references: dict[str, Reference]) -> list[Outcome]:
    """Judge these cases, and then have R rate each model of ours that is not its own."""
    outcomes = [judge(case, references[case.name]) for case in cases]
    questions = {
        i: replace(
            x.case, call=f"{x.case.call}_rated", options={**x.case.options, "model": x.model}
        )
        for i, x in enumerate(outcomes)
        if x.status == ANOTHER and x.model is not None
    }
    answers = run_live(family, list(questions.values()))[1] if questions else {}
    for i, question in questions.items():
        outcomes[i] = rated(outcomes[i], references[cases[i].name], answers[question.name])
    return outcomes

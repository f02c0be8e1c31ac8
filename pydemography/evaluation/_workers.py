"""Run the fits of a backtest: in this process while that is quicker, else through joblib."""

from collections import Counter, deque
from collections.abc import Callable, Generator
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from pydemography.core._errors import FitError, FitWarning, warn
from pydemography.core.running._jobs import SECONDS_WORTH_WORKERS
from pydemography.evaluation._fingerprint import Parts, imported_parts, parts_agree
from pydemography.evaluation._plan import Model, Task
from pydemography.evaluation._trial import Outcome, Trial, run_trial

# A model's first fit may spend this long on imports, which says nothing about its next.
_SECONDS_TO_LOAD = 2.0

Finished = Generator[tuple[Task, Outcome], None, None]


def run_tasks(tasks: list[Task], prepare: Callable[[Task], Trial], n_jobs: int | None) -> Finished:
    """Yield each task with its outcome as it finishes. Data are cut only when a fit is due."""
    waiting = deque(tasks)
    if n_jobs != 1:
        models = dict.fromkeys(task.model for task in tasks)
        parts = {model: imported_parts(model.fit) for model in models}  # Before a fit alters them.
        if n_jobs is None and not _joblib_is_configured():
            yield from _run_while_short(waiting, prepare)
        if len(waiting) > 1:
            yield from _run_on_workers(waiting, prepare, n_jobs, parts)
    for task in waiting:
        yield task, run_trial(prepare(task))


def _joblib_is_configured() -> bool:
    from joblib.parallel import LokyBackend, get_active_backend

    backend, n_jobs = get_active_backend()
    return n_jobs is not None or not isinstance(backend, LokyBackend)


def _run_while_short(waiting: deque[Task], prepare: Callable[[Task], Trial]) -> Finished:
    """Run tasks here, until their times show that the rest is worth starting workers for."""
    left = Counter(task.model for task in waiting)
    pace: dict[Model, float] = {}
    latest: dict[Model, float] = {}
    while waiting and sum(pace[model] * left[model] for model in pace) < SECONDS_WORTH_WORKERS:
        task = waiting.popleft()
        outcome, model = run_trial(prepare(task)), task.model
        # The quicker of the last two fits, so that one pause does not decide.
        before = latest.get(model, max(outcome.seconds - _SECONDS_TO_LOAD, 0))
        pace[model], latest[model] = min(before, outcome.seconds), outcome.seconds
        left[model] -= 1
        yield task, outcome


def _run_on_workers(
    waiting: deque[Task],
    prepare: Callable[[Task], Trial],
    n_jobs: int | None,
    parts: dict[Model, Parts],
) -> Finished:
    """Run tasks through joblib, and leave in ``waiting`` those that workers cannot take."""
    from joblib import delayed
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    pool, is_local = _pool(n_jobs, len(waiting))
    portable = [model for model in parts if _is_portable(model)]
    # The latest origins have the most data: starting with them keeps all workers busy to the end.
    sent = [task for task in reversed(waiting) if task.model in portable]
    calls = (
        delayed(_work)(number, prepare(task), parts[task.model] if is_local else ())
        for number, task in enumerate(sent)
    )
    done = set()
    try:
        for number, outcome in pool(calls) if sent else ():
            if outcome is not None:
                done.add(sent[number])
                yield sent[number], outcome
    except TerminatedWorkerError as error:
        raise FitError(
            "A worker process died: a model crashed it, or memory ran out. Lower n_jobs; with "
            "cache=, the finished fits are kept."
        ) from error
    except BrokenProcessPool:
        pass  # A worker could not unpickle a model.
    if left := dict.fromkeys(task.model.name for task in sent if task not in done):
        warn(
            f"The rest of {', '.join(left)} runs in this process: workers cannot import a model's "
            "module, or the module has changed since it was imported, for example by a reload.",
            FitWarning,
        )
    rest = [task for task in waiting if task not in done]
    waiting.clear()
    waiting.extend(rest)


def _pool(n_jobs: int | None, tasks: int) -> tuple[Any, bool]:
    """joblib's ``Parallel``, and whether its workers are new processes on this machine."""
    from joblib import Parallel, effective_n_jobs
    from joblib.parallel import LokyBackend, MultiprocessingBackend, get_active_backend

    backend, configured = get_active_backend()
    # Inside a worker of joblib's, the cores are taken already.
    n_jobs = n_jobs or configured or (1 if backend.nesting_level else -1)
    if not isinstance(backend, LokyBackend | MultiprocessingBackend):
        return Parallel(n_jobs, return_as="generator_unordered"), False
    workers = min(effective_n_jobs(n_jobs), tasks)
    # Loky starts fresh interpreters. The multiprocessing backend would fork, and a forked R hangs.
    pool = Parallel(
        workers,
        backend=LokyBackend(nesting_level=backend.nesting_level, inner_max_num_threads=1),
        return_as="generator_unordered",
        max_nbytes=None,
    )
    return pool, workers > 1


def _work(number: int, trial: Trial, parts: Parts) -> tuple[int, Outcome | None]:
    # A worker imports the user's modules from disk, and so may hold another model than the caller.
    return number, run_trial(trial) if parts_agree(parts) else None


def _is_portable(model: Model) -> bool:
    from joblib.externals.loky.backend.reduction import dumps

    try:
        dumps(model)
    except Exception as error:
        warn(
            f"Model {model.name!r} cannot be sent to workers ({error}), so it runs in this "
            "process. Give n_jobs=1 to silence this.",
            FitWarning,
        )
        return False
    return True

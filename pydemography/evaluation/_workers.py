"""Run the fits of a backtest: in this process while that is quicker, else through joblib."""

import copyreg
import importlib
import sys
from collections import Counter, deque
from collections.abc import Callable, Generator
from concurrent.futures.process import BrokenProcessPool
from numbers import Integral
from types import ModuleType
from typing import Any

from pydemography.core._errors import FitError, FitWarning, OptionError, warn
from pydemography.evaluation._plan import Model, Task
from pydemography.evaluation._trial import Outcome, Trial, run_trial

# Workers take a second or two to start and import the package, which a run must earn back.
_SECONDS_WORTH_WORKERS = 5.0
# A model's first fit may spend this long on imports, which says nothing about its next.
_SECONDS_TO_LOAD = 2.0

Finished = Generator[tuple[Task, Outcome], None, None]


def check_jobs(n_jobs: object) -> None:
    """Refuse what joblib would not take as a number of workers."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise OptionError(
            f"n_jobs is a number of workers, -1 for all cores, or None to choose; not {n_jobs!r}."
        )


def run_tasks(tasks: list[Task], prepare: Callable[[Task], Trial], n_jobs: int | None) -> Finished:
    """Yield each task with its outcome as it finishes. Data are cut only when a fit is due."""
    waiting = deque(tasks)
    if n_jobs is None and not _joblib_is_configured():
        yield from _run_while_short(waiting, prepare)
    if n_jobs != 1 and len(waiting) > 1:
        yield from _run_on_workers(waiting, prepare, n_jobs)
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
    while waiting and sum(pace[model] * left[model] for model in pace) < _SECONDS_WORTH_WORKERS:
        task = waiting.popleft()
        outcome, model = run_trial(prepare(task)), task.model
        # The quicker of the last two fits, so that one pause does not decide.
        before = latest.get(model, max(outcome.seconds - _SECONDS_TO_LOAD, 0))
        pace[model], latest[model] = min(before, outcome.seconds), outcome.seconds
        left[model] -= 1
        yield task, outcome


def _run_on_workers(
    waiting: deque[Task], prepare: Callable[[Task], Trial], n_jobs: int | None
) -> Finished:
    """Run tasks through joblib, and leave in ``waiting`` those that workers cannot take."""
    from joblib import delayed
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    portable = {model for model in dict.fromkeys(t.model for t in waiting) if _is_portable(model)}
    # The latest origins have the most data: starting with them keeps all workers busy to the end.
    sent = [task for task in reversed(waiting) if task.model in portable]
    if not sent:
        return
    done = set()
    calls = (delayed(_numbered)(number, prepare(task)) for number, task in enumerate(sent))
    try:
        for number, outcome in _pool(n_jobs, len(sent))(calls):
            done.add(sent[number])
            yield sent[number], outcome
    except TerminatedWorkerError as error:
        raise FitError(
            "A worker process died: a model crashed it, or memory ran out. Lower n_jobs; with "
            "cache=, the finished fits are kept."
        ) from error
    except BrokenProcessPool:
        warn(
            "The workers could not load a model, so the rest runs in this process. "
            "Define the model in a module that they can import.",
            FitWarning,
        )
    rest = [task for task in waiting if task not in done]
    waiting.clear()
    waiting.extend(rest)


def _pool(n_jobs: int | None, tasks: int) -> Any:
    from joblib import Parallel, effective_n_jobs
    from joblib.parallel import LokyBackend, MultiprocessingBackend, get_active_backend

    backend, configured = get_active_backend()
    # Inside a worker of joblib's, the cores are taken already.
    n_jobs = n_jobs or configured or (1 if backend.nesting_level else -1)
    if not isinstance(backend, LokyBackend | MultiprocessingBackend):
        return Parallel(n_jobs, return_as="generator_unordered")
    # Loky starts fresh interpreters. The multiprocessing backend would fork, and a forked R hangs.
    return Parallel(
        min(effective_n_jobs(n_jobs), tasks),
        backend=LokyBackend(nesting_level=backend.nesting_level, inner_max_num_threads=1),
        return_as="generator_unordered",
        batch_size=1,  # Fits differ too much in length to be batched by their past times.
        pre_dispatch="4 * n_jobs",
        max_nbytes=None,
    )


def _numbered(number: int, trial: Trial) -> tuple[int, Outcome]:
    return number, run_trial(trial)


def _by_name(module: Any) -> Any:
    return importlib.import_module, (module.__name__,)


def _is_portable(model: Model) -> bool:
    from joblib.externals.loky.backend.reduction import dumps

    # Lazy loading gives `dm` a class of its own, which a lambda that names it could not pickle.
    if (lazy := type(sys.modules["pydemography"])) is not ModuleType:
        copyreg.pickle(lazy, _by_name)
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

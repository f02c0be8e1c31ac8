"""What long runs share: the choice of workers, and the progress bar."""

import sys
from numbers import Integral
from typing import Any

from pydemography.core._errors import OptionError

# Workers take a second or two to start and import the package, which a run must earn back.
SECONDS_WORTH_WORKERS = 5.0
_SECONDS_BEFORE_PROGRESS = 2.0


def check_jobs(n_jobs: object) -> None:
    """Refuse what joblib would not take as a number of workers."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise OptionError(
            "n_jobs is a number of workers, -1 for all cores, or None to choose automatically; "
            f"not {n_jobs!r}."
        )


def progress_bar(title: str, fits: int, progress: bool | None, done: int = 0) -> Any:
    """A bar that counts fits. By default it shows for long runs on a terminal or in a notebook."""
    from tqdm import tqdm

    is_interactive = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        desc=title,
        unit="fit",
        total=fits,
        initial=done,
        disable=not (is_interactive if progress is None else progress),
        delay=0 if progress else _SECONDS_BEFORE_PROGRESS,
    )

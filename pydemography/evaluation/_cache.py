"""The finished fits of a backtest on disk, one file each, so that a run can resume."""

import json
import os
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

from pydemography.core._errors import FitWarning, OptionError, warn
from pydemography.evaluation._fingerprint import fingerprint
from pydemography.evaluation._plan import Model
from pydemography.evaluation._trial import Curves, Outcome, Trial

FORMAT = 1


class Cache:
    """A folder of NumPy archives, each named by a digest of all that its fit was given."""

    def __init__(self, folder: str | os.PathLike[str], models: list[Model]) -> None:
        try:
            self._folder = Path(folder).expanduser()
            self._folder.mkdir(parents=True, exist_ok=True)
        except (OSError, TypeError) as error:
            raise OptionError(f"cache must be a folder that can be made: {error}.") from None
        self._identities = {model: _identity(model) for model in models}
        self._writable = True

    def key(self, trial: Trial) -> str | None:
        """The name of a trial's entry, or ``None`` if its model cannot be told from another."""
        identity = self._identities[trial.model]
        given = (trial.training, trial.series, trial.h, trial.level, trial.wanted)
        further = (trial.by,) * bool(trial.by) + ("like R",) * trial.like_r
        return identity and fingerprint(FORMAT, identity, (*given, *further))

    def load(self, key: str) -> Outcome | None:
        """The stored outcome, or ``None`` if it is absent, damaged or in another format."""
        try:
            with open(self._path(key), "rb") as file, np.load(file, allow_pickle=False) as entry:
                notes = json.loads(entry["notes"].item())
                if (notes["format"], notes["key"]) != (FORMAT, key):
                    return None
                curves = {
                    source: Curves(entry[f"ages{n}"], entry[f"values{n}"], pooled, tuple(origin))
                    for n, (source, pooled, *origin) in enumerate(notes["curves"])
                }
                caught = [(kind, text) for kind, text in notes["warnings"]]
                return Outcome(curves, {}, caught, differences=tuple(notes.get("differences", ())))
        except (
            Exception
        ):  # Damage shows in many ways; the archive's checksums catch the quiet ones.
            return None

    def store(self, key: str, outcome: Outcome) -> None:
        """Keep an outcome. Failures are not kept, since their cause may pass."""
        if outcome.errors or not self._writable:
            return
        about = [(source, one.pooled, *one.origin) for source, one in outcome.curves.items()]
        notes = {"format": FORMAT, "key": key, "curves": about, "warnings": outcome.warnings}
        notes["differences"] = outcome.differences
        arrays = {"notes": np.array(json.dumps(notes))}
        for number, curves in enumerate(outcome.curves.values()):
            arrays |= {f"ages{number}": curves.ages, f"values{number}": curves.values}
        try:
            handle, draft = tempfile.mkstemp(suffix=".part", dir=self._folder)
            try:
                with os.fdopen(handle, "wb") as file:
                    np.savez(file, **arrays)  # type: ignore[arg-type]
                os.replace(draft, self._path(key))
            finally:
                with suppress(FileNotFoundError):
                    os.unlink(draft)
        except OSError as error:
            self._writable = False
            warn(
                f"The cache cannot be written ({error}); the run continues without it.", FitWarning
            )

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.npz"


def _identity(model: Model) -> str | None:
    try:
        # Cache stands for this package, whose checks shape an entry whatever the model is.
        return fingerprint(Cache, model.fit, model.forecast_options, model.joint)
    except Exception as error:
        warn(
            f"Model {model.name!r} is not cached: it refers to something whose changes cannot be "
            f"detected ({error}).",
            FitWarning,
        )
        return None

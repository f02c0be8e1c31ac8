"""Make a fit of the native type do some of its steps in R."""

import dataclasses
import inspect
from typing import Any, TypeVar

Fit = TypeVar("Fit")


class Engine:
    """R's versions of a fit's private methods: ``forecast(self, fit, ...)`` for ``_forecast(...)``.

    They are set on the one instance, so its type stays the native one. The public methods still
    check the options, and the models know nothing of R.
    """

    def attach(self, fit: Fit) -> Fit:
        for name, _ in inspect.getmembers(type(self), inspect.isfunction):
            if inspect.isfunction(getattr(type(fit), f"_{name}", None)):
                vars(fit)[f"_{name}"] = Step(self, name, fit)
        return fit


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Step:
    """A bound method that can be pickled."""

    engine: Engine
    name: str
    fit: Any

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return getattr(self.engine, self.name)(self.fit, *arguments, **options)


def engine_of(fit: Any) -> Engine | None:
    return next((x.engine for x in vars(fit).values() if isinstance(x, Step)), None)


def like_in_r(model: Any, fit: Fit) -> Fit:
    """The fit, which does in R whatever ``model`` does there."""
    return fit if (engine := engine_of(model)) is None else engine.attach(fit)


def replace_in_r(fit: Fit, **changes: Any) -> Fit:
    """``dataclasses.replace``, which alone would give a native fit."""
    return like_in_r(fit, dataclasses.replace(fit, **changes))  # type: ignore[type-var]

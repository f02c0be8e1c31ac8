"""``like_r``: R's own numbers where we differ on purpose, and each result's record of that.

Code asks ``differs(name)`` where a difference of ``_differences`` would change a number. A call
marked ``@remembers`` takes over the setting and the record of the results that it is given, and
leaves them on its own result.
"""

import functools
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FunctionType
from typing import Any, TypeVar, cast

import pandas as pd

from pydemography.core._differences import DIFFERENCES

Call = TypeVar("Call", bound=Callable[..., Any])

_here: ContextVar[bool | None] = ContextVar("like_r", default=None)
_met: ContextVar[set[str] | None] = ContextVar("differences", default=None)
_blocks_of_main_thread: list[bool] = []  # A new thread does not inherit a context variable.
_METHODS = ("forecast", "simulate", "update", "predict", "bootstrap", "summary", "select")


@contextmanager
def like_r(on: bool = True) -> Iterator[None]:
    """Give R's own numbers where we differ on purpose, even those that cannot be right.

    ``differences()`` lists what it undoes. A fit or a forecast made in the block remembers it, also
    once saved: its forecasts, paths and life tables are R's outside the block too.

    A block in the main thread applies to every thread. A block in another thread applies to that
    thread only. Both apply to the workers of a backtest.

    Parameters
    ----------
    on : bool
        False turns it off again inside an outer block.

    Examples
    --------
    >>> data = dm.sample_mortality().select(ages=range(60, 90))
    >>> with dm.like_r():
    ...     fit = dm.coherentfdm(data, order1=1, order2=1)
    >>> ours = dm.coherentfdm(data, order1=1, order2=1).forecast(5)["male"]
    >>> bool((fit.forecast(5)["male"].upper > ours.upper).all(axis=None))
    True
    """
    blocks = _blocks_of_main_thread if threading.current_thread() is threading.main_thread() else []
    token = _here.set(bool(on))
    blocks.append(bool(on))
    try:
        yield
    finally:
        blocks.pop()
        _here.reset(token)


def is_like_r() -> bool:
    here = _here.get()
    return any(_blocks_of_main_thread[-1:]) if here is None else here


def differs(name: str) -> bool:
    """Whether to take our way and not R's. If so, the result records it."""
    if DIFFERENCES[name].undone and is_like_r():
        return False
    note([name])
    return True


def note(names: Iterable[str]) -> None:
    """Add differences to the record of the call that is running."""
    if (met := _met.get()) is not None:
        met.update(names)


@contextmanager
def own_record(on: bool) -> Iterator[set[str]]:
    """Give this thread its own setting, and gather the differences apart from the caller's."""
    met: set[str] = set()
    setting, record = _here.set(on), _met.set(met)
    try:
        yield met
    finally:
        _here.reset(setting)
        _met.reset(record)


def remembers(function: Call) -> Call:
    """Run like R if an argument was made so, and record the differences on the result."""

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        given = _results_among([*arguments, *options.values()])
        on, met = is_like_r(), set[str]()
        for one in given:
            on = on or one._like_r
            met.update(one._differences)
        setting, record = _here.set(on), _met.set(met)  # As own_record does, but quicker.
        try:
            result = function(*arguments, **options)
        finally:
            _here.reset(setting)
            _met.reset(record)
        if on or met:
            note(met)
            _mark(result, on, tuple(sorted(met)), given)
        return result

    return cast(Call, call)


class Remembering:
    """A result that knows whether it was made like R, and which differences touched it."""

    _like_r: bool = False
    _differences: tuple[str, ...] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        for name in _METHODS:
            if isinstance(method := vars(cls).get(name), FunctionType):
                setattr(cls, name, remembers(method))


def _results_among(values: list[Any]) -> list[Remembering]:
    values += [x for value in values if isinstance(value, dict) for x in value.values()]
    return [x for x in values if isinstance(x, Remembering)]


def _mark(result: Any, on: bool, names: tuple[str, ...], given: list[Remembering]) -> None:
    if names and isinstance(result, pd.Series | pd.DataFrame):
        result.attrs["_differences"] = names
    for one in _results_among([result]):
        if not any(one is x for x in given):
            vars(one)["_differences"] = names
            if on and not hasattr(one, "select"):  # Data do not decide how they are modelled.
                vars(one)["_like_r"] = True


def recorded(result: Any) -> set[str]:
    """The names of the differences that affect a result, or the members of a dict of results."""
    if isinstance(result, pd.Series | pd.DataFrame):
        return set(result.attrs.get("_differences", ()))
    return {name for one in _results_among([result]) for name in one._differences}


def differences(result: Any = None) -> pd.DataFrame:
    """The deliberate differences from R that change numbers: all, or those that affect a result.

    Parameters
    ----------
    result : optional
        Data, a fit, a forecast, paths, a life table, a backtest, or a series such as ``e0``.

    Returns
    -------
    pandas.DataFrame
        By name, largest first: ``size``, the typical relative change in the numbers that it
        changes; what that was ``measured_on``; whether ``like_r`` undoes it; and what happens
        ``in_r`` and ``here``.

    Examples
    --------
    >>> fit = dm.coherentfdm(dm.sample_mortality(), order1=1, order2=1, ages=range(60, 90))
    >>> dm.differences(fit.forecast(5)).index.tolist()
    ['coherent_intervals']
    """
    columns = ["name", "size", "measured_on", "like_r", "in_r", "here"]
    table = pd.DataFrame(DIFFERENCES.values(), columns=columns).set_index("name")
    table = table.sort_values("size", ascending=False, kind="stable")
    return table if result is None else table[table.index.isin(recorded(result))]

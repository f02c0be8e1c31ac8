"""``like_r``: the switch that gives R's own numbers where we differ on purpose."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_here: ContextVar[bool | None] = ContextVar("like_r", default=None)
_blocks_of_main_thread: list[bool] = []  # A new thread does not inherit a context variable.


@contextmanager
def like_r(on: bool = True) -> Iterator[None]:
    """Give R's own numbers where we differ on purpose, even those that cannot be right.

    A block in the main thread holds for every thread. One in another thread holds for it alone.

    Parameters
    ----------
    on : bool
        False turns it off again inside an outer block.

    Examples
    --------
    >>> data = dm.sample_mortality()
    >>> mort = dm.ensemble(data.select(years=range(1974, 2012)), ["female", "male"]).forecast(3)
    >>> with dm.like_r():
    ...     paths = dm.pop_sim(mort, firstyearpop=data, N=10, seed=1)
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

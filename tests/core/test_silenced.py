import threading
import warnings

import pytest

import pydemography as dm
from pydemography.core._errors import silenced, warn
from pydemography.models.cohort import _model, _preset


def overlapping(work):
    """Run ``work(pause)`` in two threads, so that the first to enter is the first to leave."""
    entered, may_leave = ([threading.Event() for _ in range(2)] for _ in range(2))

    def pause():
        turn = int(threading.current_thread().name)
        entered[turn].set()
        assert may_leave[turn].wait(30)

    threads = [threading.Thread(target=work, args=[pause], name=str(turn)) for turn in range(2)]
    for thread, event in zip(threads, entered, strict=True):
        thread.start()
        assert event.wait(30)
    yield
    for thread, event in zip(threads, may_leave, strict=True):
        event.set()
        thread.join()


@pytest.mark.parametrize("category", [dm.DataWarning, Warning])
def test_other_threads_still_warn_and_no_filter_stays(category):
    def work(pause):
        with silenced(category):
            warn("ours")
            if category is Warning:
                warnings.warn("another library's", FutureWarning, stacklevel=1)
            pause()

    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        for _ in overlapping(work):
            warn("meanwhile")
        assert warnings.filters == before
    assert [str(each.message) for each in heard] == ["meanwhile"]


def test_only_the_category_is_silenced():
    with silenced(dm.DataWarning), pytest.warns(dm.FitWarning):
        warn("heard", dm.FitWarning)


def test_cohort_presets_leave_no_filter_in_threads(monkeypatch):
    data, before = dm.sample_mortality().select(series="male"), list(warnings.filters)
    fit = dm.cbd(data, ages_fit=range(55, 90))

    def work(pause):
        monkeypatch.setattr(_model, "cbd", lambda data: pause() or fit)
        _preset.m7(data)

    for _ in overlapping(work):
        pass
    assert warnings.filters == before

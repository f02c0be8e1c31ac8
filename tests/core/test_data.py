import pickle

import numpy as np
import pandas as pd
import pytest

import pydemography as dm

RATES = pd.DataFrame([[0.1, 0.2], [0.3, 0.4], [0.5, np.nan]], [60, 61, 62], [2000, 2001])
POP = pd.DataFrame([[100.0, 100], [30, 20], [10, 5]], RATES.index, RATES.columns)


@pytest.fixture
def small():
    return dm.demogdata(RATES, POP, label="Here", name="Male")


def test_frames_and_arrays_build_the_same_data(small):
    from_arrays = dm.demogdata(
        RATES.to_numpy(), POP.to_numpy(), [60, 61, 62], [2000, 2001], "mortality", "Here", "male"
    )
    assert from_arrays == small
    assert small.rate["male"].loc[61, 2001] == 0.4


def test_text_labels_are_read_as_their_first_number():
    frame = pd.DataFrame(np.ones((3, 1)), ["0", "1-4", "5+"], ["1950-1954"])
    data = dm.demogdata(frame)
    assert (data.ages.tolist(), data.years.tolist()) == ([0, 1, 5], [1950])


def test_data_are_immutable_and_own_their_values():
    values = np.ones((1, 2))
    data = dm.demogdata(values, ages=[0], years=[2000, 2001])
    values[0, 0] = 5
    for copy in (data, pickle.loads(pickle.dumps(data))):
        table = copy.rate["total"]
        with pytest.raises(ValueError, match="read-only"):
            table.iloc[0, 0] = 7
        with pytest.raises(AttributeError, match="immutable"):
            copy.label = "other"
        with pytest.raises(TypeError):
            copy.rate["total"] = values
        assert copy.rate["total"].iloc[0, 0] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": RATES.to_numpy()}, "ages are unknown"),
        ({"data": RATES.T.to_numpy(), "ages": [1, 2, 3], "years": [1, 2]}, "Transpose"),
        ({"data": RATES, "pop": POP.iloc[::-1]}, "ages disagree"),
        ({"data": RATES, "years": [1990, 1991]}, "years disagree"),
        ({"data": np.log(RATES)}, "negative or infinite.*not logs"),
        ({"data": RATES.iloc[::-1]}, "must rise"),
        ({"data": {"male": RATES}, "pop": {"female": POP}}, "same series"),
        ({"data": RATES, "type": "deaths"}, "type must be one of"),
        ({"data": RATES, "per": 0}, "per must be"),
        ({"data": RATES.astype(object).replace(0.1, "x")}, "must hold numbers"),
    ],
)
def test_bad_input_names_its_cause(arguments, message):
    with pytest.raises(dm.DemographyError, match=message):
        dm.demogdata(**arguments)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"years": range(1999, 2002)}, "no years 1999; they have 2000-2001"),
        ({"ages": range(60, 64)}, "no ages 63; they have 60-62"),
        ({"ages": [60, 70]}, "no ages 70"),
        ({"series": "female"}, "no series 'female'; they have male"),
        ({"years": "2000"}, "must be numbers"),
        ({"years": []}, "No years"),
    ],
)
def test_selecting_what_the_data_lack_gives_their_range(small, request_, message):
    with pytest.raises(dm.DemographyError, match=message):
        small.select(**request_)


def test_a_range_takes_the_groups_within_it():
    data = dm.demogdata(np.ones((5, 3)), ages=[0, 1, 5, 10, 15], years=[1950, 1955, 1960])
    cut = data.select(ages=range(12), years=range(1955, 1965))
    assert (cut.ages.tolist(), cut.years.tolist()) == ([0, 1, 5, 10], [1955, 1960])
    with pytest.raises(dm.DataError, match="no years 1965"):
        data.select(years=range(1955, 1966))


def test_select_cuts_and_extract_pools(small):
    assert small.select(ages=[60, 61]).rate["male"].loc[61, 2000] == 0.3
    pooled = dm.extract_ages(small, [60, 61])
    assert pooled == dm.set_upperage(small, 61)
    assert pooled.pop["male"].loc[61].tolist() == [40, 25]
    assert pooled.rate["male"].loc[61].tolist() == pytest.approx([14 / 40, 8 / 25])


def test_pooling_without_exposures_is_never_silent():
    data = dm.demogdata(RATES)
    with pytest.raises(dm.DataError, match="needs exposures"):
        dm.set_upperage(data, 61)
    with pytest.warns(dm.DataWarning, match="dropped"):
        assert dm.extract_ages(data, [60, 61]).rate["total"].loc[61, 2000] == 0.3


def test_tidy_frame_has_a_row_for_each_cell(small):
    frame = small.to_frame().set_index(["series", "year", "age"])
    assert len(frame) == 6
    assert frame.loc[("male", 2001, 61)].tolist() == [0.4, 20]


def test_paths_keep_their_labels_only_while_they_hold():
    paths = dm.Paths(np.arange(12.0).reshape(2, 3, 2), [60, 61, 62], [2001, 2002])
    assert pickle.loads(pickle.dumps(paths)).years.tolist() == [2001, 2002]
    assert type(paths[:, 1:]) is type(np.log1p(paths)) is np.ndarray
    assert paths.to_frame().set_index(["path", "year", "age"]).value[1, 2001, 62] == paths[1, 2, 0]


def test_a_forecast_of_ones_own_is_checked():
    with pytest.raises(dm.DataError, match="same ages and years"):
        dm.Forecast(RATES, RATES.iloc[:2], RATES, 80)
    with pytest.raises(dm.OptionError, match="percentage"):
        dm.Forecast(RATES, RATES, RATES, 0.8)
    with pytest.raises(dm.DataError, match="no model"):
        dm.Forecast(RATES, RATES, RATES, 80).simulate()

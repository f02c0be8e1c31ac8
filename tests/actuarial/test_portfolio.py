import warnings

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.actuarial import _grid, _portfolio

PLAIN = pd.DataFrame({"age": [70, 65, 70], "amount": [1.0, 2, 3], "name": [*"xyz"]}, [9, 4, 4])
BASIS = {"year": 2013, "interest": 0.02}


def annuities(x, *series, **terms):
    return np.array([dm.annuity(x, *series, age=age, **terms) for age in PLAIN.age]).T * [1, 2, 3]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "terms",
    [{}, {"timing": "arrears", "frequency": 12}, {"timing": "continuous"}, {"type": "period"}],
)
def test_plain_members_are_annuities_in_their_own_order(couple, terms):
    result = dm.value_portfolio(couple["male"], PLAIN, **BASIS, **terms)
    expected = annuities(couple["male"], **BASIS, **{"type": "cohort"} | terms)
    pd.testing.assert_frame_equal(result.members, PLAIN.assign(value=expected), rtol=1e-11)
    assert result.total == pytest.approx(expected.sum()) and "value" not in PLAIN


@pytest.mark.filterwarnings("ignore:Up to")
def test_every_source_agrees_with_annuity(couple, table):
    data, men = dm.sample_mortality().select(series="male"), couple["male"]
    thousands = data._replace(rate={"male": 1000 * data.rate["male"]}, per=1000)
    cohorts = dm.lifetable(men, type="cohort", ages=65, max_age=120)
    for x, year, type in [
        (thousands, 2000, "period"),
        (data.select(ages=range(60, 85)), 1980, "cohort"),
        (dm.lifetable(table, "male"), 2012, "period"),
        (men, 2005, "cohort"),
        (men, 2020, "cohort"),
    ]:
        terms = {"year": year, "interest": 0.02, "type": type}
        found = dm.value_portfolio(x, PLAIN, **terms).members["value"]
        np.testing.assert_allclose(found, annuities(x, **terms), rtol=1e-11)
    found = dm.value_portfolio(cohorts, PLAIN[1:2], **BASIS).total
    assert found == pytest.approx(2 * dm.annuity(cohorts, age=65, **BASIS))


def test_a_table_with_no_year_holds_in_any_and_may_end_with_a_risk_of_one():
    rates = np.array([[0.5 / 0.75], [0.5 / 0.75], [2]])  # Risks of 0.5, 0.5 and 1.
    table = dm.DemogData(type="mortality", ages=[100, 101, 102], years=[0], rate={"total": rates})
    members = {"age": [100, 102, 102.5, 101.5], "amount": 1}
    for type in ("period", "cohort"):
        result = dm.value_portfolio(table, members, year=2030, interest=0, type=type)
        np.testing.assert_allclose(result.members["value"], [1.75, 1, 1, 4 / 3])
        assert dm.annuity(table, age=100, year=2030, interest=0, type=type) == pytest.approx(1.75)
    assert result.cash_flows.index.tolist() == [2030, 2031, 2032]
    lighter = dm.adjust_rates(table, scale=0.5)
    assert dm.annuity(lighter, age=102, year=2030, interest=0) == 1


def test_every_term_against_a_sum_over_payments(table, scheme):
    curve, t = {1: 0.01, 10: 0.03, 30: 0.02}, np.arange(90)
    discount = (1 + np.interp(t, list(curve), list(curve.values()))) ** -t

    def alive(sex, age):
        qx = dm.lifetable(table, sex, max_age=120).qx[2012].to_numpy()[:-1]
        qx = np.append(qx, np.full(80, -np.expm1(-table.rate[sex].iloc[-1, 0])))
        lx = np.interp(age + t, np.arange(201), np.cumprod([1, *(1 - qx)]))
        return lx / lx[0]

    flows = []
    for x in scheme.itertuples():
        sexes = ["female", "male"][:: 1 if x.sex == "F" else -1]
        own, spouse = alive(sexes[0], x.age), alive(sexes[1], x.spouse_age)
        size = 1.01 ** np.minimum(t, x.deferment) * (1 + x.increase) ** (t - x.deferment).clip(0)
        paid = own * np.clip(t + 1 - x.deferment, 0, 1) + x.spouse_share * spouse * (1 - own)
        flows.append(x.amount * size * paid)
    result = dm.value_portfolio(table, scheme, interest=curve)
    np.testing.assert_allclose(result.members["value"], flows @ discount, rtol=1e-10)
    np.testing.assert_allclose(result.cash_flows[:50], np.sum(flows, axis=0)[:50], rtol=1e-9)


def test_a_list_is_a_curve_from_one_year(table, scheme):
    by_list, by_term = ([0.01, 0.05], pd.Series([0.05, 0.01], [2, 1]))
    totals = [dm.value_portfolio(table, scheme, interest=x).total for x in (by_list, by_term)]
    assert totals[0] == totals[1]
    with pytest.warns(dm.DataWarning, match="term 0"):
        dm.value_portfolio(table, scheme, interest=pd.Series(by_list))


def test_paths_give_each_ones_total_and_the_mean_values(couple, scheme, monkeypatch):
    monkeypatch.setattr(_portfolio, "_RATES_AT_ONCE", 20_000)
    paths = couple.simulate(5, seed=1)
    result, each = dm.value_portfolio(paths, scheme, **BASIS), []
    for path in range(5):
        rates = {sex: x[path] for sex, x in paths.items()}
        data = dm.DemogData(
            type="mortality", ages=range(55, 121), years=range(2013, 2081), rate=rates
        )
        each.append(dm.value_portfolio(data, scheme, **BASIS, type="cohort").members["value"])
    # A fractional age's two neighbours are weighted on the mean rates.
    np.testing.assert_allclose(result.totals, np.sum(each, axis=1), rtol=2e-5)
    np.testing.assert_allclose(result.members["value"], np.mean(each, axis=0), rtol=2e-5)
    assert result.total == pytest.approx(result.totals.mean(), rel=1e-12)
    plain = dm.value_portfolio(paths, PLAIN, **BASIS, series="male").totals
    np.testing.assert_allclose(plain, annuities(paths, "male", **BASIS, type="cohort").sum(axis=1))


def test_a_forecasts_quantiles_are_those_of_its_joint_paths(couple, scheme):
    terms = BASIS | {"quantiles": 0.9}
    drawn = dm.value_portfolio(couple, scheme, **terms, nsim=200, seed=1)
    given = dm.value_portfolio(couple.simulate(200, 1), scheme, **terms)
    assert drawn.quantiles["90%"] == pytest.approx(given.quantiles["90%"], rel=1e-5)
    assert drawn.total == dm.value_portfolio(couple, scheme, **BASIS).total
    with pytest.warns(dm.DataWarning, match="simulated separately"):
        dm.value_portfolio(dict(couple), scheme, **BASIS, nsim=10)


@pytest.mark.parametrize("largest", [1000, 10])
def test_own_deaths_have_the_textbook_variance(table, largest, monkeypatch):
    monkeypatch.setattr(_grid, "_LARGEST_MEMBERS", largest)
    members, terms = {"age": [70] * 200, "amount": 1}, {"age": 70, "year": 2012}
    result = dm.value_portfolio(
        table, members, interest=0.03, series="male", own_deaths=True, nsim=4000, seed=1
    )
    once, twice = (dm.insurance(table, "male", **terms, interest=x) for x in (0.03, 1.03**2 - 1))
    sd = np.sqrt(200 * (twice - once**2)) * 1.03 / 0.03
    assert result.totals.std() == pytest.approx(sd, rel=0.04)
    assert abs(result.totals.mean() - result.total) < 4 * sd / np.sqrt(4000)


def test_own_deaths_keep_the_mean_with_spouses_and_widen_the_paths(couple, scheme):
    members = scheme.assign(spouse_share=1)
    alone, both = (
        dm.value_portfolio(couple, members, **BASIS, nsim=500, seed=1, own_deaths=x).totals
        for x in (False, True)
    )
    luck = both / alone
    assert abs(luck.mean() - 1) < 4 * luck.sem() and both.std() > 1.5 * alone.std()


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("age", np.nan, "age is missing"),
        ("age", 130, "age is 130, but the .* 55 to 120"),
        ("age", 40, "age is 40"),
        ("amount", "1,200", "amount is '1,200'"),
        ("amount", -1, "amount is '-1'"),
        ("amount", np.inf, "amount is 'inf'"),
        ("sex", "X", "sex is 'x'"),
        ("sex", None, "sex is missing"),
        ("increase", 3, "0.03 for 3%"),
        ("spouse_share", 50, "0.5 for 50%"),
        ("spouse_age", np.nan, "no spouse_age"),
        ("spouse_age", 30, "spouse_age is 30"),
    ],
)
def test_bad_input_names_the_row(couple, scheme, column, cell, message):
    members = scheme.assign(spouse_share=0.5).astype(object).rename(index="id{}".format)
    members.loc["id7", column] = cell
    with pytest.raises(dm.DataError, match=f"Row 'id7' of the members: .*{message}"):
        dm.value_portfolio(couple, members, **BASIS)


def test_what_cannot_be_valued_is_refused(couple, table):
    men = couple["male"]
    for x, members, terms, message in [
        (men, PLAIN[["age"]], {}, "need a column 'amount'"),
        (men, PLAIN[:0], {}, "no rows"),
        (men, PLAIN, {"interest": 3}, "0.03 for 3%"),
        (men, PLAIN, {"interest": [0.01, np.nan]}, "at term 2"),
        (men, PLAIN, {"interest": {2013: 0.01}}, "years from now"),
        (men, PLAIN, {"interest": "2%"}, "one rate"),
        (men, PLAIN, {"year": 2040}, "Raise h to 83"),
        (men, PLAIN, {"frequncy": 12}, "Unknown option"),
        (men.simulate(2), PLAIN, {"series": "female"}, "of the series 'male'"),
        (men.model, PLAIN, {}, "take its forecast"),
        (table, PLAIN, {"year": 2012, "series": "male", "quantiles": 0.9}, "needs a forecast"),
    ]:
        with pytest.raises(dm.DemographyError, match=message):
            dm.value_portfolio(x, members, **BASIS | terms)


def test_doubtful_columns_warn(couple):
    for x, members, message in [
        (couple, PLAIN, "no column 'sex'"),
        (couple["male"], PLAIN.assign(Sex=[*"MFM"]), r"not male in 1 .* row 4 \(position 1\)"),
        (couple["male"], PLAIN.assign(increases=0.02), "'increases' is not used"),
        (couple["male"], PLAIN.assign(spouse_age=60), "no spouse_share"),
    ]:
        with pytest.warns(dm.DataWarning, match=message):
            dm.value_portfolio(x, members, **BASIS)


@pytest.mark.parametrize("value", [dm.annuity, dm.insurance])
def test_a_forecast_says_that_it_is_valued_by_period(couple, table, value):
    for x in (couple, couple.simulate(3, 1)):
        with pytest.warns(dm.DataWarning, match="period rates.*type='cohort'"):
            value(x, age=65, **BASIS)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        value(couple, age=65, **BASIS, type="period")
        value(table, age=65, year=2012, interest=0.02)


@pytest.mark.parametrize(
    ("column", "words"),
    [("deferment", "not the age"), ("pension_age", "give 'deferment'"), ("deferred", "not used")],
)
def test_a_pension_age_is_not_misread_in_silence(column, words):
    table = dm.close_ages(dm.sample_mortality().select(series="male", years=2012))
    with pytest.warns(dm.DataWarning, match=words):
        dm.value_portfolio(table, {"age": [40], "amount": [1], column: [65]}, interest=0.02)


def test_experience_by_age_group_is_not_taken_for_single_ages_in_silence():
    table = dm.sample_mortality().select(series="male", years=2012)
    groups = {"age": [60, 65, 70, 75], "exposure": 1e4, "deaths": [120, 180, 290, 480]}
    with pytest.warns(dm.DataWarning, match="five years apart"):
        dm.experience(table, groups)

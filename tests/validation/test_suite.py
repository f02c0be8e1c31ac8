import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

import pydemography as dm
from pydemography.cli import _doctor
from pydemography.cli._doctor import VALIDATED
from pydemography.evaluation._compare import scale_of
from pydemography.evaluation._tolerances import TOLERANCES
from pydemography.evaluation.quantities._registry import Quantity
from validation import reference
from validation.__main__ import main
from validation.case import AT_R, REFERENCES, Case, cases_of, families, read_family
from validation.digest import Digest
from validation.judge import ANOTHER, FAILED, SAME, distance, judge, rated
from validation.reference import Reference
from validation.report import by_reference

ONE_CASE = "lca(interpolate=true) on sample/denmark"


@pytest.fixture
def validate(tmp_path, monkeypatch):
    """Runs the command against the record, with no data folder."""
    monkeypatch.delenv("PYDEMOGRAPHY_DATA", raising=False)

    def run(*arguments):
        status = main(["--recorded", "--report", str(tmp_path / "report.md"), *arguments])
        return status, (tmp_path / "report.md").read_text(encoding="utf-8")

    return run


@pytest.mark.parametrize("family", [name for name in families() if cases_of(name)])
def test_the_bundled_samples_give_rs_recorded_numbers(validate, family):
    status, report = validate("--family", family)
    assert status == 0, report


@pytest.mark.parametrize("family", families())
def test_every_case_has_a_fresh_record_and_states_its_reference(family):
    versions, recorded = reference.read_record(family)
    assert set(recorded) == {case.name for case in cases_of(family)}
    assert not recorded or "R" in versions
    assert not any(each.is_stale for each in recorded.values())
    steps = [
        Case(family, x["call"], x["data"], {}) for x in read_family(family).get("benchmarks", [])
    ]
    assert {case.reference for case in cases_of(family) + steps} <= REFERENCES.keys()


def test_a_result_wrong_by_ten_tolerances_fails_the_command(validate, monkeypatch):
    assert validate("--family", "lee_carter", "--match", ONE_CASE)[0] == 0
    lca = dm.lca

    def wrong_lca(*arguments, **options):
        fit = lca(*arguments, **options)
        return replace(fit, ax=fit.ax * (1 + 10 * TOLERANCES["closed_form"].limit))

    monkeypatch.setattr(dm, "lca", wrong_lca)
    status, report = validate("--family", "lee_carter", "--match", ONE_CASE)
    assert status == 1 and "ax differs by" in report


@pytest.mark.parametrize("kind", TOLERANCES)
def test_each_kind_catches_an_error_in_one_cell_live_and_recorded(kind):
    ours = Quantity(np.linspace(1, 2, 50), kind, unit=1e-3)
    error = 20 * (TOLERANCES[kind].limit or 1e-6) * scale_of(ours)
    one_cell = ours.values - error * (np.arange(50) == 3)
    assert distance(ours, ours.values) == distance(ours, Digest.of(ours.values)) == 0
    assert distance(ours, one_cell) > TOLERANCES[kind].limit
    assert distance(ours, Digest.of(one_cell)) > TOLERANCES[kind].limit


@pytest.mark.parametrize("cells", [[3, 4], [1, 2], [997, 998]])
def test_a_digest_shows_two_cells_swapped_be_they_small_or_missing(cells):
    values = np.geomspace(1, 1e6, 1000)
    values[1] = np.nan
    swapped = values.copy()
    swapped[cells] = values[cells[::-1]]
    assert distance(Quantity(swapped), Digest.of(values)) > TOLERANCES["closed_form"].limit


def test_a_skip_is_never_a_pass(validate):
    status, report = validate("--family", "lee_carter", "--match", "hmd/JPN")
    assert status == 1
    assert "0 same numbers, 0 another model, 0 failed" in report and "no data folder" in report


def test_other_input_than_the_recorded_is_skipped(validate, tmp_path, monkeypatch):
    record = (reference.RECORDED / "lee_carter.jsonl").read_text()
    header, *lines = map(json.loads, record.splitlines())
    changed = [header, *({**line, "checksum": "other"} for line in lines)]
    (tmp_path / "lee_carter.jsonl").write_text("\n".join(map(json.dumps, changed)))
    monkeypatch.setattr(reference, "RECORDED", tmp_path)
    assert "another release" in validate("--family", "lee_carter", "--match", ONE_CASE)[1]


@pytest.mark.parametrize("script", ["run.R", "lib/data.R", "cases/lee_carter.R"])
def test_a_record_that_older_scripts_made_fails(validate, tmp_path, monkeypatch, script):
    monkeypatch.setattr(reference, "SCRIPTS", shutil.copytree(reference.SCRIPTS, tmp_path / "r"))
    assert validate("--family", "lee_carter", "--match", ONE_CASE)[0] == 0
    with (reference.SCRIPTS / script).open("a") as file:
        file.write("lca <- bms\n")
    status, report = validate("--family", "lee_carter", "--match", ONE_CASE)
    assert status == 1 and "scripts have changed" in report


def _in_r(notes=(), **values):
    return Reference({name: np.array([value]) for name, value in values.items()}, list(notes))


R_SIDE = {"mean": 1.0, "aic": 10.0, "aic" + AT_R: 10.0}


@pytest.fixture
def verdict(monkeypatch):
    """Judges a made-up case, whose numbers are R's unless they are given."""

    def run(reference="package", notes=(), apart=(), without="", **changes):
        def evaluate(case, run):
            run.another_model(apart, model=[1])
            kinds = {"aic": "criterion"}
            values = {x: value for x, value in (R_SIDE | changes).items() if x != without}
            return {x: Quantity(value, kinds.get(x, "closed_form")) for x, value in values.items()}

        monkeypatch.setattr("validation.judge.evaluate", evaluate)
        return judge(Case("baseline", "made_up", "none", {}, reference), _in_r(notes, **R_SIDE))

    return run


@pytest.mark.parametrize(
    ("ours", "status"),
    [
        ({}, SAME),
        ({"apart": ["mean"]}, SAME),
        ({"mean": 2, "aic": 9, "apart": ["mean"]}, ANOTHER),
        ({"mean": 2, "aic": 9}, FAILED),
        ({"mean": 2, "aic": 11, "apart": ["mean", "aic"]}, FAILED),
        ({"mean": 2, "aic": 9, "aic" + AT_R: 9, "apart": ["mean"]}, FAILED),
        ({"mean": 2, "aic": 9, "aic" + AT_R: 9, "apart": ["mean", "aic" + AT_R]}, FAILED),
        ({"mean": 2, "aic": 9, "apart": ["mean"], "without": "aic" + AT_R}, FAILED),
        ({"reference": None}, FAILED),
        ({"reference": "substitute"}, FAILED),
    ],
)
def test_the_three_outcomes(verdict, ours, status):
    assert verdict(**ours).status == status


def test_r_has_the_last_word_on_another_model(verdict):
    outcome, own = verdict(mean=2, aic=9, apart=["mean"]), _in_r(**R_SIDE)
    assert rated(outcome, own, _in_r(aic=9.0, mean=2.0)).status == ANOTHER
    for answer in (_in_r(aic=11.0), _in_r(aic=9.0, mean=3.0), _in_r(mean=2.0)):
        assert rated(outcome, own, answer).status == FAILED


def test_only_the_numbers_of_a_packages_own_function_count_as_agreeing(verdict):
    others = [verdict(notes=["R crashes"]), verdict("script"), verdict(mean=2, apart=["mean"])]
    assert by_reference([verdict(), *others]).startswith("1 of 4 cases agree with R")


def test_the_doctor_names_the_versions_of_the_records():
    for family in families():
        versions = reference.read_record(family)[0]
        assert all(VALIDATED.get(name, x) == x for name, x in versions.items()), family


def test_the_doctor_says_when_versions_differ(monkeypatch, capsys):
    for found, expected in (({}, False), ({"forecast": "8.20"}, True)):
        monkeypatch.setattr(_doctor, "_examine", lambda found=found: (VALIDATED | found, []))
        monkeypatch.setattr(_doctor, "r_home", lambda: "a folder")
        _doctor.run(None)
        printed = capsys.readouterr().out
        parts = ("forecast: 8.20 (validated with 9.0.2)", "of forecast differ", "ARFIMA")
        assert [part in printed for part in parts] == [expected] * 3


def test_an_r_too_old_to_be_the_reference_is_not_run(monkeypatch):
    installed = {"jsonlite": "1.8", "forecast": "8.20", "demography": "2.0.1"}
    monkeypatch.setattr(reference, "_installed_packages", lambda: installed)
    assert reference.lacking_for("life") == ["forecast 9.0.1"]
    installed["forecast"] = "10.0"
    assert reference.lacking_for("life") == []


def test_a_required_r_package_that_is_missing_fails(require_r, monkeypatch):
    monkeypatch.setenv("PYDEMOGRAPHY_REQUIRE_R", "noSuchPackage")
    with pytest.raises(pytest.fail.Exception, match="noSuchPackage"):
        require_r("base")
    monkeypatch.delenv("PYDEMOGRAPHY_REQUIRE_R")
    with pytest.raises(pytest.skip.Exception, match="noSuchPackage"):
        require_r("noSuchPackage")

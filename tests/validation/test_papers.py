"""The papers' commands give the figures on the manual's page."""

from pathlib import Path

import pytest

from validation.papers import _lam_wang_protocol as protocol
from validation.papers import fang_haerdle, hyndman_ullah, lam_wang
from validation.papers._command import run_paper
from validation.papers._lam_wang_printed import printed

PAGE = (Path(__file__).parents[2] / "docs" / "papers.md").read_text(encoding="utf-8")
pytestmark = pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")


def listed(shares):
    return ", ".join(f"{share:.1f}" for share in shares)


def test_hyndman_and_ullahs_command(data_dir, tmp_path, monkeypatch):
    one_smoothing = {hyndman_ullah.WEIGHTS: hyndman_ullah.SMOOTHINGS[hyndman_ullah.WEIGHTS]}
    monkeypatch.setattr(hyndman_ullah, "SMOOTHINGS", one_smoothing)
    monkeypatch.setattr(hyndman_ullah, "FEWEST_YEARS", 58)  # Few origins, to be quick.
    assert run_paper("paper", "Title", hyndman_ullah.reproduce, ["--out", str(tmp_path)]) == 0
    report = (tmp_path / "paper" / "report.md").read_text(encoding="utf-8")
    changes = "| -4.7 | -18.1 | -19.7 | 3.7 | 9.4 | 2.6 | 0.1 |"
    assert changes in report and changes.replace("-", "\N{MINUS SIGN}") in PAGE
    assert "| 86.1 | 11.1 | 2.6 |" in report and "86.1, 11.1, 2.6" in PAGE
    assert len(list((tmp_path / "paper").glob("*.png"))) == 4


def test_fang_and_haerdles_one_step_comparison(data_dir):
    found = fang_haerdle.comparison(fang_haerdle.Study(fang_haerdle.MALES).one_step())
    row = "| Males | {MAFE, LC:.4f} | {MAFE, HU:.4f} | {years that HU wins} | {DM by year:.2f} |"
    assert row.format(**found) in PAGE
    assert f"| {found['ages that HU wins']} | {found['DM by age']:.2f} |" in PAGE
    assert f"and {found['MAFE, LM']:.4f}." in PAGE


def test_stretched_curves_give_the_printed_fertility_shares(data_dir):
    study = fang_haerdle.Study(fang_haerdle.JAPAN)
    stretched = list(fang_haerdle.stretched_shares(study.smooth).values())
    assert stretched == pytest.approx(fang_haerdle.PRINTED_SHARES[fang_haerdle.JAPAN], abs=0.35)
    assert f"ours stretched | | {listed(stretched)} |" in PAGE
    assert f"| Ours | | {listed(study.shares().values())} |" in PAGE


@pytest.mark.parametrize("type", ["mortality", "fertility"])
def test_lam_and_wangs_japan_example(data_dir, type):
    japan = protocol.population(type, "JPN")
    errors = lam_wang.example_errors(japan, lam_wang.example_forecasts(japan, protocol.models()))
    assert f"| {type.capitalize()}: ours | {' | '.join(f'{x:.4f}' for x in errors)} |" in PAGE


def test_a_horizon_with_failed_fits_has_no_error(data_dir):
    uk = protocol.population("fertility", "GBR_NP")
    errors = protocol.errors("BMS", protocol.models()["BMS"], uk, 1)
    assert errors.isna().tolist() == [False, False, True, True]
    assert f"{printed('fertility').loc[('UK', 10), 'BMS']:.4f} / {errors[10]:.4f}" in PAGE

"""A newcomer's mistakes get advice that the command can follow."""

from pathlib import Path

import pytest

import pydemography as dm
from pydemography.cli import main
from pydemography.cli._wording import for_the_command_line


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Counts and people in five-year groups and periods."""
    monkeypatch.chdir(tmp_path)
    cells = [(f"{y}-{y + 4}", y, age) for y in range(1950, 2020, 5) for age in range(15, 50, 5)]
    for name in ("deaths", "births", "population"):
        size, fall = (50_000, 0) if name == "population" else (5000, 20)
        rows = (f"{p},{a}-{a + 4},female,{size - fall * (y - 1950) - 9 * a}" for p, y, a in cells)
        Path(f"{name}.csv").write_text("\n".join([f"year,age,sex,{name}", *rows]))


@pytest.mark.parametrize(
    ("command", "ending"),
    [
        ("forecast deaths.csv", "deaths.csv --pop people.csv"),
        ("forecast population.csv --pop deaths.csv", "--pop-layout holds=population."),
        ("project population.csv --mortality births.csv", "another file for --mortality."),
        ("annuity deaths.csv --members births.csv --interest 0", "yearly pensions 'amount'."),
    ],
)
def test_the_error_ends_with_the_cure(command, ending, capsys):
    assert main(command.split()) == 1
    assert capsys.readouterr().err.strip().endswith(ending)


def test_an_unknown_option_points_to_the_help_that_lists_the_options(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["forecast", "deaths.csv", "--sex", "male"])
    assert "--sex male. See `pydemography forecast --help`" in capsys.readouterr().err


def test_the_choices_of_an_option_are_written_alike():
    advice = "Choose one with type='mortality', 'fertility' or 'population'."
    assert for_the_command_line(advice).endswith("--type mortality, fertility or population.")


def test_a_period_is_not_shown_as_its_first_year(capsys):
    data = ["births.csv", "--pop", "population.csv", "--as-of", "person-years"]
    assert main(["forecast", *data, "--model", "drift"]) == 0
    printed = capsys.readouterr().out
    assert all(f"\n{year}-{year + 4} " in printed for year in range(2020, 2040, 5))


def test_a_fit_in_place_of_its_forecast():
    with pytest.raises(dm.DataError, match=r"its \.forecast\(\)"):
        dm.e0(dm.random_walk(dm.sample_mortality().select(ages=range(60, 99)), "male"))

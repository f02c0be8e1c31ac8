"""Small files in the layouts of the databases, with invented numbers."""

import numpy as np
import pytest

TITLES = {
    "Mx": "Death rates (period 1x1)",
    "Deaths": "Deaths (period 1x1)",
    "Exposures": "Exposure to risk (period 1x1)",
    "Population": "Population size (abridged)",
}


class Country:
    """An invented population, as matrices of ages × years and as the text of its files."""

    def __init__(self, name="Ruritania", years=range(2000, 2004), release="01 Jan 2020", size=1.0):
        self.name, self.years, self.release = name, list(years), release
        age, time = np.arange(111)[:, None], np.array(self.years) - 2000
        self.exposures, self.deaths, self.rates = {}, {}, {}
        for sex, risk in (("female", 1.0), ("male", 1.5)):
            rates = risk * (0.005 * np.exp(-2.0 * age) + 2e-4 + 2e-5 * np.exp(0.095 * age))
            people = size * 1e5 * np.exp(-((age / 80) ** 6)) * (1 + 0.01 * time)
            self.exposures[sex] = people.round(2)
            self.deaths[sex] = (people * rates * 0.98**time).round(2)
        for table in (self.exposures, self.deaths):
            table["total"] = (table["female"] + table["male"]).round(2)
        for sex, deaths in self.deaths.items():
            self.rates[sex] = (deaths / self.exposures[sex]).round(6)

    def text(self, item, title=True):
        tables = {"Mx": self.rates, "Deaths": self.deaths}.get(item, self.exposures)
        lines = [f"{self.name}, {TITLES[item]}, \tLast modified: {self.release};  v6 (2017)", ""]
        lines = [*(lines if title else []), "  Year   Age   Female   Male   Total"]
        for column, year in enumerate(self.years):
            for age in range(111):
                cells = [f"{t[age, column]:.{6 if item == 'Mx' else 2}f}" for t in tables.values()]
                lines.append(
                    f"  {year} {age:5}{'+' if age == 110 else ' '}"
                    + "".join(f"{x:>12}" for x in cells)
                )
        return "\n".join(lines) + "\n"

    def write(self, folder, *items, title=True, prefix=""):
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"{prefix}{item}_1x1.txt" for item in items]
        for item, path in zip(items, paths, strict=True):
            path.write_text(self.text(item, title))
        return paths


def _hfd_text(column, value, codes=("",), years=(2000, 2001)):
    what = {
        "ASFR": "Period fertility rates",
        "Total": "Live births",
        "Exposure": "Female population exposure",
    }[column]
    pooled = codes != ("",)
    lines = [
        f"{'' if pooled else 'Ruritania, '}{what} by calendar year and age (Lexis squares)",
        "Last modified: 01/01/2020",
        f"{'Code ' * pooled}Year Age {column}",
    ]
    for place, code in enumerate(codes, 1):
        for year in years:
            for age in range(12, 56):
                mark = "" if column == "Exposure" else {12: "-", 55: "+"}.get(age, "")
                lines.append(f"{code} {year} {age}{mark} {place * value:.5f}")
    return "\n".join(lines) + "\n"


@pytest.fixture(scope="session")
def make_country():
    return Country


@pytest.fixture(scope="session")
def country():
    return Country()


@pytest.fixture(scope="session")
def hfd_text():
    """The text of an HFD file that has one value throughout; the second country has twice it."""
    return _hfd_text


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="data.txt"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save

"""A cache that an earlier version filled is read with no login."""

import pytest
from numpy.testing import assert_allclose

import pydemography as dm


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    """With no account, a miss is an error, and not a download."""
    monkeypatch.setenv("PYDEMOGRAPHY_CACHE", str(tmp_path))
    for name in ("HMD_USERNAME", "HMD_PASSWORD", "HFD_USERNAME", "HFD_PASSWORD"):
        monkeypatch.delenv(name, raising=False)


def test_hmd(saved, country):
    for item in ("Mx", "Exposures"):
        saved(country.text(item), f"www.mortality.org/RUR/{item}_1x1.txt")
    saved(country.text("Population"), "www.mortality.org/RUR/Population.txt")
    saved("Title\n\nYear Female Male Total\n2000 81 75 78\n", "www.mortality.org/RUR/E0per.txt")
    data = dm.hmd_mx("RUR")
    for sex, rates in country.rates.items():
        assert_allclose(data.rate[sex], rates)
        assert_allclose(data.pop[sex], country.exposures[sex])
        assert_allclose(dm.hmd_pop("RUR").pop[sex], country.exposures[sex])
    assert dm.hmd_e0("RUR").loc[2000].tolist() == [81, 75, 78]


def test_hfd(saved, hfd_text):
    saved(hfd_text("ASFR", 0.05), "www.humanfertility.org/RUR/RURasfrRR.txt")
    saved(hfd_text("Exposure", 900), "www.humanfertility.org/RUR/RURexposRR.txt")
    data = dm.hfd_asfr("RUR")
    assert_allclose(dm.tfr(data), [2.2, 2.2])
    assert_allclose(data.pop["female"], 900)

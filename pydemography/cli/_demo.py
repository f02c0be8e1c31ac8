"""``pydemography demo``."""

import warnings
from argparse import Namespace
from pathlib import Path

import pydemography as dm
from pydemography.cli._compare import print_comparison
from pydemography.cli._files import output_paths
from pydemography.cli._forecast import present, shocks_of
from pydemography.cli._project import destinations, publish

_HORIZON, _LEVEL, _CHILDREN = 30, 80, 1.75


def run(options: Namespace) -> int:
    paths = output_paths(options.out, "demo")
    data = dm.sample_mortality().select(series="male")
    print("Data: deaths and person-years from Statistics Denmark.\n")
    fit = dm.ensemble(data)
    present(fit.forecast(_HORIZON, _LEVEL), paths, shocks_of(fit))
    agrees = _compare_with_r(data)
    _project(paths[0].with_name(f"{paths[0].stem}-projection.xlsx"))
    return 0 if agrees else 1


def _compare_with_r(data: dm.DemogData) -> bool:
    if not dm.r.available():
        print("\nSkipped the comparison with R. `pydemography doctor` says what it needs.")
        return True
    print("\nLee–Carter on the same data, in Python and in R")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dm.DemographyWarning)  # Both fill the few zero rates.
        return print_comparison("lca", data, _HORIZON, _LEVEL)


def _project(workbook: Path) -> None:
    data = dm.sample_mortality()
    people = dm.demogdata(
        None, dict(data.pop), type="population", label=data.label, open_age=True, as_of="middle"
    )
    source = "Statistics Denmark. Each year's person-years stand for its mid-year population."
    print(f"\nA projection that assumes {_CHILDREN} children per woman.\n")
    projection = dm.project(people, data, _CHILDREN, to=2050, nsim=300, seed=1)
    publish(projection, destinations(workbook), source)

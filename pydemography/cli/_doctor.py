"""``pydemography doctor``."""

import platform
from argparse import Namespace

from pydemography import __version__
from pydemography.core._errors import BridgeError
from pydemography.r._run import run as run_in_r
from pydemography.r.runtime._session import r_home, r_version, rpy2_version, session

# What the validation's records were made with; a test holds the two together.
VALIDATED = {
    "rpy2": "3.6.8",
    "R": "4.5.3",
    "forecast": "9.0.2",
    "demography": "2.0.1.9000",
    "ftsa": "6.6",
    "DiceKriging": "1.6.1",
    "StMoMo": "0.4.1",
    "gnm": "1.1.5",
}
_SAME_CODE = {"demography": "2.0.1"}  # CRAN's release differs in its number alone.
_FOR_COHORT_MODELS = ("StMoMo", "gnm")


def run(options: Namespace) -> int:
    found, problems = _examine()
    print(f"pydemography {__version__}, Python {platform.python_version()}")
    for name, validated in VALIDATED.items():
        version = found.get(name, "unknown")
        remark = "as validated" if _is_validated(name, version) else f"validated with {validated}"
        print(f"{name}: {version} ({remark})")
    if found["R"] != "missing":
        print(f"R is in {r_home()}")
    for remark in dict.fromkeys([*_remarks(found), *problems]):
        print(f"\n{remark}")
    print("\nThe native methods need none of this." if problems else "\nThe bridge is ready.")
    return 0


def _is_validated(name: str, version: str) -> bool:
    return version in (VALIDATED[name], _SAME_CODE.get(name))


def _examine() -> tuple[dict[str, str], list[str]]:
    """The versions at hand, and what keeps the bridge from working."""
    found, problems = {"rpy2": rpy2_version() or "missing", "R": "missing"}, []
    try:
        found["R"] = r_version(r_home())
    except BridgeError as error:
        problems.append(str(error))
    try:
        with session():
            pass
    except BridgeError as error:
        return found, [*problems, str(error)]
    for package in [name for name in VALIDATED if name not in found]:
        try:
            version = run_in_r("format(packageVersion(name))", needs=[package], name=package)
            found[package] = version.scalar
        except BridgeError as error:
            found[package] = "missing"
            problems += [] if package in _FOR_COHORT_MODELS else [str(error)]
    return found, problems


def _remarks(found: dict[str, str]) -> list[str]:
    remarks = []
    if others := [
        x for x, version in found.items() if version != "missing" and not _is_validated(x, version)
    ]:
        remarks.append(
            f"Your versions of {', '.join(others)} differ from those validated, so R's results "
            "may differ from the native ones. dm.compare shows by how much."
        )
    if "forecast" in others and _numbers(found["forecast"]) < (9, 0, 1):
        remarks.append(
            "Before 9.0.1, forecast fits ARFIMA differently, which changes coherentfdm. "
            "The native default follows the current one: see docs/migration.md."
        )
    if any(found.get(package) == "missing" for package in _FOR_COHORT_MODELS):
        remarks.append("Only the cohort models' twins need StMoMo: install.packages('StMoMo')")
    return remarks


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.split(".")))

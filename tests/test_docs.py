"""The manual's examples run, and its links lead somewhere."""

import re
from pathlib import Path

import pytest

import pydemography as dm
from validation import datasets

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- ([^\n]*?) -->\n+)?```python\n(.*?)```", re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")
@pytest.mark.parametrize(
    "page", [x for x in PAGES if BLOCK.search(text_of(x))], ids=lambda x: x.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    names, left_out = {"__name__": "__manual__"}, 0
    try:
        names["data_dir"] = datasets.data_folder().resolve()
    except datasets.MissingDataError:
        names["data_dir"] = None
    monkeypatch.chdir(tmp_path)
    for condition, source in BLOCK.findall(text_of(page)):
        code, needs = compile(source, page.name, "exec"), set(re.findall(r"\w+", condition))
        if condition == "not run":
            continue
        lacks_data = "data" in needs and not names["data_dir"]
        if lacks_data or ("r" in needs and not dm.r.available("demography", "DiceKriging")):
            left_out += 1
        else:
            exec(code, names)
    if left_out:
        pytest.skip(f"{left_out} blocks need R or the data folder; the others ran")


@pytest.mark.parametrize("page", PAGES, ids=lambda x: x.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text_of(page), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [x.name for x in PAGES[1:] if f"docs/{x.name}" not in text_of(PAGES[0])] == []

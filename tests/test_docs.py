"""The manual's examples run, and its links lead somewhere."""

import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pydemography as dm
from pydemography.cli import main
from pydemography.models import baseline
from pydemography.models._registry import MODELS, Model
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


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted((ROOT / "docs/gallery").glob("*.md"))], ids=lambda x: x.name
)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text_of(page), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [x.name for x in PAGES[1:] if f"docs/{x.name}" not in text_of(PAGES[0])] == []


def test_the_reference_has_every_public_name():
    pages = text_of(ROOT / "docs/reference.md") + text_of(ROOT / "docs/reference-results.md")
    names = [x for x in dm.__all__ if not inspect.ismodule(getattr(dm, x))]
    names += [
        f"{x}.{name}"
        for x in ("timeseries", "plots", "measures")
        for name in getattr(dm, x).__all__
    ]
    assert [name for name in names if f"::: pydemography.{name}\n" not in pages] == []


def models_table():
    rows = ["| Name | Model | Takes | In `compare` |", "|---|---|---|---|"]
    for model in MODELS.values():
        needs = ["exposures"] * model.needs_exposures + ["both sexes"] * model.both_sexes
        takes = " with ".join([", ".join(model.types), *needs]).capitalize()
        rows.append(f"| `{model.name}` | {model.about} | {takes} | {'Yes' * model.twin} |")
    return "\n".join(rows)


def test_the_table_of_models_is_the_registrys():
    assert models_table() in text_of(ROOT / "docs/command-line.md"), f"Write:\n{models_table()}"


@pytest.mark.filterwarnings("ignore::pydemography.DemographyWarning")
def test_a_new_model_is_one_file_and_one_line(tmp_path, monkeypatch, capsys):
    page = text_of(ROOT / "docs/development.md")
    source = BLOCK.search(text_of(ROOT / "docs/own-model.md"))[2]
    assert not re.search(r"[. ]_[a-z]", source)  # Public names only.
    (tmp_path / "_recent.py").write_text(source, encoding="utf-8")
    monkeypatch.setattr(baseline, "__path__", [*baseline.__path__, str(tmp_path)])
    (model,) = eval(re.search(r"^Model\(.*", page, re.MULTILINE)[0], {"Model": Model})
    monkeypatch.setitem(MODELS, model.name, model)
    monkeypatch.chdir(tmp_path)
    data = dm.sample_mortality().select(series="male", ages=range(60, 100))
    dm.write_rds(data, "data.rds")

    assert main(["forecast", "data.rds", "--model", "recent"]) == 0
    assert "Recent forecast" in capsys.readouterr().out
    written = pd.read_csv("output/forecast.csv").set_index(["age", "year"])["rate"]
    expected = np.exp(np.log(data.rate["male"].loc[70, 2008:]).mean())
    assert written[70, 2020] == pytest.approx(expected)
    assert main(["backtest", "data.rds", "--models", "recent", "--horizon", "2"]) == 0
    assert dm.backtest(["recent"], data, h=2).summary().loc["recent", "cells"] == 120
    assert model(data).plot().collections and model(data).forecast().plot("fan").lines


def test_docstrings_have_no_sphinx_roles():
    """The site would print them as they are."""
    role = re.compile(r":(?:func|class|meth|attr|mod|data|exc):`")
    files = (ROOT / "pydemography").rglob("*.py")
    assert [file.name for file in files if role.search(file.read_text("utf-8"))] == []

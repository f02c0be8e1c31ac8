"""The gallery's examples run, and its site has their notebooks."""

import re
from pathlib import Path

import nbformat
import pytest

from docs import examples

ROOT = Path(__file__).parents[1]
each_example = pytest.mark.parametrize("page", examples.EXAMPLES, ids=lambda x: x.stem)
DRAWS = "```python\nimport matplotlib.pyplot as plt\nplt.plot([1, 2])\nprint(1 + 1)\n```\n"


@each_example
def test_example_runs(page, tmp_path, monkeypatch):
    monkeypatch.setenv("PYDEMOGRAPHY_DATA", str(examples.data_folder().resolve()))
    monkeypatch.chdir(tmp_path)
    result = examples.run(page)
    if result.missing:
        pytest.skip(f"needs {', '.join(result.missing)}; the rest ran")
    assert list(result.pictures) == re.findall(r"\((\S+\.png)\)", result.text)


@each_example
def test_the_notebook_is_valid_and_has_the_pages_code_and_prose(page):
    text = page.read_text("utf-8")
    notebook = nbformat.reads(examples.notebook(text), as_version=4)
    nbformat.validate(notebook)
    code, prose = (
        [cell.source for cell in notebook.cells if cell.cell_type == kind]
        for kind in ("code", "markdown")
    )
    assert code and code == re.findall(r"```python\n(.*?)\n```", text, re.DOTALL)
    assert [x for x in re.findall(r"^#+ .*", text, re.MULTILINE) if x not in "".join(prose)] == []
    assert not re.search(r"\.md[)#]|\.png|```text", "".join(prose))  # These would lead nowhere.
    assert f"]({page.name})" in (examples.GALLERY / "index.md").read_text("utf-8")


def run(text, folder):
    (folder / "page.md").write_text(text, "utf-8")
    return examples.run(folder / "page.md")


def test_a_run_rewrites_results_and_draws_pictures(tmp_path):
    result = run(f"{DRAWS}\n```text\nstale\n```\n\n![A line](line.png)\n", tmp_path)
    assert result.text == f"{DRAWS}\n```text\n2\n```\n\n![A line](line.png)\n"
    assert result.pictures["line.png"].startswith(b"\x89PNG")


def test_an_error_or_a_picture_that_is_not_drawn_fails(tmp_path):
    with pytest.raises(ZeroDivisionError):
        run("```python\n1 / 0\n```\n", tmp_path)
    with pytest.raises(ValueError, match="one figure for each picture"):
        run("```python\npass\n```\n\n![Nothing](nothing.png)\n", tmp_path)


def test_an_example_without_its_data_is_kept_as_it_is(tmp_path):
    text = '```python\nopen(data_dir / "absent")\n```\n\n```text\nkept\n```\n'
    assert run(text, tmp_path) == examples.Run(text, missing=["the data absent"])


@pytest.mark.parametrize("fresh", ["", "1"])
def test_the_site_offers_a_notebook_and_fresh_results_if_asked(fresh, tmp_path, monkeypatch):
    build = pytest.importorskip("mkdocs.commands.build").build
    from mkdocs.config import load_config

    gallery = tmp_path / "docs" / "gallery"
    gallery.mkdir(parents=True)
    (gallery / "line.md").write_text(f"# Title\n\n{DRAWS}\n![A line](line.png)\n", "utf-8")
    (gallery / "line.png").write_bytes(b"committed")
    (gallery.parent / "hook.py").write_bytes((ROOT / "docs" / "examples.py").read_bytes())
    (tmp_path / "mkdocs.yml").write_text("site_name: Test\nhooks: [docs/hook.py]\n", "utf-8")
    monkeypatch.setenv("PYDEMOGRAPHY_RUN_GALLERY", fresh)
    build(load_config(str(tmp_path / "mkdocs.yml"), strict=True, use_directory_urls=False))

    site = tmp_path / "site" / "gallery"
    assert 'href="line.ipynb" download' in (site / "line.html").read_text("utf-8")
    assert "print(1 + 1)" in nbformat.read(site / "line.ipynb", 4).cells[1].source
    assert (site / "line.png").read_bytes().startswith(b"\x89PNG" if fresh else b"committed")

"""The gallery's examples: how a page is run, and MkDocs' hook that makes it a notebook.

An example is one Markdown page. A Python block may be followed by a text block, which holds what
it prints, and then by the picture that it draws.
"""

import io
import os
import re
import warnings
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from textwrap import fill

import nbformat

GALLERY = Path(__file__).parent / "gallery"
EXAMPLES = sorted(page for page in GALLERY.glob("*.md") if page.name != "index.md")
STEP = re.compile(
    r"```python\n(?P<code>.*?)```\n"
    r"(?:\n```text\n(?P<printed>.*?)```\n)?"
    r"(?:\n!\[(?P<alt>[^\]]*)\]\((?P<picture>[^)]+)\)\n)?",
    re.DOTALL,
)


@dataclass
class Run:
    text: str  # The page, with what its blocks printed.
    pictures: dict[str, bytes] = field(default_factory=dict)
    missing: list[str] = field(default_factory=list)  # What was needed, and is not here.


def data_folder() -> Path:
    return Path(os.environ.get("PYDEMOGRAPHY_DATA", "."))


def run(page: Path) -> Run:
    """Run a page's blocks in order. One that lacks its data or R keeps what the page shows."""
    import pydemography as dm

    text, names = page.read_text("utf-8"), {"__name__": "__example__"}
    result, folder = Run(text), data_folder()
    sources = re.findall(r'data_dir / "([^"]+)"', text)
    result.missing = [f"the data {name}" for name in sources if not (folder / name).exists()]
    if result.missing:
        return result

    def run_step(step: re.Match) -> str:
        packages = re.findall(r'dm\.r\.available\("(\w+)"\)', step["code"])
        if missing := [f"R with {name}" for name in packages if not dm.r.available(name)]:
            result.missing += missing
            return step[0]
        lines_before = "\n" * text.count("\n", 0, step.start("code"))  # For tracebacks.
        printed, pictures = _execute(compile(lines_before + step["code"], page, "exec"), names)
        if len(pictures) != bool(step["picture"]):
            raise ValueError(f"{page.name}: draw one figure for each picture, in:\n{step['code']}")
        shown = f"```python\n{step['code']}```\n"
        if printed:
            shown += f"\n```text\n{printed}\n```\n"
        if pictures:
            result.pictures[step["picture"]] = pictures[0]
            shown += f"\n![{step['alt']}]({step['picture']})\n"
        return shown

    result.text = STEP.sub(run_step, text)
    return result


def _execute(code, names: dict) -> tuple[str, list[bytes]]:
    """What the code prints, after the package's warnings, and its figures as PNG."""
    import matplotlib.pyplot as plt
    import pandas as pd

    import pydemography as dm

    plt.switch_backend("agg")
    plt.close("all")
    with (
        redirect_stdout(io.StringIO()) as output,
        warnings.catch_warnings(record=True) as caught,
        pd.option_context("display.width", 100, "display.max_columns", 20),
    ):
        warnings.simplefilter("always", dm.DemographyWarning)
        exec(code, names)
    ours = [x for x in caught if issubclass(x.category, dm.DemographyWarning)]
    said = [f"{x.category.__name__}: {x.message}" for x in ours]
    lines = [fill(x.replace(f"{data_folder()}{os.sep}", ""), 80) for x in said]
    printed = "\n".join(line.rstrip() for line in lines + output.getvalue().splitlines())
    pictures = [_small_png(plt.figure(number)) for number in plt.get_fignums()]
    plt.close("all")
    return printed, pictures


def _small_png(figure) -> bytes:
    from PIL import Image

    figure.savefig(full := io.BytesIO(), format="png", dpi=110)
    colours = Image.open(full).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    colours.save(small := io.BytesIO(), "png")
    return small.getvalue()


def notebook(text: str) -> str:
    """A page's prose and code as a notebook. Links into the manual become plain words."""
    cells, start = [], 0
    for step in (*STEP.finditer(text), None):
        prose = text[start : step.start() if step else None].strip()
        if prose := re.sub(r"\[([^\]]+)\]\((?!https?:)[^)]+\)", r"\1", prose):
            cells.append(nbformat.v4.new_markdown_cell(prose))
        if step:
            cells.append(nbformat.v4.new_code_cell(step["code"].rstrip()))
            start = step.end()
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return nbformat.writes(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}))


def on_files(files, config):
    """Add the notebooks. With PYDEMOGRAPHY_RUN_GALLERY set, run the examples for the site."""
    from mkdocs.structure.files import File

    for page in EXAMPLES:
        result = Run(page.read_text("utf-8"))
        if os.environ.get("PYDEMOGRAPHY_RUN_GALLERY"):
            result = run(page)
            print(f"{page.name}: {summary(result)}")
        title, body = result.text.split("\n", 1)
        link = f'<a class="md-button" href="{page.stem}.ipynb" download>Download the notebook</a>'
        shown = {page.name: f"{title}\n\n{link}\n{body}".encode()} | result.pictures
        for name, content in shown.items():
            files.get_file_from_path(f"gallery/{name}").content_bytes = content
        content = notebook(result.text)
        files.append(File.generated(config, f"gallery/{page.stem}.ipynb", content=content))
    return files


def summary(result: Run) -> str:
    drawn = f"drew {', '.join(result.pictures) or 'nothing'}"
    return f"{drawn}; not run: what needs {', '.join(result.missing)}" if result.missing else drawn

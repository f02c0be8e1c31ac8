"""The parts of a self-contained HTML page. Every text is escaped here."""

import base64
import io
from collections.abc import Iterable
from html import escape
from typing import Any

import pandas as pd

from pydemography.core.display._view import html_table
from pydemography.plots._canvas import unshown_panel as panel

__all__ = ["document", "download", "image", "items", "panel", "paragraph", "section", "table"]

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; margin: 0 auto;
  max-width: 46rem; padding: 1.5rem 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; line-height: 1.2 }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd }
img { display: block; width: 100%; margin: 1rem 0 }
.lead { font-size: 1.15rem }
.quiet, footer { color: #595959 }
footer { font-size: .85rem; margin-top: 3rem }
.warnings { background: #fff4e0; border-left: 4px solid #d55e00; padding: .1rem 1rem }
.warnings h2 { margin-top: .8rem; border: 0 }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #e5e5e5 }
th { vertical-align: bottom }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
@media print { img, table { break-inside: avoid } h2 { break-after: avoid } }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def document(title: str, parts: Iterable[str], footer: str) -> str:
    body = "\n".join(parts)
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{escape(title)}</title><style>{_STYLE}</style></head>\n"
        f"<body><main><h1>{escape(title)}</h1>\n{body}</main>\n"
        f"<footer>{escape(footer)}</footer></body></html>\n"
    )


def section(heading: str, *parts: str, kind: str = "part") -> str:
    return f'<section class="{kind}"><h2>{escape(heading)}</h2>\n{"".join(parts)}</section>'


def paragraph(text: str, kind: str = "text") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def items(texts: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in texts)}</ul>"


def table(frame: pd.DataFrame) -> str:
    return f'<div class="scroll">{html_table(frame.reset_index(), index=False)}</div>'


def image(axes: Any, description: str) -> str:
    picture = io.BytesIO()
    axes.figure.savefig(picture, format="png", dpi=170)
    return f'<img alt="{escape(description)}" src="{_inline(picture.getvalue(), "image/png")}">'


def download(frame: pd.DataFrame, name: str, words: str) -> str:
    content = _inline(frame.to_csv(index=False, float_format="%.6g").encode(), "text/csv")
    return f'<p><a download="{escape(name)}" href="{content}">{escape(words)}</a></p>'


def _inline(content: bytes, kind: str) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"

"""How a result shows itself: as a few lines of text, and as HTML in a notebook."""

from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np
import pandas as pd

_ROWS, _COLUMNS = 6, 5
_LONGEST_TEXT = 300
_LEFT = 'style="text-align: left"'


class View(str):
    """The text of a repr, which keeps its parts so that they can be laid out as HTML too."""

    heading: str
    fields: Mapping[str, str]
    tables: Mapping[str, pd.DataFrame]

    def __new__(
        cls,
        heading: str,
        fields: Mapping[str, str] | None = None,
        tables: Mapping[str, pd.DataFrame] | None = None,
    ) -> "View":
        fields, tables = fields or {}, tables or {}
        width = max(map(len, fields), default=0) + 1
        lines = [heading, *(f"  {name + ':':<{width}} {text}" for name, text in fields.items())]
        lines += [f"\n{name}\n{x.to_string(float_format=number)}" for name, x in tables.items()]
        view = super().__new__(cls, "\n".join(lines))
        view.heading, view.fields, view.tables = heading, fields, tables
        return view

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (self[:],)

    def with_table(self, caption: str, table: pd.DataFrame) -> "View":
        return View(self.heading, self.fields, {**self.tables, caption: table})

    def html(self, more: Mapping[str, pd.DataFrame] | None = None) -> str:
        """``more`` are tables that only the HTML has, folded away."""
        rows = "".join(
            f"<tr><th {_LEFT}>{escape(name)}</th><td {_LEFT}>{escape(_short(text))}</td></tr>"
            for name, text in self.fields.items()
        )
        parts = [f"<p><strong>{escape(self.heading)}</strong></p><table>{rows}</table>"]
        parts += [f"<p>{escape(name)}</p>{html_table(x)}" for name, x in self.tables.items()]
        parts += [
            f"<details><summary>{escape(name)}</summary>{html_table(table)}</details>"
            for name, table in (more or {}).items()
        ]
        return wrapped("".join(parts))


def wrapped(html: str) -> str:
    """The classes stop MathJax from reading the dollars in a label as mathematics."""
    return f'<div class="pydemography tex2jax_ignore mathjax_ignore">{html}</div>'


def html_table(table: pd.DataFrame, **options: Any) -> str:
    return table.to_html(**{"border": 0, "float_format": number, "escape": True} | options)


def number(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"


def thinned(table: pd.DataFrame, rows: int = _ROWS, columns: int = _COLUMNS) -> pd.DataFrame:
    """A few rows and columns, evenly spread, with the first and the last."""
    return table.iloc[_spread(table.shape[0], rows), _spread(table.shape[1], columns)]


def _spread(size: int, most: int) -> Any:
    """Round steps, so that ages and years read as 0, 20, 40."""
    if size <= most:
        return np.arange(size)
    step = next(x for n in range(9) for x in 10**n * np.array([1, 2, 5]) if x * most >= size - 1)
    places = np.arange(0, size - 1 - step // 3, step)
    return np.append(places, size - 1)


def parameter_tables(fields: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """A glance at a result's public Series and DataFrames. Series with one index share a table."""
    groups: list[dict[str, pd.Series]] = []
    tables = {}
    for name, value in fields.items():
        if name.startswith("_") or not isinstance(value, pd.Series | pd.DataFrame) or value.empty:
            continue
        if isinstance(value, pd.DataFrame):
            tables[name] = thinned(value, 10, 8)
        elif alike := [x for x in groups if next(iter(x.values())).index.equals(value.index)]:
            alike[0][name] = value
        else:
            groups.append({name: value})
    return {", ".join(group): thinned(pd.DataFrame(group), 10, 8) for group in groups} | tables


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}…"

"""Unfold the two formats in which PX-Web and Eurostat give a table whole: PC-Axis and JSON-stat."""

import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from pydemography.core._errors import ReadError
from pydemography.io.files._columns import Column, coded_column, typed_column

_ENTRY = re.compile(
    r'\s*([\w.-]+)(\[[\w-]+])?(\((?:"[^"]*+"|[^")])*+\))? *=((?:"[^"]*+"|[^";])*+);'
)
_PC_AXIS = re.compile(r'\s*[A-Z][A-Z.\[\]a-z-]+ *=(?:"[^"]*"|[\w\s,])+;\s*[A-Z][A-Z.-]+ *[=\[(]')
_TEXTS = re.compile(r'"[^"]*"(?:\s*"[^"]*")*')
_LONGEST_JSON, _MOST_JSON_VALUES = 2**25, 2_000_000  # Parsed, it takes many times the memory.
_LONGEST_HEAD, _MOST_ENTRIES = 2**22, 100_000
_DATA = re.compile(r";\s{0,100}DATA\s{0,9}=")
# Its name in a collection, its titles, its dimensions, and its values given their number.
_Cube = tuple[str, list[str], list[tuple[str, list[str]]], Callable[[int], Column]]


def unfolded(name: str, text: str, check: Callable[[str, int, int], None]) -> dict[str, Any]:
    """The headings, columns and titles of each table of a text: none in any other format."""
    is_json, found, rows = re.match(r'\s*(?:\{\s*"|\[\s*[{[])', text[:200]), {}, 0
    if not (is_json or _PC_AXIS.match(text[:2000])):
        return {}
    try:
        for key, titles, dimensions, values_of in _json(name, text) if is_json else _pc_axis(text):
            headings, labels = zip(*dimensions, strict=True)
            count = math.prod(map(len, labels))
            check(name, rows := rows + count, rows * (len(labels) + 1))
            if len(values := values_of(count)) != count or not count:
                raise ValueError(f"it has {len(values):,} values for {count:,} cells")
            places = np.unravel_index(np.arange(count), list(map(len, labels)))
            columns = [*map(coded_column, labels, places), values]
            found[key] = [*headings, "value"], columns, titles
    except ReadError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as e:
        kind = "JSON-stat" if is_json else "PC-Axis"
        raise ReadError(
            f"{name} is truncated or damaged, as {kind} ({e!s:.100}). Download it again, or as CSV."
        ) from None
    return found


def _pc_axis(text: str) -> Iterator[_Cube]:
    said: dict[tuple[str, ...], list[str]] = {}
    start = _DATA.search(text, 0, _LONGEST_HEAD)
    if start is None or text.count("=", 0, start.end()) > _MOST_ENTRIES:
        raise ValueError("its keywords have no end")
    head, place = text[: start.start() + 1], 0
    while entry := _ENTRY.match(head, place):
        place, texts = entry.end(), _texts(entry[4])
        if run := re.search(r'TLIST\(A1\)?, *"(\d{4})"? *- *"?(\d{4})"', entry[4]):
            texts = list(map(str, range(int(run[1]), int(run[2]) + 1)))
        if not entry[2]:  # Else it is in another language.
            said[(entry[1], *_texts(entry[3] or ""))] = texts or [entry[4].strip()]
    dimensions, keys = [], []
    for heading in said.get(("STUB",), []) + said.get(("HEADING",), []):
        lists = (said[x, heading] for x in ("VALUES", "TIMEVAL", "CODES") if (x, heading) in said)
        labels = [_with_unit(x, said.get(("UNITS", x), [""])[0]) for x in next(lists, [])]
        dimensions.append((heading, labels))
        keys += [said[kind, heading] for kind in said.get(("KEYS", heading), [])]
    titles = said.get(("TITLE",), []) + said.get(("CONTENTS",), [])
    if not any(key[0] == "UNITS" and len(key) > 1 for key in said):
        titles += [f"Units: {unit}" for unit in said.get(("UNITS",), [])]
    days = {x for key, texts in said.items() if key[0] == "REFPERIOD" for x in texts}
    titles += [f"Reference time: {day}" for day in days if len(days) == 1]

    def values_of(count: int) -> Column:
        if text[-1:].isdigit() or len(text) > start.end() + (200 if keys else 40) * count + 1000:
            raise ValueError("its numbers do not end where they should")
        data = text[start.end() :]
        cells = _keyed(data, keys, count) if keys else re.sub('[;"]', " ", data).split(None, count)
        if len(cells) != count or cells[0].endswith(","):  # Commas part the values, then.
            cells = re.sub('[;",]', " ", data).split(None, count)
        return typed_column(pd.Index(cells)).relabelled(lambda x: x if x.strip(".") else "..")

    yield "", titles, dimensions, values_of


def _keyed(data: str, keys: list[list[str]], count: int) -> list[str]:
    """Each row begins with its labels, and rows of zeros are left out."""
    items = [a or b for a, b in re.findall(r'"([^"]*)"|([^\s,;"]+)', data)]
    cells = np.full((*map(len, keys), count // math.prod(map(len, keys))), "0", dtype=object)
    for row in np.array(items, dtype=object).reshape(-1, len(keys) + cells.shape[-1]):
        cells[tuple(map(list.index, keys, row))] = row[len(keys) :]
    return cells.ravel().tolist()


def _texts(listing: str) -> list[str]:
    """Texts that no comma parts are one."""
    return ["".join(re.findall('"([^"]*)"', found)).strip() for found in _TEXTS.findall(listing)]


def _with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if re.search(r"\d|mille|thousand|million", unit) else label


def _json(name: str, text: str) -> Iterator[_Cube]:
    is_large = len(text) > _LONGEST_JSON or text.count(",") > _MOST_JSON_VALUES
    is_large = is_large or text.count("[") + text.count("{") > _MOST_ENTRIES
    tables = {} if is_large or '"dimension"' not in text else dict(_data_sets("", json.loads(text)))
    if not tables:
        raise ReadError(
            f"{name} is JSON, but not JSON-stat of up to {_LONGEST_JSON // 2**20} "
            f"MiB and {_MOST_JSON_VALUES:,} values, with its data in it. Download it as CSV, or "
            "open it with pandas and give dm.read the table."
        )
    return (_json_stat(key * (len(tables) > 1), table) for key, table in tables.items())


def _data_sets(key: str, node: Any) -> Iterator[tuple[str, Any]]:
    """A collection has them among its items, and a bundle, of the first version, by name."""
    if isinstance(node, dict) and "dimension" in node and "value" in node:
        yield key or str(node.get("label", "")), node
    elif isinstance(node, dict | list):
        for name, member in node.items() if isinstance(node, dict) else enumerate(node, 1):
            label = f"{name} {member.get('label', '')}".strip() if isinstance(member, dict) else ""
            yield from _data_sets(label if isinstance(name, int) else str(name), member)


def _unit_text(unit: dict[str, Any]) -> str:
    scale = {3: "thousands", 6: "millions"}.get(unit.get("multiplier", 0))
    return scale or str(unit.get("base") or unit.get("label") or "")


def _json_stat(key: str, table: Any) -> _Cube:
    dimensions = []
    for code in table.get("id") or table["dimension"]["id"]:
        category = table["dimension"][code]["category"]
        names, index = category.get("label", {}), category.get("index") or list(category["label"])
        order = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
        units = {x: _unit_text(unit) for x, unit in category.get("unit", {}).items()}
        labels = [_with_unit(str(names.get(x, x)).strip(), units.get(x, "")) for x in order]
        heading = str(table["dimension"][code].get("label") or code)
        dimensions.append((f"{code}: " * (heading.lower() != code.lower()) + heading, labels))

    def values_of(count: int) -> Column:
        values = given = table["value"]
        if isinstance(given, dict):  # Only the cells that have a value.
            values = np.full(count, None)
            values[np.array(list(given), dtype=np.uint32)] = list(given.values())
        has_text = any(isinstance(value, str) for value in values)  # Such as "..".
        return typed_column(pd.Index(np.array(values, dtype=object if has_text else float)))

    return key, [str(table.get("label", ""))], dimensions, values_of

"""The bytes of R's saved objects, to and from ``RValue``. Code in them is never evaluated."""

import re
from typing import Any

import numpy as np
from rdata.missing import R_FLOAT_NA
from rdata.parser import (
    DEFAULT_ALTREP_MAP,
    CharFlags,
    RData,
    RExtraInfo,
    RObject,
    RObjectInfo,
    RObjectType,
    RVersions,
)
from rdata.unparser import unparse_data

from pydemography.core._arrays import Array
from pydemography.core._errors import ReadError, silenced
from pydemography.io.rformat._parser import MAX_STRINGS, BinaryParser, Strings, TextParser
from pydemography.io.rformat._rvalue import NULL, RValue, r_list

MAX_SEQUENCES = 30_000_000  # Numbers that ranges such as 1:n, stored by their ends, stand for.
_HEADER = re.compile(rb"(RD[XA][23]\r?\n)?([XA])\r?\n")
_CODE = RValue(Ellipsis)  # A function, a call or an environment.
_NUMBERS = (RObjectType.REAL, RObjectType.INT, RObjectType.LGL)
_VECTOR_TYPES = {"f": RObjectType.REAL, "i": RObjectType.INT, "b": RObjectType.LGL}


def parse(name: str, content: bytes) -> RValue:
    """The object of an ``.rds`` file, or a named list of those in an ``.rda`` file."""
    header = _HEADER.match(content)
    if header is None:
        raise ReadError(
            f"{name} is not a file from R's saveRDS() or save(). For text or Excel, use dm.read."
        )
    alone = "In R, save the object alone: saveRDS(x, 'x.rds')."
    try:
        parser = (BinaryParser if header[2] == b"X" else TextParser)(content, header.end())
        with silenced():  # About tags of R's code.
            parsed = parser.parse_all()
        tree = _Tree(parsed.extra.encoding)
        return r_list(tree.pairs(parsed.object)) if header[1] else tree.value(parsed.object)
    except (OverflowError, RecursionError, MemoryError) as error:
        raise ReadError(f"{name} is too large or too deeply nested ({error}). {alone}") from None
    except NotImplementedError as error:
        raise ReadError(f"{name} has a part that cannot be read ({error}). {alone}") from None
    except Exception:  # The parser fails in any way on damaged bytes.
        problem = "is truncated or damaged, or holds a rare kind of object"
        raise ReadError(f"{name} {problem}. {alone}") from None


class _Tree:
    """Turns rdata's nodes into ``RValue``."""

    def __init__(self, encoding: str | None) -> None:
        self._encoding = encoding or "utf-8"
        self._expanded = 0

    def value(self, node: Any) -> RValue:
        kind = node.info.type
        if kind is RObjectType.NILVALUE:
            return NULL
        if kind is RObjectType.ALTREP:
            values, attributes = self._expansion(*node.value[:2]), node.value[2]
        elif kind in _NUMBERS:
            values, attributes = node.value, node.attributes
        elif kind is RObjectType.STR:
            values = self._texts(node.value)
            attributes = node.attributes
        elif kind is RObjectType.VEC:
            values, attributes = [self.value(member) for member in node.value], node.attributes
        else:
            return _CODE
        found = self.pairs(attributes)
        if isinstance(values, np.ndarray) and "dim" in found:
            values = values.reshape(tuple(found.pop("dim").values), order="F")
        return RValue(values, found)

    def pairs(self, node: Any) -> dict[str, RValue]:
        found = {}
        while node is not None and node.info.type is RObjectType.LIST:
            found[self._symbol(node.tag)] = self.value(node.value[0])
            node = node.value[1]
        return found

    def _symbol(self, node: Any) -> str:
        return str(self._texts([(node.referenced_object or node).value])[0])

    def _texts(self, chars: Any) -> Array:
        if not isinstance(chars, Strings):
            chars = [(char.info.gp, char.value) for char in chars]
        texts = {char: self._text(*char) for char in set(chars)}
        return np.array([texts[char] for char in chars], dtype=object)

    def _text(self, flags: int, content: bytes | None) -> str | None:
        if content is None:
            return None
        marked = "utf-8" if flags & CharFlags.UTF8.value else self._encoding
        try:
            return content.decode("cp1252" if flags & CharFlags.LATIN1.value else marked)
        except (UnicodeError, LookupError):  # An old file does not name its encoding.
            text = content.decode("utf-8", errors="replace")
            return content.decode("latin-1") if "\ufffd" in text else text

    def _expansion(self, info: Any, state: Any) -> Any:
        """The values of a vector that R stored in a compact form."""
        form = self._symbol(info.value[0])
        if form.encode() not in DEFAULT_ALTREP_MAP:
            return _CODE.values
        if form.startswith("compact"):
            length, start, step = state.value
            self._expanded += max(int(length), 0)
            if self._expanded > MAX_SEQUENCES:
                raise OverflowError(f"sequences of more than {MAX_SEQUENCES:,} numbers")
            return start + step * np.arange(int(length))
        inner = self.value(state.value[0]).values
        if form != "deferred_string":
            return inner
        self._expanded += inner.size * (MAX_SEQUENCES // MAX_STRINGS)
        if self._expanded > MAX_SEQUENCES:
            raise OverflowError(f"more than {MAX_STRINGS:,} strings")
        numbers, places = np.unique(RValue(inner).array.ravel(), return_inverse=True)
        return np.array([f"{x:.15g}" for x in numbers.tolist()], dtype=object)[places]


def serialise(value: RValue, name: str | None = None) -> bytes:
    """The content of an ``.rds`` file, or with ``name`` of an ``.rda`` file, not compressed."""
    root = _node_of(value) if name is None else _pair_list({name: value})
    versions = RVersions(format=2, serialized=0x40201, minimum=0x20300)  # Any R reads version 2.
    content = unparse_data(
        RData(versions, RExtraInfo(), root), file_type="rds" if name is None else "rda"
    )
    return bytes(content)


def _node(kind: Any, value: Any, attributes: Any = None, tag: Any = None, **flags: Any) -> Any:
    given: dict[str, Any] = {"object": False, "gp": 0, "reference": 0} | flags
    info = RObjectInfo(kind, attributes=attributes is not None, tag=tag is not None, **given)
    return RObject(info, value, attributes, tag)


def _char(text: str | None) -> Any:
    if text is None:
        return _node(RObjectType.CHAR, None)
    flag = CharFlags.ASCII if text.isascii() else CharFlags.UTF8
    return _node(RObjectType.CHAR, text.replace("\0", "").encode(errors="replace"), gp=flag)


def _pair_list(members: dict[str, RValue]) -> Any:
    rest = _node(RObjectType.NILVALUE, None)
    for name, member in reversed(members.items()):
        tag = _node(RObjectType.SYM, _char(name))
        rest = _node(RObjectType.LIST, (_node_of(member), rest), tag=tag)
    return rest


def _node_of(value: RValue) -> Any:
    values, attributes = value.values, dict(value.attributes)
    if values is None:
        return _node(RObjectType.NILVALUE, None)
    if isinstance(values, list):
        kind, content = RObjectType.VEC, [_node_of(member) for member in values]
    else:
        if values.ndim > 1:  # First, since R checks dimnames against it.
            attributes = {"dim": RValue(np.array(values.shape, dtype=np.int32))} | attributes
        kind, content = _vector(values.ravel(order="F"))
    pairs = _pair_list(attributes) if attributes else None
    return _node(kind, content, pairs, object="class" in attributes)


def _vector(values: Array) -> tuple[Any, Any]:
    if values.dtype.kind == "O":
        return RObjectType.STR, [_char(text) for text in values]
    if values.dtype.kind == "f":
        values = np.where(np.isnan(values), R_FLOAT_NA, values)
    return _VECTOR_TYPES[values.dtype.kind], values

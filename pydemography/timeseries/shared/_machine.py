"""Kernels: compiled functions of plain numbers and pointers, which can work on four points at once.

Numba's arrays and its calls between functions make compiling slow, as each caller compiles its
callees again. A kernel is compiled alone, in a fraction of the time, and a search reaches its
criterion through an address. Nothing checks an index, so a kernel's module also sizes its arrays.

A likelihood is a chain of steps that each wait for the last. A value of type `Lanes` holds one
number for each of four points, so that four chains run in the time of one. Its arithmetic is
that of four floats, bit for bit.
"""

import ctypes
import gc
import operator
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Annotated, Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pydemography.core._arrays import Array

LANES = 4
Floats = Annotated[Any, "a pointer to floats"]
# The address of a kernel (points, count, problem, values), which scores each row of `points`.
Criterion = Annotated[int, "the address of a criterion"]

_POINTER = types.CPointer(types.float64)
_TYPES = {int: types.int64, Criterion: types.int64, float: types.float64, Floats: _POINTER}
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_C_POINTER = ctypes.POINTER(ctypes.c_double)
_CALL = ctypes.CFUNCTYPE(None, _C_POINTER, ctypes.c_int64, _C_POINTER, _C_POINTER)
_start_of: Callable[[Any], ctypes.c_double] = ctypes.c_double.from_buffer


class Kernel:
    """Decorates a function that is compiled on first use, for the types that it is annotated with.

    A call takes a contiguous array of floats for each pointer.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.__wrapped__ = function

    @cached_property
    def _compiled(self) -> Any:
        *arguments, result = self.__wrapped__.__annotations__.values()
        signature = (_TYPES[result] if result else types.void)(*map(_TYPES.get, arguments))
        options = {"error_model": "numpy", "no_rewrites": True}
        collecting = gc.isenabled()
        gc.disable()  # The compiler makes many objects, and collections slow it by a sixth.
        try:
            return numba.cfunc(signature, cache=True, **options)(self.__wrapped__)
        except (RuntimeError, OSError):  # No folder can take the cache.
            return numba.cfunc(signature, **options)(self.__wrapped__)
        finally:
            if collecting:
                gc.enable()

    @property
    def address(self) -> int:
        return self._compiled.address

    def __call__(self, *arguments: Any) -> Any:
        passed = [_start_of(x) if type(x) is np.ndarray else x for x in arguments]
        return self._compiled.ctypes(*passed)

    def interpreted(self, *arguments: Any) -> Any:
        """The same call without compiling, for a kernel that uses no lanes."""
        return self.__wrapped__(*[x.data if type(x) is np.ndarray else x for x in arguments])


# A part of a kernel, which is pasted into it.
part = numba.njit(inline="always")


def packed(header: Sequence[float], data: Array, spare: int = 0, lanes: int = 0) -> Array:
    """A kernel's problem: the header, the data, then room for so many floats and lanes."""
    start = len(header)
    problem = np.zeros(start + data.size + spare + LANES * (lanes + 1))
    problem[:start], problem[start : start + data.size] = header, data.ravel()
    return problem


def lanes_of(problem: Array, start: int) -> Array:
    """The first point's number in each value that `as_lanes` finds from ``start`` on."""
    address = ctypes.addressof(_start_of(problem))
    return problem[start + -(address // 8 + start) % LANES :: LANES]


class Lanes(types.Type):
    """Four floats in one register. The four operations apply, also with a plain number."""

    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = Lanes()


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


def _widened(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, with each plain number repeated in every lane."""
    first, empty = ir.IntType(32)(0), _VECTOR(ir.Undefined)
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float64)
            one = builder.insert_element(empty, number, first)
            value = builder.shuffle_vector(one, empty, ir.VectorType(first.type, LANES)(None))
        vectors.append(value)
    return vectors


def _define(operation: Any, instruction: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_widened(context, builder, signature, values))

    type_callable(operation)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
    for pair in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(operation, *pair)(lower)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The number in every lane."""
    return _LANES(number), lambda *call: _widened(*call)[0]


@intrinsic
def if_above(_: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """``then if value > limit else otherwise``, lane by lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = _widened(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", *vectors[:2]), *vectors[2:])

    return _LANES(value, limit, then, otherwise), lower


def _each_lane(name: str) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = builder.module.declare_intrinsic(f"llvm.{name}.v{LANES}f64", fnty=kind)
        return builder.call(function, values)

    return intrinsic(lambda _, value: (_LANES(value), lower))


log, sqrt = _each_lane("log"), _each_lane("sqrt")


@intrinsic
def as_lanes(_: Any, pointer: Any) -> Any:
    """A pointer to lanes, from the next address that is aligned for them."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, size = ir.IntType(64), 8 * LANES
        end = builder.add(builder.ptrtoint(values[0], word), word(size - 1))
        return builder.inttoptr(builder.and_(end, word(-size)), _VECTOR.as_pointer())

    return types.CPointer(_LANES)(pointer), lower


@intrinsic
def as_floats(_: Any, pointer: Any) -> Any:
    """A pointer to the floats of lanes: lane j of value i is at ``LANES * i + j``."""
    floats = ir.DoubleType().as_pointer()
    return _POINTER(pointer), lambda _, builder, __, x: builder.bitcast(x[0], floats)


def after(pointer: Any, count: int) -> Any:
    """The pointer, ``count`` values further on."""
    return pointer[count:]


def score(criterion: Criterion, points: Any, count: int, problem: Any, values: Any) -> None:
    """Call the criterion at this address."""
    _CALL(criterion)(_start_of(points), count, _start_of(problem), _start_of(values))


type_callable(after)(lambda _: lambda pointer, count: pointer)
type_callable(score)(lambda _: lambda criterion, points, count, problem, values: types.void)


@lower_builtin(after, types.CPointer, types.Integer)
def _lower_after(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(values[0], [values[1]])


@lower_builtin(score, types.Integer, _POINTER, types.Integer, _POINTER, _POINTER)
def _lower_score(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = ir.FunctionType(context.get_value_type(types.void), [x.type for x in values[1:]])
    return builder.call(builder.inttoptr(values[0], kind.as_pointer()), values[1:])

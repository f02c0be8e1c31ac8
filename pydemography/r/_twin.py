"""Give a twin the signature and the help of its native function."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar, cast

from pydemography.core._errors import OptionError
from pydemography.core._like_r import is_like_r, own_record, remembers

Native = TypeVar("Native", bound=Callable[..., Any])


def twin(native: Native) -> Callable[[Callable[..., Any]], Native]:
    """Decorate R's way to compute ``native``.

    That function is called by keyword, with the native defaults filled in. It names the arguments
    that it needs, and takes the rest in ``**options``. If it takes no more, a call that sets
    another option is refused. Its docstring says what is special in R, and ends with an example.
    """

    def decorate(compute: Callable[..., Any]) -> Native:
        signature, code = inspect.signature(native), inspect.getfullargspec(compute)

        @remembers
        @functools.wraps(compute)
        def call(*arguments: Any, **options: Any) -> Any:
            try:
                bound = signature.bind(*arguments, **options)
            except TypeError as error:
                raise TypeError(f"{compute.__name__}() {error}") from None
            bound.apply_defaults()
            given: dict[str, Any] = {}
            for name, value in bound.arguments.items():
                is_rest = signature.parameters[name].kind is inspect.Parameter.VAR_KEYWORD
                given |= value if is_rest else {name: value}
            for name in () if code.varkw else given.keys() - set(code.args):
                _refuse_unless_default(name, given.pop(name), signature)
            with own_record(is_like_r()):  # What our code meets on the way is not in R's numbers.
                return compute(**given)

        call.__signature__ = signature  # type: ignore[attr-defined]
        call.__annotations__ = dict(native.__annotations__)
        call.__doc__ = _help(compute, native)
        return cast(Native, call)

    return decorate


def taken(options: dict[str, Any], *names: str) -> dict[str, Any]:
    """Remove these options, and give them."""
    return {name: options.pop(name) for name in names}


def _refuse_unless_default(name: str, value: Any, signature: inspect.Signature) -> None:
    default = getattr(signature.parameters.get(name), "default", inspect.Parameter.empty)
    if not (value is default or (isinstance(value, str | int | float) and value == default)):
        raise OptionError(f"R has no option `{name}`. Leave it out, or use the native function.")


def _help(compute: Callable[..., Any], native: Callable[..., Any]) -> str:
    """The twin's notes, the native help, and the twin's example in place of the native one."""
    notes, mark, example = (inspect.getdoc(compute) or "").partition(">>>")
    shared = (inspect.getdoc(native) or "").partition("Examples\n--------")[0]
    # The examples need R, so the bridge's own tests run them.
    example = re.sub(r"(?m)^>>> .*", r"\g<0>  # doctest: +SKIP", mark + example)
    return f"{notes.strip()}\n\n{shared.strip()}\n\nExamples\n--------\n{example}"

"""Ordinary Python, in the terms that Numba understands.

Numba takes a module's attributes as constants, but not those of an object, nor the items of a
dict. So each of those is replaced by a stand-in module, a list by an array or a tuple, a partial or
a method by a function, and some of NumPy's functions by their forms for scalars.
"""

import inspect
import math
import operator
import sys
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, overload, typeof_impl

from ..runtime.cache import load_or_compile
from ..runtime.jit import OPTIONS, require_jit
from .meaning import Faithful, Listed

_SCALAR = (types.Number, types.Boolean)


def _jit(function: Any) -> Any:
    """Under a name of its own: the linker would take cached code of the same name for this.

    And in this module, since a process that loads the code imports the module that it names.
    """
    scope = function.__globals__ | {"__name__": __name__}
    copy = FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)
    copy.__qualname__ += uuid.uuid4().hex
    return numba.njit(boundscheck=True, pipeline_class=Faithful, **OPTIONS)(copy)


class Attributes:
    """A module, with the values that some of its attributes had at one time."""

    def __init__(self, module: ModuleType, values: dict[str, Any]) -> None:
        vars(self).update(values, __source__=module)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.__source__, name)


class _StandIn(ModuleType):
    """It translates an attribute or an item of its source when Numba first asks for that."""

    def __init__(self, source: Any, translate: Callable[[Any], Any]) -> None:
        super().__init__(type(source).__name__)
        self.__source__, self.__translate__ = source, translate

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        setattr(self, name, self.__translate__(getattr(self.__source__, name)))
        return getattr(self, name)


@typeof_impl.register(_StandIn)
def _typeof(stand_in: _StandIn, context: Any) -> Any:
    return types.Module(stand_in)


@overload(operator.getitem, {"forceinline": True}, prefer_literal=True, strict=False)
def _item(container: Any, key: Any) -> Any:
    stand_in = getattr(container, "pymod", None)
    if not (isinstance(stand_in, _StandIn) and isinstance(key, types.Literal)):
        return None
    value = stand_in.__translate__(stand_in.__source__[key.literal_value])
    return lambda container, key: value


@intrinsic(prefer_literal=True)
def _repeat(typing: Any, items: Any, count: Any) -> Any:
    result = types.BaseTuple.from_types(list(items) * count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.extract_value(values[0], i) for i in range(len(items))]
        return context.make_tuple(builder, result, parts * count.literal_value)

    return result(items, count), generate


@overload(operator.mul, prefer_literal=True, strict=False)
def _repeated(items: Any, count: Any) -> Any:
    """Numba lacks `(V,) * 2`, which is how one gives all fields the same potential."""
    numbers = isinstance(items, types.BaseTuple) and all(isinstance(i, _SCALAR) for i in items)
    if numbers and isinstance(count, types.IntegerLiteral):
        return lambda items, count: _repeat(items, count)
    return None


def _where(condition: Any, a: Any, b: Any) -> Any:
    return np.where(condition, a, b)


@overload(_where, strict=False)
def _compiled_where(condition: Any, a: Any, b: Any) -> Any:
    """Numba's own returns an array even for scalars."""
    if all(isinstance(each, _SCALAR) for each in (condition, a, b)):
        return lambda condition, a, b: a if condition else b
    return _where


def _clip(a: Any, a_min: Any, a_max: Any) -> Any:
    if a_min is None:
        return np.minimum(a, a_max)
    if a_max is None:
        return np.maximum(a, a_min)
    return np.minimum(np.maximum(a, a_min), a_max)


def _heaviside(x: Any, at_zero: Any) -> Any:
    return (x > 0) + (x == 0) * float(at_zero)


def _expit(x: Any) -> Any:
    return 1 / (1 + np.exp(-x))


def _scalar_forms() -> dict[int, Any]:
    """By the id of the function that each replaces."""
    forms: list[Any] = [
        (np.where, _where),
        (np.clip, _jit(_clip)),
        (np.heaviside, _jit(_heaviside)),
    ]
    if special := sys.modules.get("scipy.special"):  # no user has these unless it is loaded
        forms += [(special.erf, math.erf), (special.erfc, math.erfc), (special.expit, _jit(_expit))]
        forms += [(special.gamma, math.gamma), (special.gammaln, math.lgamma)]
    return {id(function): form for function, form in forms}


def _own_call(value: Any) -> FunctionType | None:
    """The method that makes an object callable, if it is written in Python."""
    call = inspect.getattr_static(type(value), "__call__", None)
    return call if isinstance(call, FunctionType) else None


def names_in(code: CodeType) -> Iterator[str]:
    """The globals and attributes that some code mentions, in its inner functions too."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names_in(constant)


def is_known(value: Any) -> bool:
    """Whether Numba has a type for a value, as it has for the functions that it implements."""
    context = numba.core.registry.cpu_target.typing_context
    context.refresh()
    with suppress(ValueError, numba.core.errors.NumbaError):
        return context.resolve_value_type(value) is not None
    return False


def calling(caller: Any, **values: Any) -> FunctionType:
    """A copy that finds these values among its globals. Numba's cache would pickle a closure."""
    copy = FunctionType(caller.__code__, caller.__globals__ | values)
    copy.__annotations__ = caller.__annotations__
    return copy


class _Translator:
    def __init__(self) -> None:
        self._done = _scalar_forms()
        self._originals: list[Any] = []  # which keeps their ids in use

    def __call__(self, value: Any) -> Any:
        if id(value) not in self._done:
            self._originals.append(value)
            self._done[id(value)] = value  # Numba does not compile a recursion through two names
            self._done[id(value)] = self._translate(value)
        return self._done[id(value)]

    def _translate(self, value: Any) -> Any:
        if isinstance(value, FunctionType):
            return value if is_known(value) else self._bound(value, (), {})
        if isinstance(value, MethodType):
            return self._bound(value.__func__, (value.__self__,), {})
        if isinstance(value, partial):
            return self._bound(value.func, value.args, value.keywords)
        if type(value) is list:
            with suppress(ValueError):  # rows of different lengths
                if (table := np.array(value)).dtype.kind in "biufc":
                    return table.view(Listed)
        if type(value) in (list, tuple):
            return tuple(map(self, value))
        if not isinstance(value, ModuleType | Mapping) and is_known(value):
            return value
        if (call := _own_call(value)) is not None:
            return self._bound(call, (value,), {})
        return _StandIn(value, self)

    def _bound(self, function: Any, first: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        """`function`, compiled, with its first arguments and some named ones given."""
        if isinstance(function, MethodType):
            function, first = function.__func__, (function.__self__, *first)
        if not isinstance(function, FunctionType):
            if keywords:
                return partial(function, *first, **keywords)  # beyond Numba, which will say so
            return _with_arguments(self(function), tuple(map(self, first)), ())
        code, compiled = function.__code__, self._function(function)
        if not (first or keywords or code.co_kwonlyargcount):
            return compiled
        signature = inspect.signature(function, follow_wrapped=False)
        signature.bind_partial(*first, **keywords)  # raises for a name that it does not take
        rest = (keywords.get(name, each.default) for name, each in signature.parameters.items())
        last = [value for value in list(rest)[len(first) :] if value is not inspect.Parameter.empty]
        # `self` in the method __call__ is read for its attributes, and is not called.
        before = tuple(
            _StandIn(each, self) if _own_call(each) is not None else self(each) for each in first
        )
        return _with_arguments(compiled, before, tuple(map(self, last)))

    def _function(self, function: FunctionType) -> Any:
        """A compiled copy whose every argument may be given by position."""
        code, scope = function.__code__, dict(function.__globals__)
        scope |= {name: self(scope[name]) for name in code.co_names if name in scope}
        cells = tuple(CellType(self(held.cell_contents)) for held in function.__closure__ or ())
        defaults = None if code.co_kwonlyargcount else self(function.__defaults__)
        count = code.co_argcount + code.co_kwonlyargcount
        code = code.replace(co_argcount=count, co_kwonlyargcount=0)
        return _jit(FunctionType(code, scope, function.__name__, defaults, cells))


def _with_arguments(compiled: Any, before: tuple[Any, ...], after: tuple[Any, ...]) -> Any:
    return _jit(lambda *arguments: compiled(*(before + arguments + after)))


TRANSLATED: Any = None  # in a copy of the next function


def _scalar(arguments: Any) -> Any:
    return TRANSLATED(*arguments)


def compile_scalar(
    function: Callable[..., Any], kinds: list[Any], variant: str | None
) -> tuple[Any, Any] | None:
    """Compiled for one tuple of arguments of these types, and its result's type; or else None."""
    require_jit()
    try:
        caller = calling(_scalar, TRANSLATED=_Translator()(function))
        decorator = partial(numba.njit, [(types.BaseTuple.from_types(kinds),)], **OPTIONS)
        compiled = load_or_compile(caller, decorator, variant)
        return compiled, compiled.nopython_signatures[0].return_type
    except Exception:  # Numba fails in many ways, and each means that Python has to call it
        return None

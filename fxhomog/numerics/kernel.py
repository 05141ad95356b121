"""A C function bound to NumPy arrays by the names in its signature."""

import ctypes
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.numerics.compiled import Header, library

DTYPES = {
    "double": (np.float64,),
    "float": (np.float32,),
    "long": (np.int64,),
    "int": (np.int32,),
    "short": (np.int16,),
    "char": (np.bool_, np.int8),
    "unsigned char": (np.uint8,),
}
PARAMETER = re.compile(
    r"(?P<optional>OPTIONAL )?(?P<const>const )?(?P<type>(?:unsigned )?\w+) (?P<pointer>\*(?:restrict )?)?"
    r"(?P<name>\w+)(?P<extents>(?:\[[^]]+\])*)"
)


@dataclass(frozen=True)
class Parameter:
    """One parameter of a C function. `extents` are the texts in an array's brackets."""

    name: str
    type: str
    is_array: bool
    is_written: bool
    is_optional: bool
    extents: tuple[str, ...]


@cache
def signature(source: Path, function: str) -> tuple[Parameter, ...]:
    """The parameters of `double function(...)` in a C file."""
    if not (found := re.search(rf"^double {function}\(([^)]*)\)", source.read_text(), re.MULTILINE)):
        raise TypeError(f"{source.name} has no function {function}")
    parameters = []
    for text in found[1].split(","):
        if not (parts := PARAMETER.fullmatch(" ".join(text.split()))) or parts["type"] not in DTYPES:
            raise TypeError(f"{source.name}: {function}: cannot bind {text.strip()!r}")
        extents = tuple(re.findall(r"\[(?:restrict )?([^]]+)\]", parts["extents"]))
        is_array = bool(parts["pointer"] or extents)
        parameters.append(
            Parameter(parts["name"], parts["type"], is_array, not parts["const"], bool(parts["optional"]), extents)
        )
    return tuple(parameters)


@cache
def _terms(text: str) -> list[list[str]]:
    return [[factor.strip() for factor in term.split("*")] for term in text.split("+")]


def _extent(text: str, sizes: Mapping[str, Any]) -> int:
    """A sum of products of whole numbers and names."""
    if text in sizes:
        return int(sizes[text])
    return sum(math.prod(int(f) if f.isdecimal() else int(sizes[f]) for f in factors) for factors in _terms(text))


def _number(parameter: Parameter, value: Any) -> Any:
    if parameter.type == "long" and isinstance(value, int | np.integer | np.bool_):
        return ctypes.c_long(int(value))
    if parameter.type == "double" and isinstance(value, float | int | np.floating):
        return ctypes.c_double(float(value))
    raise TypeError(f"must be a {parameter.type}, not {type(value).__name__}")


def _array(parameter: Parameter, value: Any, sizes: Mapping[str, Any]) -> Any:
    if value is None and parameter.is_optional:
        return None
    if not isinstance(value, np.ndarray) or value.dtype not in DTYPES[parameter.type]:
        raise TypeError(f"must be an array of {parameter.type}, not {getattr(value, 'dtype', type(value).__name__)}")
    if not value.flags.c_contiguous or (parameter.is_written and not value.flags.writeable):
        raise TypeError("must be contiguous, and writeable unless it is const")
    shape = tuple(_extent(text, sizes) for text in parameter.extents)
    found = (value.size,) if len(shape) == 1 else value.shape
    if shape and found != shape:
        raise TypeError(f"must have the shape {shape}, not {value.shape}")
    return ctypes.c_void_p(value.ctypes.data)


class Kernel:
    """A call costs about a microsecond, and returns the function's double. Arrays must be changed in place.

    Each argument is checked against the C signature: its type, and an array's shape where it is declared as
    `x[rows][columns]`. One pair of brackets checks only the size. `OPTIONAL` marks an array that may be None.
    `header` is generated C that the file is compiled with; its named sizes may stand in the brackets too.
    """

    def __init__(self, source: Path, function: str, header: Header | None = None, /, **arguments: Any) -> None:
        parameters = signature(source, function)
        if wrong := {parameter.name for parameter in parameters} ^ arguments.keys():
            raise TypeError(f"{source.name}: {function}: missing or unknown arguments: {', '.join(sorted(wrong))}")
        sizes = {**header.sizes, **arguments} if header else arguments
        self._kept = arguments
        self._arguments = []
        for parameter in parameters:
            value = arguments[parameter.name]
            try:
                bound = _array(parameter, value, sizes) if parameter.is_array else _number(parameter, value)
            except TypeError as error:
                raise TypeError(f"{source.name}: {function}: {parameter.name} {error}") from None
            self._arguments.append(bound)
        self._function = library(source, header)[function]
        self._function.restype = ctypes.c_double

    def __call__(self) -> float:
        return self._function(*self._arguments)

"""A C function bound to NumPy arrays by the names in its signature."""

import ctypes
import math
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fxhomog.numerics.compiled import Header, library
from fxhomog.numerics.signature import DTYPES, Parameter, signature

MOST_LANES = 8  # `LANES` in kernel.h divides it


class Part(NamedTuple):
    """Stands for an array that comes with each call of a `Program`: the doubles from `start` in one of its vectors."""

    vector: int
    start: int
    shape: tuple[int, ...]


@cache
def _terms(text: str) -> list[list[str]]:
    return [[factor.strip() for factor in term.split("*")] for term in text.split("+")]


def _extent(text: str, sizes: Mapping[str, Any]) -> int:
    """A sum of products of whole numbers and names."""
    if text in sizes:
        return int(sizes[text])
    return sum(math.prod(int(f) if f.isdecimal() else int(sizes[f]) for f in factors) for factors in _terms(text))


def _check_shape(parameter: Parameter, given: tuple[int, ...], sizes: Mapping[str, Any]) -> None:
    shape = tuple([_extent(text, sizes) for text in parameter.extents])
    found = (math.prod(given),) if len(shape) == 1 else given
    if shape and found != shape:
        raise TypeError(f"must have the shape {shape}, not {given}")


def _number(parameter: Parameter, value: Any) -> int:
    """The bits of its `Argument`."""
    if parameter.type == "long" and isinstance(value, int | np.integer | np.bool_):
        return int(value)
    if parameter.type == "double" and isinstance(value, float | int | np.floating):
        return int(np.float64(value).view(np.int64))
    raise TypeError(f"must be a {parameter.type}, not {type(value).__name__}")


def _address(parameter: Parameter, value: Any, sizes: Mapping[str, Any]) -> int:
    if value is None and parameter.is_optional:
        return 0
    if isinstance(value, Part) and parameter.type == "double":
        _check_shape(parameter, value.shape, sizes)
        return 0
    if not isinstance(value, np.ndarray) or value.dtype not in DTYPES[parameter.type]:
        raise TypeError(f"must be an array of {parameter.type}, not {getattr(value, 'dtype', type(value).__name__)}")
    flags = value.flags
    if not flags.c_contiguous or (parameter.is_written and not flags.writeable):
        raise TypeError("must be contiguous, and writeable unless it is const")
    _check_shape(parameter, value.shape, sizes)
    # The first way is several times quicker.
    return ctypes.addressof(ctypes.c_char.from_buffer(value)) if flags.writeable and value.size else value.ctypes.data


class Kernel:
    """A call costs a fraction of a microsecond, and returns the function's double. Arrays must be changed in place.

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
        self.arguments = (ctypes.c_int64 * len(parameters))()
        self.parts: dict[int, Part] = {}  # by the argument's place
        for place, parameter in enumerate(parameters):
            value = arguments[parameter.name]
            try:
                bits = _address(parameter, value, sizes) if parameter.is_array else _number(parameter, value)
            except TypeError as error:
                raise TypeError(f"{source.name}: {function}: {parameter.name} {error}") from None
            self.arguments[place] = bits
            if isinstance(value, Part):
                self.parts[place] = value
        self.entry = getattr(library(source, header), f"{function}_entry")
        self.entry.restype = ctypes.c_double

    def __call__(self) -> float:
        assert not self.parts, "only a Program can give a kernel its parts"
        return self.entry(self.arguments)

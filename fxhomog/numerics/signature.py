"""The functions of a C file that Python may call, and the entries through which it does."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

DTYPES = {
    "double": (np.float64,),
    "float": (np.float32,),
    "long": (np.int64,),
    "int": (np.int32,),
    "short": (np.int16,),
    "char": (np.bool_, np.int8),
    "unsigned char": (np.uint8,),
}
FUNCTION = re.compile(r"^double (\w+)\(([^)]*)\)", re.MULTILINE)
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

    @property
    def member(self) -> str:
        """Of the union `Argument`, in kernel.h."""
        return "array" if self.is_array else "real" if self.type == "double" else "whole"


@cache
def _functions(source: Path) -> dict[str, str]:
    return dict(FUNCTION.findall(source.read_text()))


@cache
def signature(source: Path, function: str) -> tuple[Parameter, ...]:
    """The parameters of `double function(...)` in a C file."""
    if function not in _functions(source):
        raise TypeError(f"{source.name} has no function {function}")
    parameters = []
    for text in _functions(source)[function].split(","):
        if not (parts := PARAMETER.fullmatch(" ".join(text.split()))) or parts["type"] not in DTYPES:
            raise TypeError(f"{source.name}: {function}: cannot bind {text.strip()!r}")
        extents = tuple(re.findall(r"\[(?:restrict )?([^]]+)\]", parts["extents"]))
        is_array = bool(parts["pointer"] or extents)
        parameters.append(
            Parameter(parts["name"], parts["type"], is_array, not parts["const"], bool(parts["optional"]), extents)
        )
    return tuple(parameters)


def entries(source: Path) -> str:
    """C that gives each function an entry `NAME_entry`, which takes all the arguments in one array.

    The functions themselves become static, so each is compiled once, and no other library's name can replace it.
    """
    text = "\n" + source.read_text()
    lines = []
    for name, parameters in _functions(source).items():
        unpacked = ", ".join(f"given[{k}].{one.member}" for k, one in enumerate(signature(source, name)))
        line = text.count("\n", 0, text.index(f"\ndouble {name}(") + 1)
        lines.append(f'#line {line} "{source.name}"')  # where the compiler reports a fault in the signature
        lines.append(f"static __attribute__((noinline)) double {name}({parameters});")
        lines.append(f"double {name}_entry(const Argument *given) {{ return {name}({unpacked}); }}")
    return "\n".join(["", *lines, ""])

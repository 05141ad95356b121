"""C for pointwise functions. UFL differentiates them and FFCx writes them, only when the cache lacks the library."""

import hashlib
import re
from collections.abc import Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import ffcx
import numpy as np
import ufl

from fxhomog.numerics.pointwise import Derivative, Expression, Pointwise, point_mesh
from fxhomog.numerics.table import HEADER

SHORT = 2  # outputs


class _Differentiator:
    """Puts one vector in the place of a function's symbols, as FFCx wants it, and applies the chain rule."""

    def __init__(self, function: Pointwise) -> None:
        vector = ufl.Constant(point_mesh(), shape=(len(function.sources),))
        self._function = function
        self._variables = {symbol: ufl.variable(vector[k]) for k, symbol in enumerate(function.sources)}
        self.value = cache(self._value)
        self._partial = cache(self._partial_derivative)

    def _value(self, expression: Expression) -> Expression:
        return ufl.replace(ufl.as_ufl(expression), self._variables)

    def _partial_derivative(self, expression: Expression, symbol: Expression) -> Expression:
        return ufl.algorithms.expand_derivatives(ufl.diff(self.value(expression), self._variables[symbol]))

    def derivative(self, expression: Expression, by: Expression) -> Expression:
        function, total = self._function, ufl.zero()
        present = set(ufl.corealg.traversal.traverse_unique_terminals(ufl.as_ufl(expression)))
        for symbol in (symbol for symbol in function.sources if symbol in present and by in function.reach(symbol)):
            through = [self.value(slope) * self.derivative(x, by) for x, slope in function.slopes.get(symbol, ())]
            total += self._partial(expression, symbol) * (1 if symbol is by else sum(through))
        return total


def _body(function: Pointwise, entries: Sequence[Expression | Derivative]) -> str:
    """FFCx's code, as a function `NAME_body(A, c)` that adds the entries to A."""
    from ffcx.compiler import compile_ufl_objects
    from ffcx.options import get_options

    rules = _Differentiator(function)
    values = [rules.derivative(e.of, e.by) if isinstance(e, Derivative) else rules.value(e) for e in entries]
    expression = (ufl.as_vector(values), np.zeros((1, 1)))
    code = compile_ufl_objects([expression], options=get_options(), namespace="pointwise")
    found = re.search(
        r"^void tabulate_tensor\w+\([^)]*\)\s*(\{.*?^\})\s*^static double points", code[0][1], re.M | re.S
    )
    if not found:
        raise RuntimeError(f"FFCx {ffcx.__version__} writes its expressions in a form that is not known")
    return f"INLINE void {function.name}_body(double *restrict A, const double *restrict c) {found[1]}"


def _braces(items: np.ndarray) -> str:
    return "{" + ", ".join(map(_braces, items)) + "}" if items.ndim else str(items)


def _function(function: Pointwise) -> str:
    name = function.name
    entries: list[Expression | Derivative] = []
    members, patterns, initialisers = [], [], []
    for key, output in function.outputs.items():
        extents, places = "".join(f"[{extent}]" for extent in output.shape), []
        for entry in output.entries:
            places.append(f"A[{len(entries)}]" if function.is_nonzero(entry) else "0")
            entries += [entry] if function.is_nonzero(entry) else []
        members.append(f"double {key}{extents};")
        if places:
            initialisers.append(f".{key} = {_braces(np.array(places).reshape(output.shape))}")
            patterns.append(f"static const char {name}_has_{key}{extents} = {_braces(function.pattern(key) * 1)};")
    inputs = [f"const double *{key};" if is_array else f"double {key};" for key, is_array in function.inputs.items()]
    body = _body(function, entries)
    lines = [
        f"typedef struct {{ {' '.join(inputs)} }} {name}_in;",
        f"typedef struct {{ {' '.join(members)} }} {name}_out;",
        *patterns,
        body,
        f"INLINE {name}_out {name}(const double *restrict data, const {name}_in in) {{",
        *(f"const Value {value} = lookup({table}, {x}, {T});" for value, table, x, T in function.look_ups),
        f"const double c[] = {{{', '.join(function.sources.values())}}};",
        f"double A[{len(entries)}] = {{0}};",
        f"{name}_body(A, c);",
        f"return ({name}_out){{{', '.join(initialisers)}}};",
        "}",
    ]
    return "\n".join(lines + _in_lanes(function, body, members))


def _in_lanes(function: Pointwise, body: str, members: list[str]) -> list[str]:
    """`NAME_lanes(data, &in, &out)` is the function for all lanes at once. It writes no entry that is always zero."""
    name, sources = function.name, list(function.sources.values())
    counts = {key: sum(source.startswith(f"in.{key}[") for source in sources) for key in function.inputs}
    inputs = [
        f"Lanes {key}[{counts[key]}];" if is_array else f"Lanes {key};" for key, is_array in function.inputs.items()
    ]
    targets = [
        f"out->{key}" + "".join(f"[{k}]" for k in index)
        for key in function.outputs
        for index in np.argwhere(function.pattern(key))
    ]

    def of_all(source: str) -> str:
        return source.replace("in.", "in->")

    def of_lane(source: str) -> str:
        return f"{of_all(source)}[lane]" if source.startswith(("in.", "table_")) else source

    # Written out for each lane, a short function loses what its caller does not read, and what all lanes share.
    is_short = len(targets) <= SHORT
    if not is_short:
        body = re.sub(r"\b(exp|log)\(", r"lane_\1(", body)
    return [
        f"typedef struct {{ {' '.join(inputs)} }} {name}_lanes_in;",
        f"typedef struct {{ {' '.join(members).replace('double ', 'Lanes ')} }} {name}_lanes_out;",
        body.replace(f"{name}_body", f"{name}_lane_body"),
        f"INLINE void {name}_lanes(const double *restrict data, const {name}_lanes_in *restrict in,",
        f"{name}_lanes_out *restrict out) {{",
        *(
            f"const Values {value} = lookup_lanes({table}, ALL({of_all(x)}), ALL({of_all(T)}));"
            for value, table, x, T in function.look_ups
        ),
        "EACH(lane, LANES) {" if is_short else "ALL_AT_ONCE(lane) {",
        f"const double c[] = {{{', '.join(map(of_lane, sources))}}};",
        f"double A[{len(targets)}] = {{0}};",
        f"{name}_lane_body(A, c);",
        *(f"{target}[lane] = A[{place}];" for place, target in enumerate(targets)),
        "}",
        "}",
    ]


def _outline(function: Pointwise) -> list[Any]:
    """All that decides a function's code, found without differentiating it."""
    digests = {symbol: f"{k} {source}" for k, (symbol, source) in enumerate(function.sources.items())}

    def digest(item: Expression | Derivative) -> str:
        if isinstance(item, Derivative):
            return f"d {digest(ufl.as_ufl(item.of))} / d {digest(item.by)}"
        if item not in digests:
            operands = list(map(digest, item.ufl_operands))
            if isinstance(item, ufl.classes.Sum | ufl.classes.Product):  # UFL sorts these by counts that vary
                operands.sort()
            digests[item] = hashlib.sha256(f"{type(item).__name__} {operands or repr(item)}".encode()).hexdigest()
        return digests[item]

    outputs = [(key, out.shape, list(map(digest, out.entries))) for key, out in function.outputs.items()]
    slopes = [(digest(s), [tuple(map(digest, pair)) for pair in pairs]) for s, pairs in function.slopes.items()]
    return [function.name, function.inputs, list(function.sources.values()), function.look_ups, outputs, slopes]


@cache
def _generator_version() -> str:
    text = b"".join(Path(__file__).with_name(name).read_bytes() for name in ("generated.py", "pointwise.py"))
    return f"{hashlib.sha256(text).hexdigest()} {ufl.__version__} {ffcx.__version__} {HEADER}"


class Generated:
    """A header with these functions, and with named whole numbers, so that no enumeration stands in C too."""

    def __init__(self, *functions: Pointwise, **sizes: int) -> None:
        self.functions, self.sizes = functions, sizes

    @cached_property
    def key(self) -> str:
        """Changes when the text would."""
        outline = [_generator_version(), self.sizes, *map(_outline, self.functions)]
        return hashlib.sha256(repr(outline).encode()).hexdigest()

    def text(self) -> str:
        names = {name.upper(): k for k, name in enumerate(HEADER)} | {"TABLE_HEADER": len(HEADER)} | self.sizes
        enumeration = ", ".join(f"{name} = {int(value)}" for name, value in names.items())
        head = [f"enum {{ {enumeration} }};", "#include <stdbool.h>", '#include "elementary.h"', '#include "table.h"']
        return "\n".join([*head, *map(_function, self.functions), ""])

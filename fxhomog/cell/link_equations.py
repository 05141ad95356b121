"""A flux of physics/transport.py, split into what is evaluated once at each node and what on each link.

On a link (i, j, k) of weights.py, a gradient is the difference between i and j, and all else is taken at k.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import partial

import numpy as np
import ufl

from fxhomog.inputs.law import Law
from fxhomog.inputs.parameters import Electrolyte
from fxhomog.numerics.generated import Generated
from fxhomog.numerics.memo import Memo
from fxhomog.numerics.pointwise import Derivative, Expression, Pointwise, jacobian
from fxhomog.numerics.template import Template, sameness
from fxhomog.physics.fields import TEMPERATURE, Field
from fxhomog.physics.laws import Laws
from fxhomog.physics.transport import Flow, Gradient, Unknowns

type FlowLaw = Callable[[Unknowns, Gradient, Laws], Flow]

ENDS = ("first", "second", "middle")  # i, j and k


class _Code:
    """The generated functions `node` and `link`. A node's record has each of its quantities, with their slopes."""

    def __init__(
        self, law: FlowLaw, fields: Sequence[Field], reference_temperature: float, laws: Sequence[Law]
    ) -> None:
        self.node = node = Template("node", laws)
        self._unknowns = node.array("u", len(fields))
        u = {TEMPERATURE: node.scalar("temperature")} | dict(zip(fields, self._unknowns, strict=True))
        self._gradients: dict[Expression, Expression] = {}  # each one's symbol, and what it is the gradient of
        flow = law(u, self._gradient, Laws(node, u[TEMPERATURE], reference_temperature))
        self.fields = tuple(flow.fluxes)
        expressions = [ufl.as_ufl(flow.fluxes.get(field, 0)) for field in fields] + [ufl.as_ufl(flow.heat)]

        self._record: list[Expression | Derivative] = []
        self._places: dict[Expression, tuple[int, dict[int, int | None]]] = {}
        for expression in expressions:
            self._collect(expression)
        node.output("record", self._record)
        self.record_size = len(self._record)

        self._link = link = Pointwise("link")
        self._records = {end: link.array(end, self.record_size) for end in ENDS}
        self._directions = {end: [link.direction() for _ in fields] for end in ENDS}
        *fluxes, heat = map(self._on_link, expressions)
        link.output("flux", fluxes)
        link.output("heat", heat)
        directions = [direction for end in ENDS for direction in self._directions[end]]
        link.output("flux_slopes", jacobian(fluxes, directions), len(fields), len(ENDS), len(fields))
        link.output("heat_slopes", jacobian([heat], directions), len(ENDS), len(fields))

        heated = TEMPERATURE.index if TEMPERATURE in fields else -1
        self.neighbourly = link.pattern("flux_slopes").any(axis=1)
        if heated >= 0:
            self.neighbourly[heated] |= link.pattern("heat_slopes").any(axis=0)
        ends = {end.upper(): k for k, end in enumerate(ENDS)} | {"ENDS": len(ENDS)}
        self.header = Generated(node, link, WIDTH=len(fields), RECORD=self.record_size, HEATED=heated, **ends)

    def _gradient(self, expression: Expression) -> Expression:
        for symbol, known in self._gradients.items():
            if known is expression:
                return symbol
        self._gradients[symbol := self.node.direction()] = expression
        return symbol

    def _is_nodal(self, expression: Expression) -> bool:
        """Whether it varies from node to node, and holds no gradient."""
        symbols = self.node.reach(expression)
        return bool(symbols) and not symbols & self._gradients.keys()

    def _collect(self, expression: Expression) -> None:
        """Give a place in the record to each largest part that is nodal."""
        expression = self._gradients.get(expression, expression)
        if not self._is_nodal(expression):
            for operand in expression.ufl_operands:
                self._collect(operand)
        elif expression not in self._places:
            slopes: dict[int, int | None] = {}  # None stands for a slope of 1
            self._places[expression] = (len(self._record), slopes)
            self._record.append(expression)
            for field, unknown in enumerate(self._unknowns):
                if expression is unknown:
                    slopes[field] = None
                elif unknown in self.node.reach(expression):
                    slopes[field] = len(self._record)
                    self._record.append(Derivative(expression, unknown))

    def _at(self, end: str, expression: Expression) -> Expression:
        record, (place, slopes) = self._records[end], self._places[expression]
        pairs = [(self._directions[end][field], 1 if at is None else record[at]) for field, at in slopes.items()]
        self._link.follows(record[place], pairs)
        return record[place]

    def _on_link(self, expression: Expression) -> Expression:
        if (inside := self._gradients.get(expression)) is not None:
            return self._at("first", inside) - self._at("second", inside)
        if self._is_nodal(expression):
            return self._at("middle", expression)
        if not expression.ufl_operands:
            return expression
        return expression._ufl_expr_reconstruct_(*map(self._on_link, expression.ufl_operands))


_recent_code = Memo[_Code](16)


def _structure(flow: FlowLaw) -> tuple[Hashable | None, list[Law]]:
    """What shapes a flow's code, if that can be known, and the laws of which it takes only tables and energies."""
    if not isinstance(flow, partial) or flow.args:
        return None, []
    laws: list[Law] = []
    shapes: list[Hashable] = [flow.func]
    for name, value in flow.keywords.items():
        if isinstance(value, Electrolyte):
            laws += [value.diffusivity, value.conductivity, value.transference_number, value.chi]
            shapes.append((name, value.concentration))
        elif isinstance(value, Law):
            laws.append(value)
            shapes.append(name)
        elif value is None:
            shapes.append((name, None))
        else:
            return None, []
    return tuple(shapes), laws


class LinkEquations:
    """The `header` of the generated functions, which like flows share, and this one's own `data`."""

    def __init__(self, law: FlowLaw, fields: Sequence[Field], reference_temperature: float) -> None:
        structure, laws = _structure(law)
        key = structure and (structure, sameness(laws), tuple(fields), reference_temperature)
        code = _recent_code.get(key, lambda: _Code(law, fields, reference_temperature, laws))
        self.header = code.header
        self.fields = code.fields
        self.record_size = code.record_size
        self.neighbourly = code.neighbourly.copy()
        self.data: np.ndarray = code.node.data_for(laws)

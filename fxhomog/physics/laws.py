"""Material laws in the equations: a table of the user's law, times its Arrhenius factor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np
import ufl

from fxhomog.constants import FARADAY, GAS_CONSTANT
from fxhomog.inputs.law import Law
from fxhomog.inputs.law_content import key_with
from fxhomog.numerics.memo import Memo
from fxhomog.numerics.pointwise import Expression, Pointwise
from fxhomog.numerics.table import constant, tabulate
from fxhomog.numerics.template import Reader, Template

SALT_SPAN = 8  # the electrolyte's laws are sampled up to this many times its initial concentration

_tables = Memo[np.ndarray](16)


def thermal_voltage(temperature: Expression) -> Expression:
    """RT/F."""
    return GAS_CONSTANT / FARADAY * temperature


def arrhenius(energy: Expression, temperature: Expression, reference: Expression) -> Expression:
    return ufl.exp(energy / GAS_CONSTANT * (1 / reference - 1 / temperature))


def _table(law: Law, span: float, positive: bool) -> np.ndarray:
    if isinstance(law.source, float):
        return constant(law.source)
    sampled: Callable = law if law.variables != ("T",) else lambda _, temperature: law(temperature)
    varies = {"of_x": bool(law.used - {"T"}), "of_temperature": "T" in law.used}
    sample = partial(tabulate, sampled, span, **varies, root=span > 1, positive=positive)
    return _tables.get(key_with((law,), span, positive), sample)


@dataclass(frozen=True)
class Laws:
    """Gives the values of laws within one generated function, at its `temperature`."""

    function: Pointwise
    temperature: Expression
    reference_temperature: float

    def plain(self, law: Law, x: Expression, span: float = 1.0, positive: bool = False) -> Expression:
        """A law of x from 0 to `span`, and of the temperature. Past 1, the samples crowd towards 0."""
        read = partial(_table, span=span, positive=positive)
        value = self.function.look_up(read(law), x, self.temperature)
        self._note(law, read)
        return value

    def _note(self, law: Law, read: Reader) -> None:
        if isinstance(self.function, Template):
            self.function.reads(law, read)

    def activation(self, law: Law) -> Expression:
        """A law's Arrhenius factor."""
        energy = self.function.parameter(law.activation_energy)
        self._note(law, attrgetter("activation_energy"))
        reference = self.function.parameter(self.reference_temperature)
        return arrhenius(energy, self.temperature, reference)

    def activated(self, law: Law, x: Expression, span: float = 1.0) -> Expression:
        """A rate: it is positive, and has an Arrhenius factor."""
        factor = self.activation(law)
        return self.plain(law, x, span, positive=True) * factor

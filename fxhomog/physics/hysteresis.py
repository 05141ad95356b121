"""An open-circuit potential with two branches, between which the lithium that passes moves it. It is BPX's model."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from fxhomog.constants import FARADAY
from fxhomog.inputs.law import Law, make_law
from fxhomog.inputs.parameters import Population
from fxhomog.numerics.pointwise import Expression
from fxhomog.physics.mechanism import Mechanism, Site, State

STATE_SCALE = 20.0  # a time step may then be off by 0.1 mV, between branches that are 0.1 V apart


def between_branches(state: Any, lithiation: Any, delithiation: Any) -> Any:
    """The state is -1 on the first and 1 on the second. It takes arrays as well as UFL."""
    return (1 - state) / 2 * lithiation + (1 + state) / 2 * delithiation


def starting_ocp(population: Population) -> Law:
    """The open-circuit potential at time 0, which with hysteresis is not that of equilibrium."""
    branches = population.hysteresis
    if not (branches and (lower := branches.lithiation) and (upper := branches.delithiation)):
        return population.ocp
    state = branches.initial
    return make_law(lambda x: between_branches(state, lower(x), upper(x)), "x")


@dataclass
class Hysteresis(Mechanism):
    """`equilibrium` is the population's own potential. The distance from it is heat."""

    _: KW_ONLY
    equilibrium: Law
    lithiation: Law
    delithiation: Law
    decay: float
    maximum_concentration: float
    hysteresis: State

    heat_source = "hysteresis"

    def potential_shift(self, site: Site) -> Expression:
        laws = (self.equilibrium, self.lithiation, self.delithiation)
        equilibrium, *branches = (site.laws.plain(law, site.stoichiometry) for law in laws)
        return between_branches(self.hysteresis, *branches) - equilibrium

    def rates(self, site: Site) -> dict[str, Expression]:
        emptying = site.wetted * site.intercalation_current / (FARADAY * self.maximum_concentration * site.depth)
        return {"hysteresis": self.decay * (emptying - self.hysteresis * abs(emptying)) / 2}

    def heat(self, site: Site) -> Expression:
        return site.intercalation_current * site.potential_shift

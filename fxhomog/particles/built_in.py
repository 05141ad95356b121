"""The kinetics and the mechanisms that a case's keys stand for."""

from fxhomog.inputs.parameters import Population
from fxhomog.physics.active_loss import ActiveLoss
from fxhomog.physics.butler_volmer import AsymmetricButlerVolmer, ButlerVolmer
from fxhomog.physics.double_layer import DoubleLayer
from fxhomog.physics.hysteresis import STATE_SCALE, Hysteresis
from fxhomog.physics.mechanism import Kinetics, Mechanism, State
from fxhomog.physics.plating import Plating
from fxhomog.physics.sei import Sei


def built_in_kinetics(side: str, population: Population) -> Kinetics:
    """The law that a case asks for."""
    beta = population.transfer_coefficient
    return ButlerVolmer(side) if beta == 0.5 else AsymmetricButlerVolmer(side, beta)


def _hysteresis(side: str, population: Population) -> Hysteresis:
    branches = population.hysteresis
    assert branches and branches.lithiation and branches.delithiation and branches.decay is not None
    return Hysteresis(
        side,
        equilibrium=population.ocp,
        lithiation=branches.lithiation,
        delithiation=branches.delithiation,
        decay=branches.decay,
        maximum_concentration=population.maximum_concentration,
        hysteresis=State(branches.initial, STATE_SCALE, is_slow=False),
    )


def built_in_mechanisms(side: str, population: Population) -> list[Mechanism]:
    """Those that a case turns on."""
    found: list[Mechanism] = []
    if population.double_layer_capacitance:
        found.append(DoubleLayer(side, population.double_layer_capacitance))
    if population.hysteresis:
        found.append(_hysteresis(side, population))
    if sei := population.ageing.get("sei"):
        values = {"equilibrium" if key == "potential" else key: value for key, value in sei.items()}
        found.append(Sei(side, **values))
    if plating := population.ageing.get("plating"):
        found.append(Plating(side, first_film=sei["initial_thickness"] if sei else None, **plating))
    if loss := population.ageing.get("active_loss"):
        found.append(ActiveLoss(side, maximum_concentration=population.maximum_concentration, **loss))
    return found

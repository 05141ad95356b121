"""The schema of ageing and hysteresis, and the built-in values. `design/ageing.py` puts the tables together."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from fxhomog.inputs.hints import measures
from fxhomog.inputs.hints.units import OutOfRange
from fxhomog.inputs.law import Law, formula_law
from fxhomog.inputs.quantities import (
    ActivationEnergy,
    Count,
    NonNegative,
    Number,
    OpenFraction,
    Positive,
    StoichiometryLaw,
    Temperature,
    at_least,
    law,
    length,
)
from fxhomog.inputs.schema import Table

AROUND = ("x", "c", "phi", "T")  # the variables of every rate; `physics.mechanism.surroundings` has their values
SEI_VARIABLES = (*AROUND, "L", "eta")
PLATING_VARIABLES = (*SEI_VARIABLES, "p")
LOSS_VARIABLES = (*AROUND, "stress", "j")

# O'Kane et al., Phys. Chem. Chem. Phys. 24 (2022) 7909, for the LG M50, with the values of PyBaMM's set OKane2022.
# There, stress also speeds up diffusion, by 1.31 in the graphite and 208 in the NMC when half full, and so relieves
# itself. Here it does not, so each rate of loss is theirs, 2.7778e-7 /s, over the square of that factor.
BUILT_IN_AGEING: dict[str, dict[str, dict[str, dict[str, Any]]]] = {
    "okane-2022": {
        "negative": {
            "sei": {
                "growth": "solvent",
                "diffusivity": 2.5e-22,
                "concentration": 2636.0,
                "activation_energy": 38000.0,
                "initial_thickness": 5e-9,
                "molar_volume": 9.585e-5,
                "resistivity": 2e5,
            },
            "plating": {"rate_constant": 1e-9, "transfer_coefficient": 0.65, "dead_rate": 1e-6},
            "active_loss": {
                "rate": 1.63e-7,
                "exponent": 2.0,
                "critical_stress": 6e7,
                "youngs_modulus": 1.5e10,
                "poisson_ratio": 0.3,
                "molar_volume": 3.1e-6,
            },
        },
        "positive": {
            "active_loss": {
                "rate": 6.4e-12,
                "exponent": 2.0,
                "critical_stress": 3.75e8,
                "youngs_modulus": 3.75e11,
                "poisson_ratio": 0.2,
                "molar_volume": 1.25e-5,
            },
        },
    }
}


def _molar_volume(value: float) -> float:
    if abs(value) > 2e-3:
        raise OutOfRange(f"{value:g} m³/mol is too much", value, measures.MOLAR_VOLUME)
    return value


SeiLaw = Annotated[Law, *law(*SEI_VARIABLES, make=formula_law)]
PlatingLaw = Annotated[Law, *law(*PLATING_VARIABLES, make=formula_law)]
LossLaw = Annotated[Law, *law(*LOSS_VARIABLES, make=formula_law)]
MolarVolume = Annotated[Number, AfterValidator(_molar_volume)]
Stress = Annotated[Number, AfterValidator(at_least(1e4, measures.STRESS))]


class Sei(Table):
    """A film on the negative electrode. `law` is the size of its current in A/m², in the place of `growth`."""

    growth: Literal["solvent", "interstitial", "reaction", "mixed"] | None = None
    law: SeiLaw | None = None
    diffusivity: Annotated[NonNegative, Field(le=1e-8)] | None = None
    concentration: NonNegative | None = None
    rate_constant: NonNegative | None = None
    exchange_current_density: NonNegative | None = None
    potential: Annotated[Number, Field(ge=-1, le=3)] | None = None
    transfer_coefficient: OpenFraction | None = None
    activation_energy: ActivationEnergy | None = None
    initial_thickness: Annotated[Number, AfterValidator(length(2e-6, measures.FILM))] | None = None
    molar_volume: Annotated[Positive, AfterValidator(_molar_volume)] | None = None
    lithium_per_molecule: Annotated[Positive, Field(le=100)] | None = None
    resistivity: NonNegative | None = None


class Plating(Table):
    """Plated and dead lithium. `law` is the net plating current in A/m², and `dead_law` the decay in 1/s."""

    rate_constant: Annotated[NonNegative, Field(le=1e-2)] | None = None
    transfer_coefficient: OpenFraction | None = None
    dead_rate: NonNegative | None = None
    law: PlatingLaw | None = None
    dead_law: PlatingLaw | None = None


class ActiveLoss(Table):
    """Loss of active material by stress. `law` is the fall of the active fraction each second."""

    rate: NonNegative | None = None
    exponent: Annotated[Positive, Field(le=20)] | None = None
    critical_stress: Stress | None = None
    youngs_modulus: Stress | None = None
    poisson_ratio: Annotated[Number, Field(gt=-1, le=0.5)] | None = None
    molar_volume: MolarVolume | None = None
    law: LossLaw | None = None


class Hysteresis(Table):
    """The two branches of the open-circuit potential. The `initial` state is -1 on the first, and 1 on the second."""

    lithiation: StoichiometryLaw | None = None
    delithiation: StoichiometryLaw | None = None
    decay: Annotated[NonNegative, Field(le=1e5)] | None = None
    initial: Annotated[Number, Field(ge=-1, le=1)] | None = None


class Life(Table):
    """For long runs: skipped cycles, the state of health at which to end, and reference tests."""

    skip_cycles: Annotated[bool, Field(strict=True)] = False
    skip_tolerance: Annotated[Positive, Field(ge=1e-4, le=0.2)] = 0.01
    end_of_life: OpenFraction | None = None
    reference_every: Count | None = None
    reference_rate: Annotated[Positive, Field(ge=0.02, le=3)] = 0.2
    reference_temperature: Temperature = 298.15

"""Another kinetic law: Marcus-Hush-Chidsey, whose current levels off, beside Butler-Volmer in a cold pulse."""

from dataclasses import dataclass

import ufl
from compare import compare

from fxhomog.physics import Kinetics


@dataclass
class MarcusHushChidsey(Kinetics):
    """The closed form of Zeng, Smith, Bai and Bazant (2014), scaled to have Butler-Volmer's slope at rest."""

    reorganisation_energy: float = 0.2  # eV

    def rate(self, site, overpotential):
        energy = self.reorganisation_energy / site.thermal_voltage
        scaled = overpotential / site.thermal_voltage

        def share(eta):
            return 1 - ufl.erf((energy - ufl.sqrt(1 + ufl.sqrt(energy) + eta**2)) / (2 * ufl.sqrt(energy)))

        return 2 * ufl.tanh(scaled / 2) * share(scaled) / share(0)


def describe(result):
    return f"the pulse starts at {result['voltage_V'][0]:.3f} V"


if __name__ == "__main__":
    pulse = {"parameters": "lg-m50", "protocol": "Discharge at 1C for 30 s", "initial": {"temperature": 273.15}}
    laws = {"marcus": [MarcusHushChidsey("negative"), MarcusHushChidsey("positive")]}
    compare("own_kinetics", {"marcus": pulse, "butler": pulse}, describe, extensions=laws)

"""A reaction with its own state: a film that grows as solvent diffuses through it, and takes lithium."""

from dataclasses import dataclass

from compare import compare

from fxhomog.constants import FARADAY
from fxhomog.physics import Reaction, State


@dataclass
class Film(Reaction):
    permeability: float = 1e-17  # the solvent's diffusivity in the film times its concentration, in mol/(m s)
    molar_volume: float = 9.6e-5
    film_thickness = State(initial=5e-9, scale=1e-8, unit="m")

    def potential(self, site):
        return 0.4

    def current(self, site):
        return -FARADAY * self.permeability / self.film_thickness

    def rates(self, site):
        return {"film_thickness": -self.current(site) * self.molar_volume / FARADAY}

    def lithium(self):
        return self.film_thickness / self.molar_volume


def describe(result):
    return f"the film is {1e9 * result['negative_film_thickness'][-1]:.1f} nm, at {result['voltage_V'][-1]:.4f} V"


if __name__ == "__main__":
    stored = {"parameters": "lg-m50", "protocol": "Rest for 100 days"}
    compare("own_reaction", {"stored": stored}, describe, extensions={"stored": [Film("negative")]})

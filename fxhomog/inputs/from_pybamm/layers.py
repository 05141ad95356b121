"""The three porous layers, and the materials of the electrodes."""

from dataclasses import dataclass, replace

import numpy as np

from fxhomog.constants import FARADAY
from fxhomog.inputs.bpx_additions import law_for
from fxhomog.inputs.bpx_file import LAYERS
from fxhomog.inputs.bpx_writing import STOICHIOMETRIES, Place, rounded
from fxhomog.inputs.from_pybamm.values import TEMPERATURES, Refusal, Values, differ, spread
from fxhomog.inputs.from_pybamm.window import Store
from fxhomog.inputs.law import Law, mean_law, scaled

PHASES = ("Primary", "Secondary")
PLACES = 4001  # across a layer, for the means of its gradings
NEGLIGIBLE_DROP = 5e-4  # V at 1C


def _mean(values: np.ndarray) -> float:
    return rounded(np.trapezoid(values) / (len(values) - 1))


@dataclass(frozen=True)
class Layer:
    """Writes the layer `name`, which lies between `faces`, into its `place`."""

    values: Values
    place: Place
    name: str
    faces: tuple[float, float]

    @property
    def title(self) -> str:
        """As both BPX and PyBaMM have it."""
        return LAYERS[self.name]

    def _put(self, place: Place, key: str, law: Law) -> None:
        temperature = self.values.reference_temperature
        place.put(key, law, STOICHIOMETRIES, temperature, temperature)

    def _profile(self, name: str, key: str, is_blend: bool = False) -> np.ndarray:
        """A parameter across the layer. One that varies is added as a grading."""
        width, height = (self.values.number(f"Electrode {side} [m]") for side in ("width", "height"))
        points = spread(x=self.faces, y=(0, width), z=(0, height))
        count = 1 if key == "particle_radius" else 3
        law = self.values.law(name, key, points, lambda *place: place[:count])
        if law.used - {"x"}:
            raise Refusal(name, "varies in the plane, and a set has no geometry; give it as a key of the case")
        if law.used and is_blend:
            raise Refusal(name, "varies, and fxhomog has no grading of one material of a blend")
        if law.used:
            self.place.stand_in(key, law, "its mean")
        profile = law(np.linspace(*self.faces, PLACES), 0, 0)
        if not (profile > 0).all() or (key != "particle_radius" and profile.max() > 1):
            raise Refusal(name, f"runs from {profile.min():g} to {profile.max():g} in its layer, which cannot be")
        return profile

    def write_pores(self) -> np.ndarray:
        """Write what a separator has too. Returns the porosity across the layer."""
        porosity = self._profile(f"{self.title} porosity", "porosity")
        bruggeman = self.values.number(f"{self.title} Bruggeman coefficient (electrolyte)")
        if "porosity" in self.place.added:
            self.place.added["bruggeman"] = bruggeman
        self.place.standard["Thickness [m]"] = self.values.number(f"{self.title} thickness [m]")
        self.place.standard["Porosity"] = _mean(porosity)
        self.place.standard["Transport efficiency"] = rounded(1 / _mean(porosity**-bruggeman))
        return porosity

    def write_conductivity(self, porosity: np.ndarray, current_density: float) -> None:
        """Write the solid's, as an effective one. `current_density` is that of 1C."""
        name = f"{self.title} conductivity [S.m-1]"
        points = spread(x=(0, 1), T=TEMPERATURES)
        if "x" in self.values.law(name, "solid", points).used:
            raise Refusal(name, "depends on the stoichiometry, and fxhomog's depends only on the temperature")
        law = self.values.law(name, "conductivity_factor", points, lambda temperature: (0.5, temperature))
        bulk = float(law(self.values.reference_temperature))
        if not bulk > 0:
            raise Refusal(name, f"is {bulk:g}, and must be positive")
        if law.used:
            self.place.stand_in("conductivity_factor", scaled(law, rounded(1 / bulk)), "1")
        name = f"{self.title} Bruggeman coefficient (electrode)"
        resistivity = 1 / (bulk * (1 - porosity) ** self.values.number(name))
        drop = current_density * (self.faces[1] - self.faces[0]) * np.ptp(resistivity)
        lack = "makes the solid's conductivity follow the graded porosity, and fxhomog's is uniform"
        if drop > NEGLIGIBLE_DROP:
            raise Refusal(name, f"{lack}; set it to 0, and give an effective conductivity")
        if drop:
            self.values.remarks.append(f"{name} {lack}; the mean is used, which is within {1e3 * drop:.1g} mV at 1C")
        self.place.standard["Conductivity [S.m-1]"] = rounded(1 / _mean(resistivity))

    def _write_kinetics(self, place: Place, prefix: str, maximum: float) -> None:
        """As BPX's rate constant, if the exchange current has that form."""
        salt = self.values.salt
        name = f"{prefix}{self.title} exchange-current density [A.m-2]"
        points = spread(x=(0, 1), c=(0, 4 * salt), T=TEMPERATURES)
        key = "exchange_current_density"
        law = self.values.law(name, key, points, lambda x, c, temperature: (c, x * maximum, maximum, temperature))
        x = points["x"]
        constants = law(*points.values()) / (FARADAY * np.sqrt(points["c"] / salt * x * (1 - x)))
        if np.isfinite(constants).all() and not differ(constants, np.full_like(x, constants[0])).any():
            key = "reaction_rate_constant"
            law = replace(law_for(key, rounded(np.median(constants))), activation_energy=law.activation_energy)
        self._put(replace(place, salt=salt), key, law)

    def _write_potential(self, place: Place, prefix: str) -> Law:
        """Returns the potential that a run will use."""
        points = spread(x=(0, 1))
        start = f"{prefix}{self.title}"
        ocp = self.values.law(f"{start} OCP [V]", "ocp", points)
        self._put(place, "ocp", ocp)
        entropic_change = self.values.law(f"{start} OCP entropic change [V.K-1]", "entropic_change", points)
        self._put(place, "entropic_change", entropic_change)
        branches = []
        for way in ("lithiation", "delithiation"):
            if (name := f"{start} {way} OCP [V]") in self.values.names:
                branches.append(self.values.law(name, "ocp", points))
                branch = Place({}, {})
                self._put(branch, "ocp", branches[-1])
                place.standard[f"OCP ({way}) [V]"] = branch.standard["OCP [V]"]
        return mean_law(branches) if branches and not ocp.used and ocp(0) == 0 else ocp

    def _write_material(self, place: Place, prefix: str) -> Store:
        values, particle = self.values, f"{prefix}{self.name.capitalize()} particle"
        active = self._profile(f"{prefix}{self.title} active material volume fraction", "active_fraction", bool(prefix))
        radii = self._profile(f"{particle} radius [m]", "particle_radius", bool(prefix))
        area = _mean(3 * active / radii)
        radius = rounded(3 * _mean(active) / area) if np.ptp(radii) else float(radii[0])
        maximum = values.number(f"{prefix}Maximum concentration in {self.name} electrode [mol.m-3]")
        place.standard["Particle radius [m]"] = radius
        place.standard["Surface area per unit volume [m-1]"] = area
        place.standard["Maximum concentration [mol.m-3]"] = maximum
        diffusivity = values.law(f"{particle} diffusivity [m2.s-1]", "diffusivity", spread(x=(0, 1), T=TEMPERATURES))
        self._put(place, "diffusivity", diffusivity)
        name = f"{prefix}Initial concentration in {self.name} electrode [mol.m-3]"
        first = values.uniform(name, spread(r=(0, radius), x=self.faces), "uneven initial state")
        if not 0 < first < maximum:
            raise Refusal(name, f"is {first:g}, and must lie between 0 and the maximum, {maximum:g}")
        if prefix:
            place.added["initial_stoichiometry"] = first / maximum
        self._write_kinetics(place, prefix, maximum)
        sites = (self.faces[1] - self.faces[0]) * area * radius / 3 * maximum
        return Store(place.standard, self._write_potential(place, prefix), sites, first / maximum)

    def write_materials(self) -> list[Store]:
        """Write an electrode's one material, or the two of a composite."""
        name = f"Maximum concentration in {self.name} electrode [mol.m-3]"
        if not all(f"{phase}: {name}" in self.values.names for phase in PHASES):
            return [self._write_material(self.place, "")]
        if name in self.values.names:
            self.values.remarks.append(f"the {self.name} electrode is the set's composite, and not its single material")
        return [self._write_material(self.place.material(phase), f"{phase}: ") for phase in PHASES]

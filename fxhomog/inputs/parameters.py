"""A cell's materials, as the solvers take them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fxhomog.constants import SIDES as SIDES
from fxhomog.inputs.law import Law
from fxhomog.inputs.unit_cell import UnitCell

FOIL = "lithium"  # the name of a foil's material


@dataclass(frozen=True)
class Branches:
    """The hysteresis of an open-circuit potential. It is modelled once it has all its values."""

    lithiation: Law | None = None
    delithiation: Law | None = None
    decay: float | None = None
    initial: float = 0.0  # -1 on the lithiation branch, and 1 on the other


@dataclass(frozen=True)
class Spread:
    """Many radii, in any unit, and the area that the particles of each have."""

    radii: np.ndarray
    areas: np.ndarray

    @property
    def width(self) -> float:
        """The standard deviation over the mean."""
        relative = self.radii / np.average(self.radii, weights=self.areas)
        return round(float(np.sqrt(np.average((relative - 1) ** 2, weights=self.areas))), 4)


@dataclass(frozen=True)
class Population:
    """One kind of active particle. Its laws take the stoichiometry and the temperature.

    `surface_area` is the part of the particles' surface that reacts, and `coverage` its share of the whole.
    An `exchange_current_density`, of x, the salt c and T, takes the place of the rate constant.
    """

    name: str
    radius: float
    surface_area: float  # per volume of electrode
    maximum_concentration: float
    empty: float  # the stoichiometry at a state of charge of 0
    full: float
    diffusivity: Law
    ocp: Law
    entropic_change: Law
    reaction_rate_constant: Law
    exchange_current_density: Law | None = None
    transfer_coefficient: float = 0.5
    double_layer_capacitance: float = 0.0
    coverage: float = 1.0
    lost: float = 0.0  # the share of the material that ageing has taken
    start: float = np.nan  # the stoichiometry at time 0
    hysteresis: Branches | None = None
    ageing: dict[str, dict[str, Any]] = field(default_factory=dict)  # the keys of each mechanism that is on
    spread: Spread | None = None
    size_class: int = 0  # its number, once a spread is split into populations
    relative_size: float = 1.0  # its radius over the mean one then

    @property
    def label(self) -> str:
        """Tells it from the other populations of its layer."""
        return f"{self.name} size {self.size_class}" if self.size_class else self.name

    @property
    def volume_fraction(self) -> float:
        return self.surface_area * self.radius / (3 * self.coverage)

    def stoichiometry(self, soc: float) -> float:
        return self.empty + soc * (self.full - self.empty)


@dataclass(frozen=True)
class Electrolyte:
    """Either theory, as laws of the concentration and the temperature. `chi` multiplies (RT/F) ∇ln c.

    `given` has the user's laws that these are made of, by their keys in a case.
    """

    concentration: float
    diffusivity: Law
    conductivity: Law
    transference_number: Law
    chi: Law
    thermodynamic_factor: Law | None = None  # of a file; the design makes `chi` from it
    given: dict[str, Law] = field(default_factory=dict)


@dataclass(frozen=True)
class Resolved:
    """Particles that have the shape of a unit cell's active solid."""

    unit_cell: UnitCell
    anisotropy: np.ndarray
    tolerance: float


@dataclass(frozen=True)
class Span:
    """A key's values in a layer. If they depend on x alone, `faces` has the one towards each neighbour."""

    key: str
    lowest: float
    highest: float
    faces: tuple[tuple[str, float], ...]


@dataclass(frozen=True)
class Grading:
    """Laws of the place, for the active fraction and the radius. The populations have their means."""

    active_fraction: Law | None = None
    radius: Law | None = None
    mean_radius: float = np.nan
    spans: tuple[Span, ...] = ()  # of these laws, and of the porosity's


def _nothing() -> np.ndarray:
    return np.zeros((3, 3))


@dataclass(frozen=True)
class Material:
    """What fills one region of a cell. Its tensors are effective ones.

    With `bruggeman`, B is multiplied by the local porosity to that power. The factors are laws of the temperature.
    `volume` is per area of the cell, and differs from the thickness where there are holes or an overhang.
    """

    name: str
    side: str  # "negative", "positive", or "" for what carries no electrons
    thickness: float = 0.0
    porosity: Law | None = None
    bruggeman: float = 0.0
    B: np.ndarray = field(default_factory=_nothing)
    S: np.ndarray = field(default_factory=_nothing)
    K: np.ndarray = field(default_factory=_nothing)
    heat_capacity: float = 0.0
    conductivity_factor: Law | None = None
    thermal_conductivity_factor: Law | None = None
    populations: tuple[Population, ...] = ()
    resolved: Resolved | None = None
    grading: Grading = field(default_factory=Grading)
    volume: float | None = None
    clogging: Any = None  # a `physics.clogging.Tabulated`, where a film grows in a microstructure
    foil: Population | None = None  # for lithium metal: what reacts where it meets the electrolyte
    start: float | None = None  # for a separator: the x of its first face, if the layers before it do not add up to it

    @property
    def graded_laws(self) -> dict[str, Law]:
        """The laws that name a coordinate, by their keys."""
        laws = {
            "porosity": self.porosity,
            "active_fraction": self.grading.active_fraction,
            "particle_radius": self.grading.radius,
        }
        return {key: law for key, law in laws.items() if law and law.used}


@dataclass(frozen=True)
class Parameters:
    """The content of a BPX file. What it leaves out is None, or zero in a Material.

    `layer_keys` has its gradings and its temperature factors, by layer, as a case would give them.
    """

    title: str
    area: float  # of all the electrode pairs together
    pairs: float
    capacity: float  # A h
    lower_cutoff: float
    upper_cutoff: float
    reference_temperature: float
    volume: float | None
    surface_area: float | None
    density: float | None
    specific_heat_capacity: float | None
    lost_lithium: float  # the share of the fresh cell's
    soc: float
    initial_temperature: float | None
    ambient_temperature: float | None
    heat_transfer_coefficient: float | None
    electrolyte: Electrolyte
    layers: dict[str, Material]
    is_version_0: bool = False
    has_capacity: bool = True  # a partial file may lack it
    layer_keys: dict[str, dict[str, Any]] = field(default_factory=dict)
    is_isothermal_at_ambient: bool = False  # as in PyBaMM, where only a thermal model has an initial temperature
    polynomials: int | None = None  # in a particle, if its diffusivity needs more than the default
    specific_resistance: float = 0.0  # Ω m², in series: the cell's foils, tabs and joints, times its electrode area
    remarks_on_heat: list[str] = field(default_factory=list)  # warnings for runs that are not isothermal

    @property
    def heat_capacity(self) -> float | None:
        """Per volume, as a mean over the whole cell."""
        return self.density * self.specific_heat_capacity if self.density and self.specific_heat_capacity else None

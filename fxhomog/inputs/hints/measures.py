"""The units that people use, and the values that are typical of each of our quantities."""

from typing import NamedTuple


class Unit(NamedTuple):
    """A value in it is `factor` times that, plus `offset`, in ours. Messages use the first of its `spellings`."""

    spellings: str
    factor: float
    offset: float = 0.0


class Lookalike(NamedTuple):
    """Another quantity of a similar name, with its `typical` values. No fixed factor turns it into ours."""

    unit: str
    typical: tuple[float, float]
    cure: str


class Measure(NamedTuple):
    """A quantity in `unit`, whose size is `typical` between two values.

    A bare number may be in one of the `suspects`. The `others` are understood only where they are written out.
    """

    unit: str
    typical: tuple[float, float]
    suspects: tuple[Unit, ...] = ()
    others: tuple[Unit, ...] = ()
    lookalikes: tuple[Lookalike, ...] = ()

    def within(self, lowest: float, highest: float) -> "Measure":
        return self._replace(typical=(lowest, highest))


CM = Unit("centimetres, cm", 1e-2)
MM = Unit("millimetres, mm", 1e-3)
UM = Unit("micrometres, um, micron, microns, micrometers", 1e-6)
NM = Unit("nanometres, nm", 1e-9)
MICRO_LENGTH = Measure("m", (1e-6, 5e-4), (UM, MM), (NM, CM))
LAYER = Measure("m", (2e-5, 4e-4), (UM, MM, CM), (NM,))
THIN_LAYER = LAYER.within(3e-6, 6e-5)
PARTICLE = Measure("m", (5e-8, 3e-5), (UM, NM, MM), (CM,))
FILM = Measure("m", (1e-9, 5e-7), (NM, UM), (MM, CM))
LENGTH = Measure("m", (1e-2, 1.0), (MM, CM), (UM, NM))
TAB = LENGTH.within(2e-3, 0.1)
WALL = Measure("m", (1e-4, 2e-2), (MM, UM), (CM, NM))
AREA = Measure("m²", (5e-5, 10.0), (Unit("cm²", 1e-4),), (Unit("mm²", 1e-6),))
VOLUME = Measure("m³", (1e-6, 3e-3), (Unit("cm³, mL, cc", 1e-6), Unit("litres, L", 1e-3)), (Unit("mm³", 1e-9),))
TEMPERATURE = Measure(
    "K", (203.0, 473.0), (Unit("Celsius, C", 1.0, 273.15),), (Unit("Fahrenheit, F", 5 / 9, 459.67 * 5 / 9),)
)
FRACTION = Measure("", (0.01, 1.0), (Unit("a percentage, %, percent, pct", 1e-2),))
SALT = Measure("mol/m³", (50.0, 6e3), (Unit("mol/L, M, mol/dm³, molar", 1e3), Unit("mol/cm³", 1e6)), (Unit("mM", 1.0),))
SITES = SALT.within(5e3, 4e5)
DENSITY = Measure("kg/m³", (300.0, 2e4), (Unit("g/cm³, g/cc, g/mL", 1e3),))
PER_MASS = Lookalike("J/(kg K)", (100.0, 5e3), "multiply it by the density in kg/m³")
PER_VOLUME = Lookalike("J/(m³ K)", (5e5, 5e6), "divide it by the density in kg/m³")
SPECIFIC_HEAT = Measure(PER_MASS.unit, PER_MASS.typical, (Unit("J/(g K), kJ/(kg K)", 1e3),), lookalikes=(PER_VOLUME,))
HEAT_CAPACITY = Measure(
    PER_VOLUME.unit,
    PER_VOLUME.typical,
    (Unit("J/(cm³ K), MJ/(m³ K)", 1e6), Unit("kJ/(m³ K)", 1e3)),
    lookalikes=(PER_MASS,),
)
SOLID_DIFFUSIVITY = Measure("m²/s", (1e-19, 1e-11), (Unit("cm²/s", 1e-4), Unit("µm²/s", 1e-12)))
SALT_DIFFUSIVITY = SOLID_DIFFUSIVITY.within(1e-12, 5e-9)
IONIC_CONDUCTIVITY = Measure("S/m", (0.02, 4.0), (Unit("mS/cm", 0.1), Unit("S/cm", 100.0)))
VOLTAGE = Measure("V", (0.005, 6.0), (Unit("mV", 1e-3),))
ENTROPIC_CHANGE = Measure("V/K", (2e-6, 2e-3), (Unit("mV/K", 1e-3), Unit("µV/K", 1e-6)))
CURRENT_DENSITY = Measure("A/m²", (0.01, 200.0), (Unit("A/cm²", 1e4), Unit("mA/m²", 1e-3)), (Unit("mA/cm²", 10.0),))
RATE_CONSTANT = Measure("mol/(m² s)", (1e-7, 2e-3))
ENERGY = Measure("J/mol", (5e3, 1.5e5), (Unit("kJ/mol", 1e3), Unit("eV", 96485.33212)), (Unit("kcal/mol", 4184.0),))
CAPACITANCE = Measure("F/m²", (0.01, 2.0), (Unit("µF/cm²", 1e-2),), (Unit("mF/cm²", 10.0), Unit("F/cm²", 1e4)))
CAPACITY = Measure("A h", (1e-4, 400.0), (Unit("mA h", 1e-3),))
RESISTANCE = Measure("Ω", (1e-5, 0.1), (Unit("mΩ", 1e-3),), (Unit("µΩ", 1e-6),))
MOLAR_VOLUME = Measure("m³/mol", (1e-7, 5e-4), (Unit("cm³/mol", 1e-6),))
STRESS = Measure("Pa", (1e7, 5e11), (Unit("MPa", 1e6), Unit("GPa", 1e9)))
TIME = Measure("s", (0.0, 0.0), (), (Unit("ms", 1e-3), Unit("min, minutes", 60.0), Unit("h, hour, hours", 3600.0)))
FREQUENCY = Measure("Hz", (0.0, 0.0), (), (Unit("mHz", 1e-3), Unit("kHz", 1e3), Unit("MHz", 1e6)))

# By the end of a dotted key, in which * stands for any text. The first that fits holds.
BY_KEY = {
    "separator.thickness, *_collector.thickness": THIN_LAYER,
    "negative.thickness, positive.thickness, sublayers.thickness": LAYER,
    "half_cell.thickness, symmetric_cell.thickness, holes.*, grooves.pitch, grooves.width, grooves.depth": MICRO_LENGTH,
    "unit_cell.size, extent, reach": MICRO_LENGTH,
    "particle_radius, radius, d10, d50, d90": PARTICLE,
    "voxel_size": PARTICLE.within(5e-9, 3e-6),
    "initial_thickness": FILM,
    "battery.thickness": LENGTH.within(2e-3, 0.08),
    "thickness, mandrel_*, overhang, gap": WALL,
    "diameter": LENGTH.within(8e-3, 0.07),
    "*_tab.width, *_tabs.width, tab_width": TAB,
    "geometry.width, geometry.height, battery.width, battery.height, centre": LENGTH,
    "area, surface_area": AREA,
    "volume": VOLUME,
    "temperature, *_temperature, temperature_limit, surface_temperature.*": TEMPERATURE,
    "porosity, *_porosity, active_fraction, solid_fraction": FRACTION.within(0.03, 1.0),
    "soc, fill, share, lost_*, *_stoichiometry, volume_fraction, end_of_life, radius_spread, spread.*": FRACTION,
    "initial_concentration, sei.concentration": SALT,
    "maximum_concentration": SITES,
    "density": DENSITY,
    "specific_heat_capacity": SPECIFIC_HEAT,
    "volumetric_heat_capacity": HEAT_CAPACITY,
    "electrolyte.*diffusivity": SALT_DIFFUSIVITY,
    "sei.diffusivity": SOLID_DIFFUSIVITY.within(1e-24, 1e-12),
    "diffusivity": SOLID_DIFFUSIVITY,
    "electrolyte.conductivity": IONIC_CONDUCTIVITY,
    "conductivity": IONIC_CONDUCTIVITY.within(0.1, 1e8),
    "thermal_conductivity": Measure("W/(m K)", (0.1, 400.0), (), (Unit("W/(cm K)", 100.0),)),
    "heat_transfer_coefficient, heat_transfer_coefficient.*": Measure("W/(m² K)", (1.0, 1e4)),
    "*_cutoff, initial.voltage, tests.voltage": VOLTAGE.within(1.0, 5.0),
    "ocp, potential": VOLTAGE,
    "solver.tolerance, voltage_noise": VOLTAGE.within(1e-5, 1e-2),
    "entropic_change": ENTROPIC_CHANGE,
    "exchange_current_density": CURRENT_DENSITY,
    "*activation_energy": ENERGY,
    "double_layer_capacitance": CAPACITANCE,
    "design.capacity": CAPACITY,
    "resistance, busbar_resistance, link_resistance, module.*contact_resistance": RESISTANCE,
    "molar_volume": MOLAR_VOLUME,
    "critical_stress": STRESS.within(1e7, 2e9),
    "youngs_modulus": STRESS.within(1e9, 5e11),
    "period, field_period, duration, checkpoint_interval, settling": TIME,
    "frequencies, frequencies.lowest, frequencies.highest": FREQUENCY,
    "flow": Measure("kg/s", (1e-4, 1.0), (), (Unit("g/s", 1e-3), Unit("kg/min", 1 / 60), Unit("kg/h", 1 / 3600))),
}

"""The words of the field, and of PyBaMM, BPX and COMSOL, with ours for the same things.

A phrase matches in any letter case and word order, and with or without a unit. One that holds a table's name, as
"thermal temperature" does, also matches its other words within that table.
"""

from typing import NamedTuple


class Term(NamedTuple):
    """Our `names`, and other people's `phrases`, each with commas between. A `remark` says how the meanings differ."""

    names: str
    phrases: str
    remark: str = ""


# Our word, and its other spellings.
SPELLINGS = {
    "negative": "anode neg",
    "positive": "cathode pos",
    "separator": "sep",
    "temperature": "temp",
    "ambient": "amb",
    "initial": "init",
    "concentration": "conc",
    "coefficient": "coeff coef",
    "stoichiometry": "sto stoich",
    "maximum": "max",
    "minimum": "min",
    "parameters": "params",
    "tolerance": "tol",
    "ageing": "aging",
    "centre": "center",
    "fibres": "fibers",
    "homogenise": "homogenize",
    "homogenised": "homogenized",
    "youngs": "young",
}
FILLERS = "the in of a per averaged"
# These look like slips of each other, and mean other things.
LOOKALIKES = "maximum minimum lithiation delithiation model module lowest lower charge change width with resistance"

STEP = 'A step gives it, as in "Discharge at 1C for 1 hour or until 2.5 V"'
KEYS = (
    # The top of a case
    Term("negative", "negative electrode, ne"),
    Term("positive", "positive electrode, pe"),
    Term("negative_collector", "negative current collector, negative foil, copper, copper foil"),
    Term("positive_collector", "positive current collector, positive foil, aluminium, aluminum"),
    Term("negative_collector, positive_collector", "collector, collectors, current collector, current collectors"),
    Term("negative, positive", "electrode, electrodes"),
    Term("protocol", "experiment, steps, cycling, schedule, procedure, load, drive cycle, operating conditions"),
    Term("protocol", "c rate, crate, rate, current, current function, applied current, power, duration, t end", STEP),
    Term("protocol", "cycles, repeat, number cycles, n cycles", "Cycles are { repeat = 100, steps = [...] } in it"),
    Term("parameters", "parameter set, parameter values, parameterisation, parameterization, chemistry, bpx"),
    Term("design", "cell"),
    Term("initial", "initial conditions, initial state, state"),
    Term("thermal", "cooling, heat, heat transfer, thermal environment"),
    Term("ageing", "degradation"),
    Term("module", "pack"),
    Term("mesh", "grid, var pts, discretisation, discretization"),
    Term("impedance", "eis"),
    Term("output", "results"),
    # The whole cell
    Term("soc", "state charge"),
    Term("initial.temperature, thermal.ambient_temperature", "temperature, t, thermal temperature"),
    Term("initial.temperature", "t0, t initial, initial t"),
    Term("initial.voltage", "initial ocv"),
    Term("initial.soc", "soc0"),
    Term(
        "initial.soc",
        "initial stoichiometry, negative initial stoichiometry, positive initial stoichiometry, "
        "negative initial concentration, positive initial concentration",
        "It sets the lithium in both electrodes",
    ),
    Term("lower_cutoff", "lower voltage cut off, lower voltage cutoff, minimum voltage, v minimum, vmin"),
    Term("upper_cutoff", "upper voltage cut off, upper voltage cutoff, maximum voltage, v maximum, vmax"),
    Term("lower_cutoff, upper_cutoff", "cutoff, cut off, cutoff voltage, cut off voltage, voltage limits"),
    Term("design.capacity", "nominal capacity, nominal cell capacity, rated capacity"),
    Term("design.area", "electrode area"),
    Term("design.surface_area", "external surface area, cell cooling surface area, cooling area"),
    Term("design.layers", "number layers, n layers, number electrode pairs"),
    Term("geometry.width", "electrode width"),
    Term("geometry.height", "electrode height"),
    Term("lost_lithium", "lli, loss lithium inventory"),
    Term("terminals.resistance", "series resistance, external resistance"),
    Term(
        "terminals.resistance, module.contact_resistance, thermal.contact_resistance",
        "contact resistance",
        "The first two are in Ω, and the last in m² K/W",
    ),
    Term("negative.thickness, positive.thickness", "np ratio, n p ratio", "The N/P ratio follows from the electrodes"),
    # Layers
    Term("thickness", "l, electrode thickness, coating thickness"),
    Term(
        "thickness, active_fraction",
        "mass loading, loading, areal loading, coat weight, areal capacity, negative capacity, positive capacity",
        "An electrode's loading and capacity follow from them",
    ),
    Term(
        "porosity, volumetric_heat_capacity",
        "negative density, positive density, separator density, electrode density, coating density",
        "A layer has no density of its own",
    ),
    Term("porosity", "eps, epsilon, eps e, eps l, epsl, void fraction, electrolyte volume fraction"),
    Term("active_fraction", "active material volume fraction, active material fraction, eps s, epss, am fraction"),
    Term("active_fraction", "active volume fraction, negative volume fraction, positive volume fraction"),
    Term("particle_radius", "radius, r, rp, r p"),
    Term("particle_radius", "particle diameter, particle size, negative d50, positive d50", "It is half a diameter"),
    Term("radius_spread", "particle size distribution, size distribution, psd"),
    Term("surface_area_per_volume", "surface area unit volume, specific surface area, surface area to volume ratio"),
    Term(
        "tortuosity", "tortuosity factor, tau", "It is the porosity over the transport efficiency, and no square root"
    ),
    Term("transport_efficiency", "macmullin, macmullin number, mac mullin, nm", "It is 1 over the MacMullin number"),
    Term("bruggeman", "bruggeman coefficient, bruggeman exponent, brug, brugg"),
    Term("conductivity", "bruggeman coefficient electrode", "It is the effective one, with the solid's share in it"),
    Term("initial_thickness", "sei thickness, initial sei thickness"),
    Term("maximum_concentration", "c maximum, cmax, cs maximum, c s maximum, csmax"),
    Term("maximum_concentration", "negative concentration, positive concentration"),
    Term("diffusivity", "diffusion coefficient, diffusion, particle diffusivity, solid diffusivity, d, ds, d s, d e"),
    Term("diffusivity_activation_energy", "particle diffusivity activation energy"),
    Term(
        "activation_energy, diffusivity_activation_energy, reaction_rate_constant_activation_energy, "
        "conductivity_activation_energy",
        "activation energy, ea, e a",
    ),
    Term("conductivity", "electronic conductivity, electrical conductivity, ionic conductivity, sigma, kappa"),
    Term("ocp", "ocv, open circuit potential, open circuit voltage, equilibrium potential, eeq, u"),
    Term("entropic_change", "entropic change coefficient, entropic coefficient, ocp entropic change, dudt, du dt"),
    Term("reaction_rate_constant", "rate constant, reaction rate, k0", "It is in mol/(m² s), as BPX defines it"),
    Term("exchange_current_density", "i0, j0, i 0"),
    Term("transfer_coefficient", "charge transfer coefficient, alpha, symmetry factor"),
    Term("double_layer_capacitance", "double layer capacity, cdl, c dl"),
    Term("lost_material", "lam"),
    Term("active_loss", "loss active material"),
    Term("plating", "lithium plating, li plating"),
    Term("transference_number", "cation transference number, transport number, t plus, tplus"),
    Term("thermodynamic_factor", "tdf, activity factor"),
    Term("electrolyte.initial_concentration", "electrolyte concentration, salt concentration, molarity, c0, ce0, c e"),
    # Heat
    Term("heat_transfer_coefficient", "h, htc, total heat transfer coefficient, convection, convection coefficient"),
    Term("ambient_temperature", "t ambient, tamb, t ext, external temperature, chamber temperature"),
    Term("inlet_temperature", "coolant temperature"),
    Term("temperature_limit", "maximum temperature, t maximum"),
    Term("thermal_conductivity", "lambda, k th, heat conductivity"),
    Term("design.specific_heat_capacity", "design cp, design specific heat, thermal cp, thermal specific heat"),
    Term("specific_heat_capacity", "coolant cp, coolant specific heat"),
    Term(
        "volumetric_heat_capacity",
        "heat capacity, specific heat, specific heat capacity, cp, rho cp",
        "It is the density times the specific heat capacity, in J/(m³ K)",
    ),
    Term("flow", "flow rate, mass flow, mass flow rate", "It is in kg/s"),
    Term("thermal.model", "thermal type, thermal kind, thermal option"),
    # Shapes, modules, output and the solver
    Term("kind", "type, shape, format, form factor"),
    Term("diameter", "battery radius", "It is twice the radius"),
    Term("height", "battery length, geometry length"),
    Term("series", "ns, n series, cells series"),
    Term("parallel", "np, n parallel, cells parallel"),
    Term("refinement", "mesh size, mesh resolution, mesh refine, element size"),
    Term("period", "dt, interval, time step, timestep", "It spaces the rows; solver.tolerance sets the time steps"),
    Term("solver.tolerance", "rtol, atol", "It is the error of one time step, in volts"),
    Term("frequencies", "frequency, freq"),
    Term("repeat", "protocol cycles, protocol count, protocol times, protocol n"),
    Term("working", "working electrode"),
    # Unit cells
    Term("unit_cell", "rve, microstructure"),
    Term("solid_fraction", "unit cell porosity", "It is 1 less the porosity"),
    Term("solid_fraction", "volume fraction, packing fraction"),
    Term("radius", "unit cell diameter", "It is half a diameter"),
    Term("voxel_size", "pixel size, spacing"),
    Term("file", "path, filename, file name"),
    # Fits
    Term("tests", "data, experiments, measurements, datasets"),
    Term("overrides", "negative, positive, separator, electrolyte, design, thermal", "A case's keys go in it"),
    Term("parameters", "unknowns, variables"),
    Term("lowest", "minimum, lower, lower bound, low"),
    Term("highest", "maximum, upper, upper bound, high"),
    Term("lowest, highest", "bounds, range"),
    Term("start", "initial, initial value, initial guess, guess, x0, value"),
    Term("search", "optimiser, optimizer"),
    Term("iterations", "maximum iterations, maxiter, maximum iter"),
)

# Values, columns, fields, starters and commands.
NAMES = (
    Term("homogenised", "dfn, p2d, p3d, p4d, newman, doyle fuller newman"),
    Term("pore-scale", "microscale, resolved, dns"),
    Term("isothermal", "none, off, constant"),
    Term("lumped", "0d, x lumped"),
    Term("cell", "x full, 1d, dfn, p2d, full cell, electrode, electrochemistry"),
    Term("battery", "3d, jelly roll, jellyroll, module, pack, cylinder, cylindrical, prismatic, 18650, 21700, 4680"),
    Term("through-cell", "1d, p2d, dfn"),
    Term("cylinder", "cylindrical, round, jelly roll, jellyroll"),
    Term("box", "3d, cuboid"),
    Term("mesh", "gmsh, msh"),
    Term("image", "tomography, tomogram, ct, scan, voxels, tiff"),
    Term("half-cell", "coin cell, coin"),
    Term("unit-cell", "rve"),
    Term("sphere", "spherical, fickian diffusion"),
    Term("spheres", "spherical"),
    Term("sc", "simple cubic, cubic"),
    Term("solvent", "solvent diffusion limited"),
    Term("interstitial", "interstitial diffusion limited"),
    Term("reaction", "reaction limited"),
    Term("mixed", "ec reaction limited"),
    Term("logarithmic", "log10"),
    Term("check", "validate, validation, verify"),
    Term("lg-m50", "chen2020, chen, m50, lg m50t"),
    Term("ecker-2015", "ecker, kokam"),
    Term("time_s, temperature_K", "t"),
    Term("time_s", "test time"),
    Term("voltage_V", "v, u, terminal voltage, cell voltage, battery voltage"),
    Term("current_A", "i"),
    Term("capacity_Ah", "q, discharge capacity"),
    Term("energy_Wh", "discharge energy"),
    Term("state_of_charge", "soc"),
    Term("temperature_K", "cell temperature, volume cell temperature, x cell temperature, mean temperature"),
    Term("temperature_max_K", "t maximum, tmax, peak temperature"),
    Term("heat_W", "total heating, heat generation, total heat"),
    Term("heat_reversible_W", "reversible heating, entropic heat"),
    Term("heat_irreversible_W", "irreversible electrochemical heating"),
    Term("heat_ohmic_solid_W, heat_ohmic_electrolyte_W", "ohmic heating, ohmic heat, joule heat"),
    Term("plating_margin_V", "negative potential, negative electrode surface potential difference"),
    Term("voltage_V, current_A", "power", "The power is their product"),
    Term("electrolyte_concentration", "c e, ce, salt, salt concentration"),
    Term("electrolyte_potential", "phi e, phie, phil"),
    Term("solid_potential", "phi s, phis, electrode potential"),
    Term("overpotential", "eta"),
    Term("run", "simulate, solve, sim"),
    Term("init", "new, create, template"),
    Term("impedance", "eis"),
    Term("sensitivities", "sensitivity"),
    Term("sweep", "batch, scan"),
    Term("fit", "optimise, optimize, calibrate"),
    Term("plot", "show, view, report, visualise, visualize"),
    Term("--out", "o, output, outdir"),
    Term("--force", "f, overwrite"),
    Term("--resume", "restart, continue"),
)

# A value that is refused under a key, and the settings of a case that do what it asks for.
IN_3D = {"thermal.model": "battery"}
SETTINGS: tuple[tuple[str, str, dict[str, str]], ...] = (
    *(
        (
            "geometry, geometry.kind, battery, battery.kind",
            size,
            {"battery.kind": "cylinder", "battery.preset": size} | IN_3D,
        )
        for size in ("18650", "21700", "4680")
    ),
    ("geometry, geometry.kind", "cylinder, cylindrical, jelly roll", {"battery.kind": "cylinder"} | IN_3D),
    ("geometry, geometry.kind", "prismatic", {"battery.kind": "prismatic"} | IN_3D),
    ("model", "lumped", {"thermal.model": "lumped"}),
    ("model", "half cell", {"half_cell.working": "positive"}),
)
PYBAMM_SETS = (
    "Ai2020, Bonkile2024, Chayambuka2022, Chen2020, Chen2020_composite, Ecker2015, Marquis2019, Mohtat2020, "
    "NCA_Kim2011, OKane2022, ORegan2022, Prada2013, Ramadass2004"
)

# What a law's variable may stand for, and the names that people give to that.
STOICHIOMETRY = "the stoichiometry"
SALT = "the salt concentration in mol/m³"
TEMPERATURE = "the temperature in K"
TIME = "the time in s"
ACROSS = "the position in m through the cell, from the negative electrode's outer face"
POTENTIAL = "the solid's potential less the electrolyte's in V"
VARIABLES = {
    "x": STOICHIOMETRY,
    "y": "the position in m along the width",
    "z": "the position in m along the height",
    "c": SALT,
    "T": TEMPERATURE,
    "t": TIME,
    "phi": POTENTIAL,
    "eta": "the reaction's overpotential in V",
    "L": "the film's thickness in m",
    "p": "the plated lithium in mol/m³",
    "stress": "the stress in Pa",
    "j": "the intercalation current in A/m²",
}
MEANINGS = (
    Term(SALT, "c, c e, ce, cl, c l, concentration, salt"),
    Term(STOICHIOMETRY, "stoichiometry, theta, θ, y, x"),
    Term(STOICHIOMETRY, "soc", "It is the particle's own filling, and not the cell's state of charge"),
    Term(STOICHIOMETRY, "c, cs, c s, c s surf, concentration", "It is the concentration over maximum_concentration"),
    Term(TEMPERATURE, "temperature, t, t k, tk"),
    Term(TIME, "time, t"),
    Term(ACROSS, "position, depth, x"),
    Term(POTENTIAL, "phi s, delta phi, potential"),
)
IN_EXPRESSIONS = {  # other notations, and ours
    "ln": "log",
    "lg": "log10",
    "atan": "arctan",
    "asinh": "arcsinh",
    "fabs": "abs",
    "maximum": "max",
    "minimum": "min",
    "pow": "a ** b",
    "power": "a ** b",
    "square": "a ** 2",
    "e": "exp(1)",
    "Pi": "pi",
    "R": "8.314462618",
    "R_const": "8.314462618",
    "F": "96485.33212",
    "F_const": "96485.33212",
}

# Patterns in a step's wording, and what to put in their place, in turn.
REWORDINGS = (
    (r"^(?:cc|cp|constant[- ](?:current|power))\s+(?=(?:dis)?charg)", ""),
    (r"^(\S+(?: [acw])?) ((?:dis)?charge)\b", r"\2 at \1"),
    (r"^(?:cv|constant[- ]voltage)(?: (?:hold|charge))?\b|^(?:hold voltage|float)\b", "Hold"),
    (r"^(?:wait|pause|relax|relaxation|idle|ocv|open[- ]circuit|store)\b", "Rest"),
    (r"^((?:dis)?charg)ing\b", r"\1e"),
    (r"\s*@\s*|\s+with\s+", " at "),
    (r"\b(?:(?:down |up )?to|till?|untill)\b", "until"),
    (r"\buntil (?:the )?(?:voltage|current|v|i)\b\s*(?:=|is|reaches)?\s*", "until "),
    (r"^(\w+) (until .+?) (at .+)$", r"\1 \3 \2"),
    (r"^(discharge|charge|hold)\s+(?=[\d.]|c/)", r"\1 at "),
    (r"^rest\s+(?=[\d.])", "Rest for "),
    (r"(?<![a-z])c[- ]?rate\b", "C"),
    (r"(?<![a-z])amp(?:ere)?s?\b", "A"),
    (r"(?<![a-z])volts?\b", "V"),
    (r"(?<![a-z])watts?\b", "W"),
    (r"(until [\d.]+\s*%)$", r"\1 SOC"),
    (r"^(.+ (?:for|until) .+) at ([-\d.]+)\s*(?:°|deg)\s*c$", r"\1 at \2 °C ambient"),
)

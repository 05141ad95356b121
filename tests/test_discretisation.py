"""The discrete equations: that DOLFINx assembles the same, their orders in space and time, and their Jacobian."""

from dataclasses import dataclass

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from support import COARSE, POUCH, F, R, case, column, plan
from test_extensions import MarcusHushChidsey, Short, Thermostat

from fxhomog.cell.terminals import Control
from fxhomog.inputs.job import load_job
from fxhomog.numerics.bdf import Bdf
from fxhomog.physics import Reaction, State
from fxhomog.simulation.build import build
from fxhomog.simulation.designing import solved_design

TILTED = np.array([[1.0, 0.3, -0.2], [0.3, 1.4, 0.25], [-0.2, 0.25, 0.8]])
L, RATE, VOLTAGE = 1e-4, 0.05, 3.9


def model_of(content, extensions=()):
    return build(MPI.COMM_SELF, solved_design(MPI.COMM_SELF, load_job(content)), extensions)[0]


def electrolyte_laws(c, T):
    """D, κ, t⁺ and the thermodynamic factor, for numbers and for UFL alike."""
    return 3e-10 * (c / 1000) ** -0.5 * T / 300, (c / 1000) ** 0.7 * (T / 300) ** 2, 0.2 + 1e-4 * c, 1 + c / 2000


def tilted_box(n, **negative):
    """Three layers of different, full tensors, with heat, and with kinetics that are known in closed form."""
    kinetics = {"reaction_rate_constant": "3e-6 * T / 300 / sqrt(x * (1 - x))", "entropic_change": 2e-4}
    layers = {}
    for k, (name, share) in enumerate((("negative", 0.4), ("separator", 0.2), ("positive", 0.4))):
        tensor = np.roll(TILTED, (k, k), (0, 1))
        layers[name] = {"thickness": share * L, "transport_efficiency": 0.1 * tensor, "porosity": 0.2 + 0.05 * k}
        layers[name] |= {"thermal_conductivity": 1e-3 * (k + 1) * tensor, "volumetric_heat_capacity": 1e6}
        if name != "separator":
            layers[name] |= kinetics | {"conductivity": 0.2 * tensor, "ocp": 0.1 + 1.95 * k, "diffusivity": 1e-10}
    keys = ("diffusivity", "conductivity", "transference_number", "thermodynamic_factor")
    return case(
        geometry={"kind": "box", "width": L, "height": L},
        mesh={"negative": 4 * n, "separator": 2 * n, "positive": 4 * n, **plan(4 * n)},
        electrolyte={key: lambda c, T, k=k: electrolyte_laws(c, T)[k] for k, key in enumerate(keys)},
        thermal={"model": "cell", "heat_transfer_coefficient": 0},
        initial={"soc": 0.5},
        solver={"tolerance": 1e-8},
        **layers | {"negative": layers["negative"] | negative},
    )


def manufactured(x, y, z, cos):
    """c_e, Φ_e, Φ_s less its terminal's, and T. None has a symmetry, or a zero flux at the sides."""
    x, y, z = x / L, y / L, z / L
    return (
        1000 + 200 * cos(2 * x + 1.5 * y - z),
        -0.12 + 0.02 * cos(3 * x - y + 2 * z + 1),
        0.08 * x * (1 - x) * cos(x + 2 * y + z),
        300 + 3 * cos(2 * x - 2 * y + z + 2),
    )


def by_region(cell, value):
    return cell.domain.cell_function(np.array([value(material) for material in cell.materials])[cell.domain.region])


def at_nodes(domain, form):
    return np.bincount(domain.dof_nodes, dolfinx.fem.assemble_vector(dolfinx.fem.form(form)).array)


def forcing(cell):
    """What the manufactured fields leave of the equations, written out here and integrated accurately."""
    domain = cell.domain
    c, phi_e, phi_s, T = manufactured(*ufl.SpatialCoordinate(domain.mesh), ufl.cos)
    B, S, K = (by_region(cell, lambda m, name=name: getattr(m, name)) for name in "BSK")
    porosity = by_region(cell, lambda m: float(m.porosity(0, 0, 0)) if m.porosity else 0.0)
    area = by_region(cell, lambda m: float(sum(p.surface_area for p in m.populations)))
    offset = by_region(cell, lambda m: VOLTAGE - 4.0 if m.side == "positive" else -0.1)
    D, kappa, plus, factor = electrolyte_laws(c, T)
    eta = phi_s + offset - phi_e - 2e-4 * (T - 298.15)
    J = area * F * 3e-6 * T / 300 * ufl.sqrt(c / 1000) * 2 * ufl.sinh(F * eta / (2 * R * T))
    i_e = -kappa * B * (ufl.grad(phi_e) - 2 * (1 - plus) * factor * R * T / F * ufl.grad(c) / c)
    i_s = -S * ufl.grad(phi_s)
    heat = -ufl.dot(i_s, ufl.grad(phi_s)) - ufl.dot(i_e, ufl.grad(phi_e)) + J * (eta + 2e-4 * T)
    balances = [
        (F * porosity * RATE * (c - 1000) - J, -F * D * B * ufl.grad(c) + plus * i_e),
        (-J, i_e),
        (J, i_s),
        (1e6 * RATE * (T - 298.15) - heat, -K * ufl.grad(T)),
    ]
    v, dx = ufl.TestFunction(domain.space), ufl.dx(metadata={"quadrature_degree": 3})
    return np.column_stack([at_nodes(domain, (rest * v - ufl.dot(flux, ufl.grad(v))) * dx) for rest, flux in balances])


def manufactured_errors(n):
    model = model_of(tilted_box(n))
    cell, base = model.cell, model.layout.initial
    load, tasks, free = forcing(cell) * cell.free, cell.assembling(), cell.free

    def force():
        cell.work.residual.owned -= load

    cell.assembling, cell.control = lambda: [*tasks, force], Control("voltage", lambda _: VOLTAGE)
    exact, state = np.column_stack(manufactured(*cell.domain.points.T, np.cos)), base.copy()
    cell.block.of(state)[free] = exact[free]
    assert cell.solve(1 / RATE, RATE, base, state)
    return np.sqrt((((cell.block.of(state) - exact) * free) ** 2).sum(axis=0) / free.sum(axis=0))


def test_a_manufactured_solution_with_full_tensors_converges_at_second_order():
    errors = np.array([manufactured_errors(n) for n in (1, 2, 4)])
    orders = np.log2(errors[:-1] / errors[1:])
    print("orders of c_e, Φ_e, Φ_s and T:", orders.round(2).tolist())
    assert orders[-1] == pytest.approx(2, abs=0.2)


def disturbed(model):
    """Begin a step at a state far from any solution. Returns the circuit's unknowns."""
    cell, base, random = model.cell, model.layout.initial, np.random.default_rng(1)
    state, free = base.copy(), cell.free
    sizes = np.array([100, 0.01, 0.003, 2, 0.02])[: free.shape[1]]
    cell.block.of(state)[:] += sizes * random.uniform(-1, 1, free.shape) * free
    model.thermal.begin(cell, state)
    cell.begin(3.0, 0.5, base, state)
    return state[cell.circuit_block.span] + 0.01, sizes


@pytest.mark.parametrize("structure", [{}, {"holes": {"pitch": 2 * L, "diameter": L, "depth": 0.3 * L}}])
def test_the_links_give_what_dolfinx_assembles_from_the_weak_form(structure):
    model = model_of(tilted_box(1, **structure))
    cell, domain = model.cell, model.cell.domain
    disturbed(model)
    cell.assemble()

    u, sources = cell.work.u.owned, np.zeros((2, domain.nodes.owned))
    for interface in cell.interfaces:
        sources[:, interface.nodes] = interface.result("current"), interface.result("heat")
    # The design's volume of an electrode with holes differs a little from the mesh's.
    areas = {one.population.name: one.area.sum() for one in cell.interfaces}
    volumes = {m.name: volume.sum() for m, volume in zip(cell.materials, cell.weights.volume, strict=True)}
    area = by_region(cell, lambda m: areas[m.name] / volumes[m.name] if m.populations else 0.0)
    J, reaction_heat = (area * domain.nodal_function(source) for source in sources)
    c, phi_e, phi_s, T = map(domain.nodal_function, u.T)
    c_rate, _, _, T_rate = map(domain.nodal_function, 0.5 * (u - cell.work.base).T)
    D, kappa, plus, factor = electrolyte_laws(c, T)
    porosity = by_region(cell, lambda m: float(m.porosity(0, 0, 0)))
    theta, B, S, K = (by_region(cell, lambda m, name=name: getattr(m, name)) for name in ("heat_capacity", *"BSK"))
    log_c = domain.nodal_function(np.log(u[:, 0]) - 1e-6 * cell.description.electrolyte.concentration / u[:, 0])
    i_e = -kappa * B * (ufl.grad(phi_e) - 2 * (1 - plus) * factor * R * T / F * ufl.grad(log_c))
    i_s = -S * ufl.grad(phi_s)
    heat = -ufl.dot(i_s, ufl.grad(phi_s)) - ufl.dot(i_e, ufl.grad(phi_e)) + reaction_heat
    balances = [
        (F * porosity * c_rate - J, -F * D * B * ufl.grad(c) + plus * i_e),
        (-J, i_e),
        (J, i_s),
        (theta * T_rate - heat, -K * ufl.grad(T)),
    ]
    v, chosen = ufl.TestFunction(domain.space), dolfinx.fem.Constant(domain.mesh, np.zeros(4))
    form = sum(chosen[k] * (rest * v - ufl.dot(flux, ufl.grad(v))) for k, (rest, flux) in enumerate(balances))
    for field in range(4):
        chosen.value = np.eye(4)[field]
        expected = at_nodes(domain, form * domain.dx) * cell.free[:, field]
        assert cell.work.residual.owned[:, field] == pytest.approx(expected, abs=1e-7 * np.abs(expected).max())


FACTORS = {"conductivity_factor": "300 / T", "thermal_conductivity_factor": "(T / 300) ** 2"}
BUSY = FACTORS | {"double_layer_capacitance": 5.0, "transfer_coefficient": 0.35, "entropic_change": "1e-4 * sin(9 * x)"}
EXCHANGE = {
    "expression": "k(c / 1000) * (c / 900) ** 0.3 * tanh(4 * x) * (1 - x) * (T / 300) ** 4",
    "tables": {"k": {"x": [0, 1, 2, 8], "y": [1, 2, 4, 5], "interpolation": "pchip"}},
}
JACOBIANS = {
    "pouch": case(
        geometry=POUCH | {"overhang": 0.002},
        mesh=plan(3),
        thermal={"model": "cell"},
        negative=BUSY | {"exchange_current_density": EXCHANGE},
        positive=BUSY | {"conductivity": 0.2 * TILTED},
        parameters="ecker-2015",
    ),
    "prescribed": case(geometry=POUCH | {"kind": "box"}, mesh=plan(3), terminals={"current_density": "1 + 9 * y"}),
    "foils": case(
        thermal={"model": "battery"},
        battery={"kind": "cylinder", "preset": "18650", "elements": 200, "zones": 6}
        | {"foils": {"negative_tabs": [1.0], "positive_tabs": [0.3]}},
    ),
    "resolved": column(2, "homogenised", mesh=COARSE),
    "ageing": case(
        ageing="okane-2022",
        negative={"sei": {"resistivity": 4e6, "diffusivity": 1e-17}, "plating": {"rate_constant": 1e-7}},
        thermal={"model": "cell"},
    ),
    "pore-scale": column(2, "pore-scale"),
}
JACOBIANS |= {f"{name}, extended": JACOBIANS[name] for name in ("pouch", "foils", "resolved")}


@dataclass
class Deposit(Reaction):
    """Its current and its state depend on all that a site has."""

    amount = State(initial=1e-5, scale=1e-5)

    def potential(self, site):
        return 0.02 * site.stoichiometry

    def current(self, site):
        drive = (site.potential_difference - self.potential(site)) / site.thermal_voltage
        return 3e3 * self.amount * ufl.exp(drive / 4) - site.concentration / 1e3 * ufl.exp(-drive / 4)

    def rates(self, site):
        return {"amount": -self.current(site) / F - 1e-2 * self.amount * site.intercalation_current}


EXTENSIONS = [Deposit("negative"), MarcusHushChidsey("positive"), Short(1e-2, 0.05), Thermostat(1e7)]


@pytest.mark.parametrize("name", JACOBIANS)
def test_the_jacobian_matches_finite_differences(name):
    model = model_of(JACOBIANS[name] | {"initial": {"soc": 0.5}}, EXTENSIONS if "extended" in name else ())
    cell, random = model.cell, np.random.default_rng(2)
    cell.control = Control("power", lambda _: 7.0)
    unknowns, sizes = disturbed(model)
    u, free = cell.work.u.owned.copy(), cell.free

    def residual(change, border):
        cell.work.u.owned[:] = u + change
        cell.circuit.unknowns[:] = unknowns + border
        for _ in range(2):  # the second settles the particles to round-off
            cell.residual()
        return cell.work.residual.owned.copy(), cell.circuit.residual.copy()

    # One field at a time, so that a large block cannot hide an error in a small one.
    for field in range(len(sizes) + 1):
        change = 1e-4 * sizes * (np.arange(len(sizes)) == field) * random.uniform(-1, 1, u.shape) * free
        border = 1e-6 * (field == len(sizes)) * random.uniform(-1, 1, len(unknowns))
        (above, circuit_above), (below, circuit_below) = residual(change, border), residual(-change, -border)
        size = np.abs(residual(0, 0)[0]).max(axis=0)
        edge, (x, y) = cell.jacobian(), cell.assembler.matrix.createVecs()
        x.array[:] = change.ravel()
        cell.assembler.matrix.mult(x, y)
        product = (y.array + edge.times(edge.columns, border)).reshape(u.shape)
        assert (np.abs((above - below) / 2 - product) <= 1e-4 * np.abs(product).max(axis=0) + 1e-13 * size).all()
        expected = (circuit_above - circuit_below) / 2
        assert edge.rows_times(change.ravel()) + edge.corner @ border == pytest.approx(expected, rel=1e-3, abs=1e-12)


def test_a_field_does_not_drift_where_its_phase_is_absent():
    model = model_of(case(negative_collector={}, positive_collector={}))
    model.cell.control = Control("current", lambda t: 5 * np.sin(t))
    stepper, absent = Bdf(model.layout), ~model.cell.free
    assert stepper.restart(model.solve) and all(stepper.advance(model.solve, 1e3) for _ in range(100))
    now, at_first = (model.cell.block.of(state)[absent] for state in (stepper.state, model.layout.initial))
    assert np.array_equal(now, at_first)


def test_each_formula_has_its_order_in_time():
    """On a cell whose heat and varying diffusivity are coupled through predicted values."""
    content = case(parameters="ecker-2015", thermal={"model": "lumped"}, solver={"tolerance": 1e-8})
    model = model_of(content)
    model.cell.control = Control("current", lambda t: 0.3 + 0.15 * np.sin(t / 20))
    stepper, exact = Bdf(model.layout, 1e-4), {}
    assert stepper.restart(model.solve)
    for time in range(40, 102, 2):
        while stepper.time < time:
            assert stepper.advance(model.solve, time)
        exact[time] = stepper.state.copy()

    def error(order, step):
        fixed = Bdf(model.layout)
        for time in range(60 - order * step, 61, step):
            fixed.push(time, exact[time], order)
        for time in range(60 + step, 101, step):
            fixed.push(time, fixed.attempt(model.solve, time, order), order)
        return np.linalg.norm((fixed.state - exact[100]) * model.layout.weights)

    orders = [np.log2(error(order, 4) / error(order, 2)) for order in (1, 2, 3, 4)]
    print("orders in time:", np.round(orders, 2))
    assert orders[:3] == pytest.approx([1, 2, 3], abs=0.2) and orders[3] > 3.8

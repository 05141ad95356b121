"""The cell's fields at one time, in SI units, for writing."""

import numpy as np

from fxhomog.cell.assembly import C_E, C_S, HEAT_SOURCES, PHI_E, PHI_S, TEMPERATURE
from fxhomog.cell.electrochemistry import Cell
from fxhomog.particles.population import CURRENT, OVERPOTENTIAL, Particles

type Fields = dict[str, np.ndarray]


def _evaluate(cell: Cell, state: np.ndarray) -> None:
    """Assemble at a state that was interpolated, with the particles' surfaces as it has them."""
    cell.load(state)
    u = cell.assembler.u.owned
    u[:, C_E] = u[:, C_E].clip(1e-12)
    cell.at.rate[0] = 0.0
    for particles in cell.particles:
        particles.unloaded[:] = particles.surface_block.of(state).clip(1e-9, 1 - 1e-9)
        particles.current[:] = particles.current_block.of(state)
        particles.response.fill(0)
    cell.assemble()


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, 1)


def _reaction_fields(cell: Cell, state: np.ndarray, volume: np.ndarray) -> Fields:
    area, capacity, current, overpotential, surface, mean = np.zeros((6, len(volume)))
    for reaction in cell.terms.reactions:
        nodes, density = reaction.nodes, reaction.out[:, CURRENT]
        area[nodes] += reaction.area
        overpotential[nodes] += reaction.area * reaction.out[:, OVERPOTENTIAL]
        surface[nodes] += reaction.area * reaction.stoichiometry[:, 0]
        if isinstance(reaction, Particles):
            surface[nodes] += reaction.area * (reaction.surface(state) - reaction.stoichiometry[:, 0])
            capacity[nodes] += reaction.capacity
            mean[nodes] += reaction.capacity * reaction.mean(state)
            density = reaction.current_block.of(state) @ reaction.basis.patch_areas
        current[nodes] += reaction.area * density
    u = cell.assembler.u.owned
    return {
        "reaction_current": _ratio(current, volume),
        "surface_current_density": _ratio(current, area),
        "overpotential": _ratio(overpotential, area),
        "surface_stoichiometry": _ratio(surface, area),
        "mean_stoichiometry": u[:, C_S] if u.shape[1] > C_S else _ratio(mean, capacity),
        "plating_margin": cell.at.drop[: len(volume)] * cell.solid["negative"] * (area > 0),
    }


def _current_densities(cell: Cell) -> Fields:
    domain, weights, u, liquid = cell.domain, cell.weights, cell.assembler.u.array, cell.assembler.liquid

    def gradient(values: np.ndarray) -> np.ndarray:
        at_corners = values[domain.corners]
        return np.einsum("cxa,ca->cx", weights.gradient, (at_corners - at_corners[:, :1]).astype(np.float32))

    def mean(values: np.ndarray) -> np.ndarray:
        return values[domain.corners].mean(axis=1, keepdims=True)

    kappa, kappa_d, log_c = liquid[:, 3], liquid[:, 6], liquid[:, 12]
    ionic = (mean(kappa_d) * gradient(log_c) - mean(kappa) * gradient(u[:, PHI_E])) * weights.transport_scale[:, None]
    electronic = -gradient(u[:, PHI_S])
    for region, material in enumerate(cell.materials):
        here = domain.region == region
        factor = material.conductivity_factor(mean(cell.at.temperature)[here]) if material.conductivity_factor else 1.0
        ionic[here], electronic[here] = ionic[here] @ material.B, factor * electronic[here] @ material.S
    return {"electrolyte_current_density": ionic, "solid_current_density": electronic}


def cell_fields(cell: Cell, state: np.ndarray) -> tuple[Fields, Fields]:
    """Values at the local nodes, and on the local cells. A field is zero where its phase is absent."""
    _evaluate(cell, state)
    nodes, u, wet = cell.domain.nodes, cell.assembler.u.owned, cell.terms.free[:, C_E]
    # A source is per volume of the layers that have it, so that it does not dip where they meet one that has none.
    present = [[m.S.any(), m.B.any(), *[bool(m.populations)] * 2] for m in cell.materials]
    volumes = np.array(present).T @ np.array(cell.weights.volume)
    heat = [nodes.summed(np.arange(nodes.count), source) for source in cell.assembler.heat]
    terminal = np.append(cell.assembler.voltages, 0.0)[cell.terms.group[: nodes.owned]]
    fields = {
        "electrolyte_concentration": u[:, C_E] * wet,
        "electrolyte_potential": u[:, PHI_E] * wet,
        "solid_potential": u[:, PHI_S] + terminal,
        "temperature": u[:, TEMPERATURE] if cell.cooling else cell.at.temperature[: nodes.owned],
        **_reaction_fields(cell, state, volumes[-1]),
        **{f"heat_{name}": values for name, values in zip(HEAT_SOURCES, _ratio(np.array(heat), volumes), strict=True)},
    }
    labels = {"region": cell.domain.region, "zone": cell.zone[cell.domain.corners[:, 0]]}
    at_nodes = {name: nodes.with_ghosts(values.astype(np.float32)) for name, values in fields.items()}
    return at_nodes, labels | _current_densities(cell)

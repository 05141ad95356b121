"""The cell's fields at one time, in SI units, for writing."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from fxhomog.cell.electrochemistry import Cell
from fxhomog.numerics.bdf import INSTANT
from fxhomog.physics.fields import CONCENTRATION, ELECTROLYTE_POTENTIAL, SOLID_POTENTIAL, STOICHIOMETRY, Field

type Fields = dict[str, np.ndarray]

LEAST_SALT = 1e-12  # mol/m³; an interpolated state may lie below zero
# The names of the fields below. A mechanism's state may not take one.
NAMES = (
    *("electrolyte_concentration", "electrolyte_potential", "solid_potential", "temperature", "reaction_current"),
    *("surface_current_density", "overpotential", "surface_stoichiometry", "mean_stoichiometry", "plating_margin"),
    *("region", "zone", "electrolyte_current_density", "solid_current_density"),
    *("current", "current_share", "state_of_charge"),
)


def evaluate(cell: Cell, state: np.ndarray, time: float) -> None:
    """Assemble at a state that may have been interpolated, with the particles' surfaces as it has them."""
    cell.load(state)
    cell.work.time = time
    salt = cell.work.u.owned[:, CONCENTRATION.index]
    salt.clip(LEAST_SALT, out=salt)
    cell.assembler.surround()
    cell.at.potential_difference_base[:] = cell.at.potential_difference
    cell.at.rate[0] = 1 / INSTANT
    for interface in cell.interfaces:
        interface.freeze(state)
    if cell.pores:
        cell.pores.take(state)
    cell.assemble()


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, 1)


def _surface_fields(cell: Cell, state: np.ndarray, volume: np.ndarray) -> Fields:
    """Means over the reacting area of all the populations at a node."""
    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(volume)))
    areas: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(volume)))
    for interface in cell.interfaces:
        values = {
            "surface_current_density": interface.total_current(state),
            "overpotential": interface.result("overpotential"),
            "surface_stoichiometry": interface.surface(state) @ interface.patch_areas,
        }
        for name, value in (values | interface.mean_states(state)).items():
            sums[name][interface.nodes] += interface.area * value
            areas[name][interface.nodes] += interface.area
    is_plating_site = np.isin(np.arange(len(volume)), cell.plating_sites)
    return {name: _ratio(sums[name], areas[name]) for name in sums} | {
        "reaction_current": _ratio(sums["surface_current_density"], volume) * (volume > 0),
        "plating_margin": cell.at.potential_difference[: len(volume)] * is_plating_site,
    }


def _mean_stoichiometry(cell: Cell, state: np.ndarray) -> np.ndarray:
    if STOICHIOMETRY in cell.fields:
        return cell.work.u.owned[:, STOICHIOMETRY.index]
    held, capacity = np.zeros((2, cell.domain.nodes.owned))
    for particles in cell.particles:
        held[particles.nodes] += particles.intercalated(state)
        capacity[particles.nodes] += particles.capacity * particles.material_left(state)
    return _ratio(held, capacity)


def _current_density(cell: Cell, field: Field, tensor: str) -> np.ndarray:
    """On each local cell."""
    density = np.zeros((len(cell.domain.region), 3))
    for transport in (transport for transport in cell.transports if field in transport.equations.fields):
        for region in transport.regions:
            if (matrix := getattr(cell.materials[region], tensor)).any():
                here = np.flatnonzero(cell.domain.region == region)
                density[here] = transport.mean_flux(field, cell.weights, here) @ matrix
    return density


def _heat_fields(cell: Cell, further: Sequence[str]) -> Fields:
    """Each is per volume of the layers that have it, so it does not dip where they meet one that has none."""
    nodes, materials = cell.domain.nodes, cell.materials
    homes: dict[str, list[Any]] = {
        "ohmic_solid": [material.S.any() for material in materials],
        "ohmic_electrolyte": [material.B.any() for material in materials],
        "irreversible": [bool(material.populations or material.foil) for material in materials],
        "reversible": [bool(material.populations or material.foil) for material in materials],
    }
    for source in further:
        homes[source] = [True for _ in materials] if source in ("extensions", "terminals") else homes["reversible"]
    watts = {source: nodes.summed(np.arange(nodes.count), cell.work.heat_of(source)) for source in homes}
    return {f"heat_{source}": _ratio(watts[source], cell.volume_of(home)) for source, home in homes.items()}


def cell_fields(cell: Cell, state: np.ndarray, further_heat: Sequence[str]) -> tuple[Fields, Fields]:
    """Values at the local nodes and on the local cells, after `evaluate`. A field is zero where its phase is absent."""
    nodes, work = cell.domain.nodes, cell.work
    u, is_wet = work.u.owned, cell.free[:, CONCENTRATION.index]
    at_nodes = {
        "electrolyte_concentration": u[:, CONCENTRATION.index] * is_wet,
        "electrolyte_potential": u[:, ELECTROLYTE_POTENTIAL.index] * is_wet,
        "solid_potential": u[:, SOLID_POTENTIAL.index] + work.terminal_voltages(work.voltages)[: nodes.owned],
        "temperature": cell.at.temperature[: nodes.owned],
        **_surface_fields(cell, state, cell.volume_of([bool(material.populations) for material in cell.materials])),
        "mean_stoichiometry": _mean_stoichiometry(cell, state),
        **_heat_fields(cell, further_heat),
    }
    ionic = _current_density(cell, ELECTROLYTE_POTENTIAL, "B") * cell.weights.transport_scale[:, None]
    for region, left in cell.pores.transport_left.items() if cell.pores else ():
        here = cell.domain.region == region
        ionic[here] *= left[cell.domain.corners[here]].mean(axis=1, keepdims=True)
    on_cells = {
        "region": cell.domain.region,
        "zone": cell.zone[cell.domain.corners[:, 0]],
        "electrolyte_current_density": ionic,
        "solid_current_density": _current_density(cell, SOLID_POTENTIAL, "S"),
    }
    if cell.description.network:
        on_cells["cell"] = cell.cell_of[cell.domain.corners[:, 0]] + 1
    return {name: nodes.with_ghosts(values) for name, values in at_nodes.items()}, on_cells

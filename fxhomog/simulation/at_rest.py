"""Put a cell, fresh or aged, at rest at another state of charge or temperature, with no time passing."""

import numpy as np

from fxhomog.cell.ageing import AH_PER_MOLE
from fxhomog.design.description import Design
from fxhomog.design.equilibrium import Electrode, Store, on_first_branches
from fxhomog.numerics.parallel import total
from fxhomog.particles.population import Particles
from fxhomog.physics.fields import CONCENTRATION, ELECTROLYTE_POTENTIAL, SOLID_POTENTIAL, TEMPERATURE
from fxhomog.physics.intercalation import potential_at_rest
from fxhomog.simulation.system import Model


def _set_temperature(model: Model, state: np.ndarray, temperature: float) -> None:
    model.set_ambient(temperature)
    if block := model.layout.blocks.get("temperature"):
        block.of(state)[:] = temperature
    if TEMPERATURE in model.cell.fields:
        model.cell.block.of(state)[:, TEMPERATURE.index] = temperature


def _share_lithium(design: Design, model: Model, state: np.ndarray, side: str, added: float, warmer: float) -> None:
    """Make an electrode's particles uniform and at one potential, with these A h more than they have."""
    cell = model.cell
    members = [one for one in cell.sides[side] if isinstance(one, Particles)]
    if not members:
        return
    amounts = [(one.capacity * one.material_left(state), one.intercalated(state)) for one in members]
    sums = [np.array(both) @ cell.share[one.nodes] for one, both in zip(members, amounts, strict=True)]
    capacities, held = AH_PER_MOLE * total(cell.comm, np.array(sums)).T
    kinds = {m.name: {p.name: p for p in m.populations} for m in on_first_branches(design.layers)}
    stores = [
        Store(kinds[cell.materials[one.region].name][one.population.name], capacity)
        for one, capacity in zip(members, capacities, strict=True)
    ]
    for particles, value in zip(members, Electrode(stores, warmer).stoichiometries(held.sum() + added), strict=True):
        particles.make_uniform(state, value)


def _even_salt(model: Model, state: np.ndarray) -> None:
    cell = model.cell
    if cell.pores:
        cell.pores.take(state)
    pores = cell.share[: len(cell.capacities)] * cell.capacities[:, CONCENTRATION.index]
    salt = cell.block.of(state)[:, CONCENTRATION.index]
    moles, volume = total(cell.comm, np.array([pores @ salt, pores.sum()]))
    salt[pores > 0] = moles / volume
    if cell.pores:
        cell.pores.finish(state, salt)


def _set_potentials(model: Model, state: np.ndarray) -> None:
    """To those of the particles' surfaces. A double layer would hold the old ones."""
    cell, potentials = model.cell, []
    for side in cell.poles.names:
        sums = np.zeros(2)
        for one in cell.sides[side]:
            kind, area = one.population, cell.share[one.nodes] * one.area
            warmer = cell.at.temperature[one.nodes] - cell.description.reference_temperature
            own = potential_at_rest(kind.ocp, kind.entropic_change, one.stoichiometry @ one.patch_areas, warmer)
            sums += area @ (own + one.result("potential_shift")), area.sum()
        potentials.append(np.divide(*total(cell.comm, sums)))
    u, unknowns = cell.block.of(state), state[cell.circuit_block.span]
    u[:, ELECTROLYTE_POTENTIAL.index] = -potentials[0]
    u[:, SOLID_POTENTIAL.index] = 0
    unknowns[:] = cell.circuit.at_rest(np.full(cell.cell_count, potentials[1] - potentials[0]))


def at_rest(
    design: Design, model: Model, state: np.ndarray, soc: float | None, temperature: float | None
) -> np.ndarray:
    """The state after an endless rest in which nothing ages. What is None stays as it is. Collective."""
    state, poles = state.copy(), model.cell.poles
    if temperature:
        _set_temperature(model, state, temperature)
    warmer = model.thermal.temperatures(state).mean - design.job.parameters.reference_temperature
    added = 0.0 if soc is None else model.lithium_to_reach(state, soc)
    for side in poles.names:
        # A symmetric cell is taken as if it had been built at that state of charge.
        is_giving = poles.is_full_cell and side != poles.counted
        _share_lithium(design, model, state, side, -added if is_giving else added, warmer)
    _even_salt(model, state)
    model.evaluate(state)
    _set_potentials(model, state)
    return state

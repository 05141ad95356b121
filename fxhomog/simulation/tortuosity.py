"""An electrode's tortuosity as a laboratory finds it in a blocking electrolyte, beside the one that B gives."""

from dataclasses import replace
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np

from fxhomog.cell.electrochemistry import Cell
from fxhomog.cell.reference import Reference
from fxhomog.cell.small_signal import SmallSignal
from fxhomog.design.description import Design
from fxhomog.design.materials import tables_by_name
from fxhomog.design.microstructure import rotation
from fxhomog.homogenisation.blocking import NOTABLE, difference, electrode_tortuosity
from fxhomog.inputs import limits
from fxhomog.inputs.image import as_deep_as, read_phases
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import SIDES, Material
from fxhomog.numerics.parallel import machine, together, total
from fxhomog.output.progress import Progress
from fxhomog.physics.fields import CONCENTRATION

type OnVoxels = dict[str, tuple[float | None, str]]

BELOW_THE_KNEE = 0.02  # of the line's own frequency; the real part is then within 1e-5 of its limit
ABOVE_THE_MESH = 300.0  # times the frequency that the smallest element follows


class MakeUp(NamedTuple):
    """An electrode as it now is. B is B_xx of its parts in series, and only `porosity` counts any holes."""

    thickness: float
    porosity: float
    porosity_between_holes: float
    B: float
    conductivity: float  # of the electrolyte, at its mean concentration


def _conductivity(cell: Cell, salt: float, temperature: float) -> float:
    law = cell.description.electrolyte.conductivity
    return float(law(salt, temperature) * law.arrhenius(temperature, cell.description.reference_temperature))


def _make_up(cell: Cell, side: str, is_own_mesh: bool, state: np.ndarray, temperature: float) -> MakeUp:
    weights, sums = cell.weights, np.zeros(4)
    members = [(k, m) for k, m in enumerate(cell.materials) if m.side == side and m.populations]
    filling = {layer.region: layer.nodes for layer in cell.pores.layers} if cell.pores else {}
    for region, material in members:
        here = cell.domain.region == region
        resistivity = 1 / (material.B[0, 0] * weights.transport_scale[here])
        volumes, pores = weights.corner_volume[here].sum(axis=1), weights.pore_volume[region].copy()
        narrowed = weights.volume[region]
        if cell.pores and region in filling:
            pores[filling[region]] *= cell.pores.left(state)[region]
            narrowed = narrowed / cell.pores.transport_left[region][: len(narrowed)]
        clogging = np.divide(*total(cell.comm, np.array([narrowed.sum(), weights.volume[region].sum()])))
        salt = pores @ cell.block.of(state)[:, CONCENTRATION.index]
        sums += volumes.sum(), pores.sum(), clogging * volumes @ resistivity, salt
    volume, pores, resistance, salt = total(cell.comm, sums)
    per_area = sum(material.volume or 0.0 for _, material in members)
    thickness = per_area if is_own_mesh else sum(material.thickness for _, material in members)
    filled, porosity = min(per_area / thickness, 1.0), pores / volume
    kappa = _conductivity(cell, salt / pores, temperature)
    return MakeUp(thickness, filled * porosity + 1 - filled, porosity, volume / resistance, kappa)


def _on_voxels(comm: MPI.Comm, job: Job, material: Material, table: dict[str, Any]) -> tuple[float | None, str]:
    """The tortuosity of a layer's image, or else why there is none."""
    along_x = rotation(table.get("orientation"))[0]
    if np.abs(along_x).max() < 1:
        return None, "the image is turned off its axes, so its voxels are not solved"
    with together(comm):
        phases, voxel, periodic = read_phases(table["microstructure"], job.source)
    axis = int(np.abs(along_x).argmax())
    order = [axis, *(other for other in range(3) if other != axis)]
    runs_from_separator = (along_x[axis] > 0) == (material.side == "positive")
    phases = phases.transpose(order)[:: 1 if runs_from_separator else -1]
    planes = max(round(material.thickness / voxel[axis]), 1)
    if planes * phases[0].size * limits.BYTES_PER_VOXEL > machine(comm).memory:
        return None, f"the {planes:,} planes of voxels through the layer are too many for this machine"
    value = electrode_tortuosity(
        comm, table["microstructure"], as_deep_as(phases, planes, periodic), voxel[order], periodic
    )
    if not np.isfinite(value):
        return None, difference(value, None)
    if getattr(table["microstructure"].unit_cell, "extrapolate", False):
        return value, "the voxels are a staircase, and B is extrapolated beyond them; compare with extrapolate = false"
    if planes > 1.05 * len(phases):
        return value, f"the image is {'repeated' if periodic else 'mirrored'} to fill the layer's {planes} planes"
    return value, f"the {planes} planes next to the separator are solved" if planes < 0.95 * len(phases) else ""


def _differences(found: dict[str, Any], electronic_share: float) -> list[str]:
    """Why the figures differ, where they do."""
    notes, through = [], found["through"]
    if abs(found["transmission_line"] / through - 1) > NOTABLE:
        causes = "gradings, sublayers, holes, uneven clogging and the collectors' resistance move it"
        if electronic_share > NOTABLE / 2:
            causes = f"the solid has {electronic_share:.0%} of the pores' resistance, which the method takes for none"
        notes.append(f"the transmission line differs from porosity over B: {causes}")
    if found["voxels"] and (cause := difference(found["voxels"], through)):
        notes.append(cause)
    return notes


def voxel_tortuosities(comm: MPI.Comm, design: Design, progress: Progress) -> OnVoxels:
    """For each electrode that has an image: its tortuosity if that can be solved for, and a remark. Collective."""
    job = design.job
    found: OnVoxels = {}
    tables = tables_by_name(job, design.layers)
    for side in (side for side in SIDES if side not in job.case.poles.replaced):
        layers = [material for material in design.layers if material.side == side and material.populations]
        cells = [tables[material.name].get("microstructure") for material in layers]
        if not any(cell and cell.is_image for cell in cells):
            continue
        if len(layers) > 1 and "slices" not in tables[layers[0].name]:
            found[side] = None, "the voxels are solved only for an electrode of one layer"
        else:
            progress.say(f"solving the transmission line on the {side} electrode's voxels")
            found[side] = _on_voxels(
                comm, job, replace(layers[0], thickness=sum(m.thickness for m in layers)), tables[layers[0].name]
            )
    return found


def tortuosities(
    design: Design, cell: Cell, signal: SmallSignal, state: np.ndarray, temperature: float, on_voxels: OnVoxels
) -> dict[str, dict[str, Any]]:
    """For each porous electrode. The pores' resistance is three times the rise of the real part. Collective."""
    job = design.job
    sides = [side for side in cell.poles.names if side not in cell.poles.replaced]
    if not sides or job.case.model == "pore-scale":
        return {}
    layers = {side: [m for m in design.layers if m.side == side and m.populations] for side in sides}
    make_ups = {side: _make_up(cell, side, job.case.geometry.kind == "mesh", state, temperature) for side in sides}
    electronic = {side: np.mean([1 / m.S[0, 0] for m in layers[side]]) for side in sides}
    slowest = 0.0
    for side, (thickness, _, _, B, kappa) in make_ups.items():
        farads = max(sum(p.double_layer_capacitance * p.surface_area for p in m.populations) for m in layers[side])
        slowest = max(slowest, farads * thickness**2 * (1 / (kappa * B) + electronic[side]))
    reference = Reference(cell, None)
    waves = (signal.solve(omega) for omega in (BELOW_THE_KNEE / slowest, ABOVE_THE_MESH * signal.fastest()))
    low, high = (reference.potentials(wave.u, wave.unknowns).real * [1, -1] for wave in waves)
    rises = dict(zip(cell.poles.names, low - high, strict=True))

    result = {}
    for side, (thickness, porosity, between_holes, B, kappa) in make_ups.items():
        resistance = 3 * rises[side]
        voxels, remark = on_voxels.get(side, (None, ""))
        found: dict[str, Any] = {
            "transmission_line": resistance * design.size.area * kappa * porosity / thickness,
            "through": between_holes / B,
            "voxels": voxels,
            "pore_resistance_Ohm": resistance,
            "porosity": porosity,
            "thickness": thickness,
            "conductivity": kappa,
        }
        result[side] = found | {
            "notes": _differences(found, kappa * B * electronic[side]) + ([remark] if remark else [])
        }
    return result

"""Say when the elements under a grain's surface are too coarse for the diffusion there."""

from collections.abc import Sequence

import numpy as np

from fxhomog.constants import FARADAY
from fxhomog.inputs.image import read_phases
from fxhomog.inputs.job import Job
from fxhomog.inputs.parameters import Material

STEEP = 0.04  # of the stoichiometry; docs/verification.md has the errors at 0.06 to 0.19


def _diffusivity(job: Job, layer: Material) -> float:
    law = layer.populations[0].diffusivity
    return float(law(0.5, job.temperature) * law.arrhenius(job.temperature, job.parameters.reference_temperature))


def warn_of_coarse_voxels(job: Job, layer: Material, voxel: np.ndarray) -> None:
    """For the protocol's largest current."""
    [population] = layer.populations
    current = max(map(job.typical_current, job.steps))
    area = job.parameters.area * population.surface_area * layer.thickness
    flux = current / (FARADAY * area * population.maximum_concentration)
    if (fall := flux * voxel.max() / _diffusivity(job, layer)) > STEEP:
        cause = f"at {current:.3g} A, the stoichiometry changes by about {fall:.2f} across the voxel under a surface"
        effect = "which can put the voltage 5 to 25 mV off, or more; use finer voxels, or a lower rate"
        job.warn(f"{layer.side}.microstructure", f"{cause}, {effect}")


def warn_of_fast_waves(job: Job, layers: Sequence[Material], highest: float) -> None:
    """If a wave of up to this many hertz dies away within the first element."""
    for layer in layers:
        if not (layer.resolved and layer.populations):
            continue
        cell = layer.resolved.unit_cell
        if cell.is_image:
            side = read_phases(cell, job.source)[1].max()
        else:
            side = np.max(getattr(cell.unit_cell, "size", layer.thickness)) / cell.mesh.elements
        if highest > (followed := _diffusivity(job, layer) / (2 * np.pi * side**2)):
            cause = f"has elements too coarse for diffusion in the grains above {followed:.2g} Hz"
            effect = "so that part of the impedance is too small there; the homogenised model's particles follow it"
            job.warn(f"{layer.side}.microstructure", f"{cause}, {effect}")

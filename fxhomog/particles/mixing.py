"""The heat of mixing in each particle of a population."""

from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.generated import Generated
from fxhomog.numerics.kernel import MOST_LANES, Kernel
from fxhomog.numerics.pointwise import Pointwise
from fxhomog.particles.basis import Basis
from fxhomog.particles.surface import Chemistry, equilibrium_potential
from fxhomog.physics import intercalation, mixing
from fxhomog.physics.laws import Laws

SOURCE = Path(__file__).with_suffix(".c")


def _terms(chemistry: Chemistry) -> Pointwise:
    function = Pointwise("mixing")
    s = function.scalar("stoichiometry")
    laws = Laws(function, function.scalar("temperature"), chemistry.reference_temperature)
    potential, _ = equilibrium_potential(laws, chemistry.population, s)
    at_surface = potential + intercalation.end_barrier(s)
    function.output("on_patch", mixing.work_at_surface(function.scalar("flux"), at_surface))
    # A polynomial may stray past 0 or 1 inside, so the barrier stands at the surface alone.
    function.output(
        "in_zone", mixing.free_energy_released(function.scalar("charge"), function.scalar("filling"), potential)
    )
    return function


def mixing_kernel(comm: MPI.Comm, chemistry: Chemistry, basis: Basis, **arrays: Any) -> Kernel:
    """After a time step, it fills `heat` with the W/m² at each site. `mixing.c` names the other arrays."""
    terms = _terms(chemistry)
    header = Generated(terms)
    load_on_all_ranks(comm, SOURCE, header)
    patches, modes = basis.surface.shape
    spare = (0, -len(basis.zone_volumes) % MOST_LANES)
    volumes = np.pad(basis.zone_volumes, spare)
    return Kernel(
        SOURCE,
        "mixing_heat",
        header,
        sites=len(arrays["charge"]),
        n=modes,
        m=patches,
        zones=len(volumes),
        data=terms.data,
        patch_areas=basis.patch_areas,
        in_zones=np.ascontiguousarray(np.pad(basis.zone_means.T, ((0, 0), spare), "edge")),
        zone_volumes=volumes,
        **arrays,
    )

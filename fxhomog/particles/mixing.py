"""The heat of mixing in each particle of a population."""

from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.inputs.law import Law
from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.generated import Generated
from fxhomog.numerics.kernel import MOST_LANES, Kernel
from fxhomog.numerics.memo import Memo
from fxhomog.numerics.template import Template, sameness, shared
from fxhomog.particles.basis import Basis
from fxhomog.particles.surface import Chemistry, equilibrium_potential
from fxhomog.physics import intercalation, mixing
from fxhomog.physics.laws import Laws

SOURCE = Path(__file__).with_suffix(".c")


_recent_code = Memo[tuple[Generated, Template]](4)


def _code(chemistry: Chemistry, owners: list[Law]) -> tuple[Generated, Template]:
    function = Template("mixing", owners)
    s = function.scalar("stoichiometry")
    laws = Laws(function, function.scalar("temperature"), chemistry.reference_temperature)
    potential, _ = equilibrium_potential(laws, chemistry.population, s)
    at_surface = potential + intercalation.end_barrier(s)
    function.output("on_patch", mixing.work_at_surface(function.scalar("flux"), at_surface))
    # A polynomial may stray past 0 or 1 inside, so the barrier stands at the surface alone.
    function.output(
        "in_zone", mixing.free_energy_released(function.scalar("charge"), function.scalar("filling"), potential)
    )
    return Generated(function), function


def mixing_kernel(comm: MPI.Comm, chemistry: Chemistry, basis: Basis, **arrays: Any) -> Kernel:
    """After a time step, it fills `heat` with the W/m² at each site. `mixing.c` names the other arrays."""
    laws = [chemistry.population.ocp, chemistry.population.entropic_change]
    key = (chemistry.reference_temperature, sameness(laws))
    header, function = _recent_code.get(key, lambda: _code(chemistry, laws))
    load_on_all_ranks(comm, SOURCE, header)
    patches, modes = basis.surface.shape
    zones = len(basis.zone_volumes)
    padded = np.arange(zones + -zones % MOST_LANES)  # the spare ones repeat the last, with no volume
    volumes = basis.zone_volumes.take(padded, mode="clip") * (padded < zones)
    return Kernel(
        SOURCE,
        "mixing_heat",
        header,
        sites=len(arrays["charge"]),
        n=modes,
        m=patches,
        zones=len(volumes),
        data=shared(function.data_for(laws)),
        patch_areas=basis.patch_areas,
        in_zones=np.ascontiguousarray(basis.zone_means.take(padded, axis=0, mode="clip").T),
        zone_volumes=volumes,
        **arrays,
    )

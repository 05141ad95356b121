"""The designs of a run and of its twins, whose microstructures follow smoothly from the run's own."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from mpi4py import MPI

from fxhomog.design.clogging import with_clogging
from fxhomog.design.description import Design
from fxhomog.design.materials import tables_by_name
from fxhomog.design.microstructure import Homogenise
from fxhomog.errors import InputError
from fxhomog.homogenisation.properties import EffectiveProperties, Studies
from fxhomog.inputs.job import Job
from fxhomog.inputs.schema import fingerprint
from fxhomog.inputs.unit_cell import UnitCell
from fxhomog.numerics.parallel import machine
from fxhomog.simulation.designing import checked_design
from fxhomog.simulation.numbers import unit_cell_of

if TYPE_CHECKING:
    from fxhomog.homogenisation.clogging import Clogging
    from fxhomog.homogenisation.effective import Homogenised

NOISY = 0.01  # of a derivative


class Designer:
    """`keys` are those that will change. Where they reach into a meshed unit cell, its correctors are kept."""

    def __init__(self, comm: MPI.Comm, job: Job, keys: Iterable[str]) -> None:
        self._comm, self._job = comm, job
        self._reached: list[UnitCell | None] = []
        for key in keys:
            with suppress(InputError):  # a bad key is refused later
                self._reached.append(unit_cell_of(job, key))
        self._kept: dict[str, Homogenised] = {}

    def _with_correctors(self, cell: UnitCell) -> "Homogenised":
        from fxhomog.homogenisation.effective import homogenise_cell

        if (key := fingerprint(cell)) not in self._kept:
            self._kept[key] = homogenise_cell(self._comm, cell, self._job.source, keep=True)
        return self._kept[key]

    def _properties(self, cell: UnitCell, studies: Studies) -> EffectiveProperties:
        from fxhomog.homogenisation.effective import cached_properties

        is_reached = not cell.is_image and any(cell is one for one in self._reached)
        solve = partial(self._with_correctors, cell) if is_reached else None
        return cached_properties(self._comm, cell, self._job.source, studies, solve)

    def _clogging(self, cell: UnitCell) -> "Clogging":
        from fxhomog.homogenisation.clogging import clogging_table

        return clogging_table(self._comm, cell, "")

    def _checked(self, job: Job, homogenise: Homogenise) -> Design:
        return checked_design(self._comm, job, homogenise, machine(self._comm))[0]

    def design(self, job: Job) -> Design:
        """As `solved_design`. Collective."""
        return with_clogging(self._checked(job, self._properties), self._clogging)

    def twin(self, leader: Design, job: Job, key: str) -> Design:
        """Of the job in which this key has changed by a little. Collective."""
        start, end = unit_cell_of(leader.job, key), unit_cell_of(job, key)
        if start is None or end is None:
            return self.design(job)
        from fxhomog.geometry.motion import NoDerivative
        from fxhomog.homogenisation.nearby import Change, nearby_properties

        change = Change(start, end)
        if not change.keeps_the_shape:
            _check_uses(leader, start, key)

        def homogenise(cell: UnitCell, studies: Studies) -> EffectiveProperties:
            if cell is not end:
                return self._properties(cell, studies)
            own, solved = self._properties(start, studies), partial(self._with_correctors, start)
            try:
                properties, error = nearby_properties(self._comm, change, own, studies, solved)
            except NoDerivative as obstacle:
                raise job.error(key, f"has no derivative here, since {obstacle}") from None
            if error > NOISY:
                cause = f"those of the effective properties are uncertain by up to {error:.0%}, from the image's noise"
                leader.job.warn(key, f"its derivatives are rough: {cause}; a larger or finer image has less")
            return properties

        design = self._checked(job, homogenise)
        design = with_clogging(design, lambda cell: self._clogging(start if cell is end else cell))
        layers = [
            replace(m, resolved=replace(m.resolved, unit_cell=start))
            if m.resolved and m.resolved.unit_cell is end
            else m
            for m in design.layers
        ]
        return replace(design, layers=layers)

    def release(self) -> None:
        """Free the cell problems, once all the twins are made."""
        self._kept.clear()


def _check_uses(design: Design, cell: UnitCell, key: str) -> None:
    """Refuse a change of shape where the model takes more from the unit cell than its effective properties."""
    job = design.job
    tables = tables_by_name(job, design.layers)
    for material in (material for material in design.layers if tables[material.name].get("microstructure") is cell):
        if material.resolved:
            cause = "changes the resolved particle, whose basis does not follow smoothly"
            raise job.error(key, f'{cause}; for a derivative, use particle = "sphere"')
        if material.clogging:
            cause = "changes how a film clogs the pores, and that table does not follow smoothly"
            raise job.error(key, f"{cause}; for a derivative, turn off this layer's sei and plating")

"""Watch a script's extensions while they run, for slips that would still give a believable number."""

from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import numpy as np

from fxhomog.inputs.job import Job
from fxhomog.numerics.parallel import together
from fxhomog.simulation.extension_facts import as_data
from fxhomog.simulation.system import Model

LOST_LITHIUM = 1e-5  # of all there is; the solver keeps it far better
LOST_CHARGE = 1e-6  # of the charge that the terms move
LEAST_CURRENT = 1e-9  # of 1C; below this a term's currents may be round-off
QUADRATURE_ERROR = 0.05  # of a source's integral


def _settings(extension: Any, parameters: Sequence[str]) -> dict[str, Any]:
    return {name: as_data(value) for name, value in vars(extension).items() if name not in parameters}


class ExtensionWatch:
    """Each warning comes once. All methods are collective."""

    def __init__(self, comm: MPI.Comm, extensions: Sequence[Any]) -> None:
        self._comm = comm
        self._extensions = extensions
        self._parameters = [list(extension.parameters()) for extension in extensions]
        self._settings = list(map(_settings, extensions, self._parameters))
        self._warned: set[str] = set()

    def check_settings(self) -> None:
        """Refuse an assignment that the compiled equations cannot follow."""
        if not self._extensions:
            return
        with together(self._comm):
            for extension, parameters, built in zip(self._extensions, self._parameters, self._settings, strict=True):
                now = _settings(extension, parameters)
                if changed := [name for name in built | now if built.get(name, ...) != now.get(name, ...)]:
                    raise extension.error(
                        f"{changed[0]} was assigned after the simulation was built, and only a field that is a number "
                        f"can be: here {', '.join(parameters) or 'none'}"
                    )

    def _warn(self, job: Job, topic: str, cause: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            job.warn("extensions", cause)

    def check_charge(self, job: Job, model: Model) -> None:
        """After a time step."""
        if not model.cell.further:
            return
        made, moved = model.cell.further.charge_made()
        if abs(made) > max(LOST_CHARGE * moved, LEAST_CURRENT * job.parameters.capacity):
            cause = f'the terms make {made:.3g} A of charge; the sources of "ions" and of "electrons" must cancel'
            self._warn(job, "charge", cause)

    def check_totals(self, job: Job, model: Model, state: np.ndarray) -> None:
        """At the end of a protocol's step, or of a call."""
        if not self._extensions:
            return
        error = model.balances(state)["lithium_error"]
        if abs(error) > LOST_LITHIUM:
            cause = f"the cell's lithium has changed by {100 * error:.3g}%"
            self._warn(job, "lithium", f'{cause}; see that current, rates and lithium agree, and any source of "salt"')
        for mesh, forms in model.forms.items():
            for balance, ratio in forms.quadrature_ratios().items():
                if abs(ratio - 1) > QUADRATURE_ERROR:
                    cause = f'the source of "{balance}" is {ratio:.3g} times what a finer quadrature gives'
                    self._warn(job, f"{mesh} {balance}", f"{cause}; refine the {mesh}'s mesh where it varies")

"""A reacting surface under a small sine wave: its slopes by its surroundings, as complex numbers.

The generated derivatives of an implicit step are J + rate M. Two rates give J and M, and iω then takes the rate's
place. The states and the patches are eliminated as `surface.c` does in a time step.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.particles.interface import Interface
from fxhomog.particles.population import Particles
from fxhomog.particles.response import Response
from fxhomog.particles.surface import EXCHANGED, SURROUNDINGS, SurfaceEquations

SOURCE = Path(__file__).with_name("partials.c")
FLUX, STOICHIOMETRY = 0, 1  # columns of the derivatives. The SURROUNDINGS begin with the stoichiometry


def _partials(interface: Interface, equations: SurfaceEquations, rate: float) -> list[np.ndarray]:
    """At each patch: the rows by the flux and the surroundings and by the states; then the states' own equations."""
    (sites, patches), at = interface.flux.shape, interface.at
    rows, states, columns = 1 + len(EXCHANGED), len(interface.chemistry.states), 2 + len(SURROUNDINGS)
    shapes = {"rows": (rows, columns), "rows_by_states": (rows, states)}
    shapes |= {"own": (states, columns), "own_by_states": (states, states)}
    found = {name: np.zeros((sites, patches, *shape)) for name, shape in shapes.items()}
    Kernel(
        SOURCE,
        "partials",
        equations.header,
        sites=sites,
        patches=patches,
        nodes=len(at.temperature),
        data=equations.data,
        node=interface.nodes,
        rate=rate,
        potential_difference=at.potential_difference,
        concentration=at.concentration,
        temperature=at.temperature,
        local=interface.locals,
        states=interface.states,
        flux=interface.flux * (not equations.chemistry.is_blocked),
        stoichiometry=interface.stoichiometry,
        **found,
    )()
    return [found["rows"][..., 1:], found["rows_by_states"], found["own"][..., 1:], found["own_by_states"]]


class Admittance:
    """At a state for which the cell has been evaluated. If `is_blocked`, only the double layer takes current."""

    def __init__(self, interface: Interface, state: np.ndarray, is_blocked: bool) -> None:
        self.interface = interface
        equations = interface.equations
        if is_blocked:
            equations = SurfaceEquations(replace(interface.chemistry, is_blocked=True), len(interface.patch_areas))
        load_on_all_ranks(interface.at.comm, SOURCE, equations.header)
        self._steady = _partials(interface, equations, 0.0)
        at_unit_rate = _partials(interface, equations, 1.0)
        self._stored = [both - steady for both, steady in zip(at_unit_rate, self._steady, strict=True)]
        self.response = Response(interface, state) if isinstance(interface, Particles) and not is_blocked else None

    def rows(self, omega: float) -> np.ndarray:
        """Each patch's imbalance and results by its flux and its surroundings, with its states eliminated."""
        pairs = zip(self._steady, self._stored, strict=True)
        rows, rows_by_states, own, own_by_states = (steady + 1j * omega * stored for steady, stored in pairs)
        return rows - rows_by_states @ np.linalg.solve(own_by_states, own) if own.size else rows

    def slopes(self, rows: np.ndarray, response: np.ndarray | None) -> np.ndarray:
        """As `Interface.slopes`, for these `rows` and this response of the particles."""
        patches = len(self.interface.patch_areas)
        response = np.zeros((1, patches, patches)) if response is None else response
        imbalance, results = rows[:, :, 0], rows[:, :, 1:]
        matrix = imbalance[..., FLUX, None] * np.eye(patches) - imbalance[..., STOICHIOMETRY, None] * response
        flux = -np.linalg.solve(matrix, imbalance[..., STOICHIOMETRY:])
        fall = response @ flux
        through_flux = (
            results[..., FLUX, None] * flux[:, :, None] - results[..., STOICHIOMETRY, None] * fall[:, :, None]
        )
        return np.tensordot(self.interface.patch_areas, results[..., STOICHIOMETRY:] + through_flux, (0, 1))

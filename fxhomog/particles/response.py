"""How far a sine wave in the flux lowers the stoichiometry on the particles' surface.

A basis follows a diffusion layer only down to some thickness. At higher frequencies it would answer like a capacitor,
where a real particle answers like a half space, with ω^-½. So from the frequency at which the basis is nearest to a
half space, the response goes on by that law.
"""

from pathlib import Path

import numpy as np

from fxhomog.numerics.compiled import load_on_all_ranks
from fxhomog.numerics.kernel import Kernel
from fxhomog.particles.basis import Basis
from fxhomog.particles.population import Particles, diffusivity_law

SOURCE = Path(__file__).with_suffix(".c")
HALF_SPACE = -np.pi / 4  # the phase of its response
CURVATURE = 0.35  # a curved surface differs from a flat one by about this times the diffusion layer's depth
SAME = 8  # decimals, to which two particles' states must agree to share their modes


def reach(basis: Basis) -> tuple[float, float]:
    """The angular frequency, for a unit diffusivity, up to which a basis is used; and the relative error beyond."""
    rates = basis.eigenvalues[basis.eigenvalues > 0]
    if not len(rates):
        return 1.0, 1.0
    omega = np.geomspace(rates.min() / 10, rates.max(), 200)
    uniform = (basis.patch_areas @ basis.surface) ** 2
    lags = HALF_SPACE - np.angle((uniform / (1j * omega[:, None] + basis.eigenvalues)).sum(axis=1))
    # Past its first approach, a basis ripples around the half space.
    turns = np.flatnonzero((lags[:-1] <= 0) | ((np.diff(lags) > 0) & (lags[:-1] < 2 * np.abs(lags).min() + 0.05)))
    best = turns[0] if len(turns) else np.abs(lags).argmin()
    return float(omega[best]), float(np.hypot(lags[best], CURVATURE / np.sqrt(omega[best])))


class Response:
    """Of one population, linearised at a state for which the cell has been evaluated. Collective."""

    def __init__(self, particles: Particles, state: np.ndarray) -> None:
        self._particles = particles
        self._header, self._data = diffusivity_law(particles.chemistry)
        load_on_all_ranks(particles.at.comm, SOURCE, self._header)
        basis = particles.basis
        varies = "x" in particles.population.diffusivity.used
        modes = particles.block.of(state) * varies
        temperature = particles.at.temperature[particles.nodes]
        kinds = np.column_stack([modes, temperature, particles.size]).round(SAME)
        _, first, self._kind = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
        modes, temperature, size = modes[first], temperature[first], particles.size[first]

        squared = (particles.length * size) ** 2
        on_surface = particles.surface(state)[first] @ basis.patch_areas
        speed = self._diffusivity(on_surface, temperature)[0] / squared
        load = basis.surface.T * basis.patch_areas
        if varies:
            self._rates, vectors = np.linalg.eig(self._stiffness(modes, temperature) / squared[:, None, None])
            self._seen, load = basis.surface @ vectors, np.linalg.solve(vectors, load[None])
        else:
            self._rates, self._seen = np.outer(speed, basis.eigenvalues), basis.surface[None]
        self._load = load * (particles.drain / size)[:, None, None]
        omega, self._error = reach(basis)
        self._reach = omega * speed

    def _diffusivity(self, stoichiometry: np.ndarray, temperature: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And its slope."""
        values, slopes = np.zeros((2, *stoichiometry.shape))
        at = {"stoichiometry": stoichiometry, "temperature": np.broadcast_to(temperature, values.shape).copy()}
        arguments = {"count": values.size, "data": self._data, "values": values, "slopes": slopes}
        Kernel(SOURCE, "diffusivities", self._header, **at, **arguments)()
        return values, slopes

    def _stiffness(self, modes: np.ndarray, temperature: np.ndarray) -> np.ndarray:
        """Under a gradient, a change of the stoichiometry also moves lithium by changing the diffusivity."""
        basis = self._particles.basis
        values, slopes = self._diffusivity(modes @ basis.zone_means.T, temperature[:, None])
        flows = slopes[:, :, None] * np.tensordot(modes, basis.zone_stiffness, (1, 2))
        return np.tensordot(values, basis.zone_stiffness, 1) + flows.swapaxes(1, 2) @ basis.zone_means

    def at(self, omega: float) -> np.ndarray:
        """For each site, the fall on each patch for one A/m² on each."""
        followed = np.minimum(omega, self._reach)
        factors = np.sqrt(followed / omega)[:, None] / (1j * followed[:, None] + self._rates)
        return ((self._seen * factors[:, None, :]) @ self._load)[self._kind]

    def error(self, omega: float) -> np.ndarray:
        """Roughly the relative error of that, at each site."""
        return (self._error * np.minimum(omega / self._reach, 1))[self._kind]

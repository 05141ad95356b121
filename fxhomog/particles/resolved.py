"""A reduced basis for diffusion in a particle of any shape, with a measured error.

Parts of the surface that fill alike share a patch. The basis spans the particle's responses to a current on each
patch over a range of time scales. Patches are split until the particle's impedance is within the tolerance.
"""

import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from fxhomog.constants import VERSION
from fxhomog.inputs.parameters import Resolved
from fxhomog.inputs.schema import fingerprint
from fxhomog.inputs.volumes.formats import hidden_content
from fxhomog.numerics.atomic import atomic_file
from fxhomog.numerics.compiled import cache_folder
from fxhomog.numerics.options import MUMPS, configure
from fxhomog.particles.basis import Basis, Shape, diagonalise

# Rates of the Laplace transform, in units of D (area / volume)². A sphere's slowest mode decays at 2.2.
RATES = (1e-5, 0.1, 1.0, 10.0, 100.0, 1000.0)
PROBES = slice(1, 4)  # those at which the error is measured
MOST_PATCHES, MOST_FULL_NODES, ZONES = 128, 4000, 24


def _inverse(matrix: sparse.csr_array) -> Callable[[np.ndarray], np.ndarray]:
    """Solves with PETSc's Cholesky factors, for each column."""
    matrix = sparse.csr_array(matrix).sorted_indices()
    csr = (matrix.indptr.astype(PETSc.IntType), matrix.indices.astype(PETSc.IntType), matrix.data)
    ksp = PETSc.KSP().create(MPI.COMM_SELF)
    ksp.setOperators(operator := PETSc.Mat().createAIJ(matrix.shape, csr=csr, comm=MPI.COMM_SELF))
    configure(ksp, {"ksp_type": "preonly", "pc_type": "cholesky", **MUMPS})
    x, b = operator.createVecs()

    def solve(column: np.ndarray) -> np.ndarray:
        b.array[:] = column
        ksp.solve(b, x)
        return x.array_r.copy()

    return lambda columns: np.apply_along_axis(solve, 0, columns)


def clusters(features: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Group the rows by halving, again and again, the group that varies most along its principal direction."""
    groups, spreads = [np.arange(len(features))], []
    halves: list[np.ndarray] = []
    while True:
        for members in groups[len(halves) :]:
            centred = features[members] - np.average(features[members], axis=0, weights=weights[members])
            variances, directions = np.linalg.eigh(centred.T * weights[members] @ centred)
            halves.append(centred @ directions[:, -1] > 0)
            spreads.append(variances[-1] if 0 < halves[-1].sum() < len(members) else 0.0)
        if len(groups) >= count or not max(spreads):
            break
        widest = int(np.argmax(spreads))
        members, half, _ = groups.pop(widest), halves.pop(widest), spreads.pop(widest)
        groups += [members[half], members[~half]]
    labels = np.zeros(len(features), dtype=int)
    for label, members in enumerate(groups):
        labels[members] = label
    return labels


@dataclass(frozen=True)
class _Reduction:
    eigenvalues: np.ndarray
    vectors: np.ndarray
    loads: sparse.csr_array  # one row for each patch

    def impedance(self, rate: float, resistance: float) -> float:
        """Of diffusion, behind a kinetic resistance that is the same all over the surface."""
        areas, loads = self.loads.sum(axis=1), self.loads @ self.vectors
        coupling = loads / (rate + self.eigenvalues) @ loads.T + resistance * np.diag(areas)
        return float(1 / (areas @ np.linalg.solve(coupling, areas)) - resistance)


def _reduce(
    mass: sparse.csr_array, stiffness: sparse.csr_array, surface: sparse.csr_array, tolerance: float
) -> tuple[_Reduction, float, np.ndarray]:
    areas, volumes = surface.sum(axis=1), mass.sum(axis=1)
    inverses = [_inverse(stiffness + rate * mass) for rate in RATES]
    uniform = np.column_stack([inverse(surface.sum(axis=0)) for inverse in inverses])
    means = np.ravel(surface.sum(axis=0) @ uniform)
    features = uniform / means
    if tolerance == 0:
        if len(volumes) > MOST_FULL_NODES:
            raise ValueError(
                f"the full particle has {len(volumes)} nodes, over the limit of {MOST_FULL_NODES}; give a tolerance"
            )
        return _Reduction(*diagonalise(mass.toarray(), stiffness.toarray()), surface), 0.0, features

    # Fast kinetics make the current least uniform, so they are the hard case for a few patches.
    probes = []
    for rate, mean in list(zip(RATES, means, strict=True))[PROBES]:
        resistance, load = 0.1 * mean, surface.sum(axis=0)
        robin = stiffness + rate * mass + surface.T @ sparse.diags_array(1 / (resistance * areas)) @ surface
        admittance = (1 - load @ _inverse(robin)(load) / resistance) / resistance
        probes += [(rate, resistance, 1 / admittance - resistance), (rate, 1e4 * mean, mean)]
    for count in (1, 2, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, MOST_PATCHES):
        patch = clusters(surface @ features[:, : PROBES.stop] / areas[:, None], areas, count)
        loads = sparse.csr_array((np.ones(len(patch)), (patch, np.arange(len(patch))))) @ surface
        responses = np.hstack([inverse(loads.T.toarray()) for inverse in inverses])
        responses /= np.sqrt(np.einsum("ij,ij->j", responses, mass @ responses))
        responses -= volumes @ responses  # the constant is added whole, so that lithium is conserved
        sizes, mixtures = np.linalg.eigh(responses.T @ (mass @ responses))
        kept = sizes > max((0.3 * tolerance) ** 2, 1e-11 * sizes[-1])
        span = np.column_stack([np.ones(len(volumes)), responses @ (mixtures[:, kept] / np.sqrt(sizes[kept]))])
        eigenvalues, vectors = diagonalise(span.T @ (mass @ span), span.T @ (stiffness @ span))
        reduction = _Reduction(eigenvalues, span @ vectors, loads)
        error = max(abs(reduction.impedance(rate, resistance) / exact - 1) for rate, resistance, exact in probes)
        if error <= tolerance:
            break
    return reduction, error, features


def _build(particle: Resolved, source: str, zones: bool) -> Shape:
    from fxhomog.particles.solid import Solid

    solid = Solid(particle.unit_cell, source, particle.anisotropy)
    reduction, error, features = _reduce(solid.mass, solid.stiffness, solid.surface, particle.tolerance)
    vectors, areas = reduction.vectors, reduction.loads.sum(axis=1)
    means, stiffnesses = np.zeros((0, vectors.shape[1])), np.zeros((0, 0, 0))
    if zones:
        zone = clusters(features[solid.corners, : PROBES.stop].mean(axis=1), np.ones(len(solid.corners)), ZONES)
        parts = [solid.matrices(zone == label) for label in range(zone.max() + 1)]
        means = np.array([mass.sum(axis=0) @ vectors / mass.sum() for mass, _ in parts])
        stiffnesses = np.array([vectors.T @ (stiffness @ vectors) for _, stiffness in parts])
    surface = reduction.loads @ vectors / areas[:, None]
    basis = Basis(reduction.eigenvalues, solid.mass.sum(axis=0) @ vectors, surface, areas, means, stiffnesses)
    mesh = solid.mesh
    return Shape(basis, mesh.cell_type, mesh.points, mesh.cells, vectors[solid.node_of_point].astype(np.float32), error)


def resolved_shape(particle: Resolved, source: str, zones: bool) -> Shape:
    """The basis of a unit cell's active solid, from the cache if it is there. `zones` serve a varying diffusivity."""
    key = fingerprint([VERSION, particle, zones, *hidden_content(particle.unit_cell)])
    path = cache_folder() / "particles" / f"{key}.npz"
    with suppress(OSError, ValueError, KeyError, zipfile.BadZipFile), np.load(path) as saved:
        basis = Basis(*(saved[field.name] for field in fields(Basis)))
        return Shape(
            basis, str(saved["cell_type"]), saved["points"], saved["cells"], saved["values"], float(saved["error"])
        )
    shape = _build(particle, source, zones)
    with suppress(OSError), atomic_file(path) as file:
        np.savez(file, **vars(shape.basis), **{key: value for key, value in vars(shape).items() if key != "basis"})
    return shape

"""Where the cells of a module face each other: the heat that crosses there, and the surface that it covers."""

import numpy as np
import ufl
from dolfinx import fem

from fxhomog.battery.copies import Copies
from fxhomog.geometry.mesh import SurfaceNames
from fxhomog.geometry.parting import Contacts
from fxhomog.numerics.jit import compile_form

FLAT = 0.9999  # the cosine above which a face lies flat against its neighbour
FACING = 0.3  # and above which it takes part in the exchange, as the nearer 140° of a round cell do


def _facing(copies: Copies, names: SurfaceNames, direction: np.ndarray, least_cosine: float) -> np.ndarray:
    """At each owned node, the outer surface that is turned towards a direction, as it is seen from there."""
    domain = copies.domain
    cosine = ufl.dot(ufl.FacetNormal(domain.mesh), fem.Constant(domain.mesh, direction))
    seen = ufl.conditional(cosine > fem.Constant(domain.mesh, least_cosine), cosine, 0)
    form = compile_form(seen * ufl.TestFunction(domain.space) * ufl.ds(domain.mesh, metadata={"quadrature_degree": 2}))
    area = domain.nodes.summed(domain.dof_nodes, fem.assemble_vector(form).array)
    # Only the outermost wall faces a neighbour, and not that of a mandrel's hole or of a contact within.
    outer = np.sum([domain.surfaces[name] for name in names.outer], axis=0)
    return area * (outer > 0) * (domain.surfaces.get("mandrel", 0) == 0)


def _wall(copies: Copies, names: SurfaceNames, axis: int, sign: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first copy's nodes that face one way: their keys, their places across that way, and their shares."""
    domain = copies.domain
    area = _facing(copies, names, sign * np.eye(3)[axis], FACING)
    chosen = (copies.of_nodes == 0) & (area > 0)
    own = (domain.keys[chosen], np.delete(domain.points[chosen], axis, axis=1), area[chosen])
    keys, places, areas = map(np.concatenate, zip(*domain.comm.allgather(own), strict=True))
    order = np.argsort(keys)
    return keys[order], places[order], areas[order] / areas.sum()


def between(copies: Copies, names: SurfaceNames, axis: int, neighbours: np.ndarray, conductance: float) -> Contacts:
    """Each node is joined to the one that it looks at. Two neighbours along `axis` have `conductance` in all."""
    from scipy.spatial import KDTree

    keys, places, shares = _wall(copies, names, axis, 1.0)
    other_keys, other_places, other_shares = _wall(copies, names, axis, -1.0)
    forwards = np.column_stack([keys, other_keys[KDTree(other_places).query(places)[1]]])
    backwards = np.column_stack([keys[KDTree(places).query(other_places)[1]], other_keys])
    pairs = np.vstack([forwards, backwards]) + copies.keys_in_one * neighbours[:, None]
    return Contacts(pairs.reshape(-1, 2), np.tile(np.append(shares, other_shares) * conductance / 2, len(neighbours)))


def cover(copies: Copies, names: SurfaceNames, axis: int, neighbours: np.ndarray) -> None:
    """Take the flat faces that lie against a neighbour out of the domain's outer surfaces."""
    domain = copies.domain
    for sign, touching in zip((1.0, -1.0), neighbours.T, strict=True):
        flat = _facing(copies, names, sign * np.eye(3)[axis], FLAT)
        # A node on the face's rim has other surfaces too. One within it tells which the face belongs to.
        is_within = (flat > 0) & (flat > 0.99 * np.sum([domain.surfaces[name] for name in names.outer], axis=0))
        flat *= np.isin(copies.of_nodes, touching)
        for name in names.outer:
            if domain.comm.allreduce(domain.surfaces[name][is_within].sum()):
                left = domain.surfaces[name] - flat
                domain.surfaces[name] = np.where(left > 1e-6 * flat, left, 0.0)

"""A quiet Gmsh model, and its mesh as arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fxhomog.geometry.mesh import WholeMesh

# Gmsh's element type: the cell type, and its nodes in DOLFINx's order.
CELL_TYPES = {
    4: ("tetrahedron", [0, 1, 2, 3]),
    11: ("tetrahedron", [0, 1, 2, 3, 8, 9, 5, 7, 6, 4]),
    5: ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
    6: ("prism", [0, 1, 2, 3, 4, 5]),
}


@contextmanager
def gmsh_model() -> Iterator[Any]:
    """The gmsh module, with an empty model. A Gmsh that the caller had started is left running."""
    import gmsh

    theirs = gmsh.isInitialized()
    if not theirs:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)  # the same mesh every time
        gmsh.model.add("fxhomog")
        yield gmsh
    finally:
        gmsh.model.remove()
        if not theirs:
            gmsh.finalize()


def node_coordinates(gmsh: Any) -> np.ndarray:
    """The coordinates, with Gmsh's node tags as row numbers."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    points = np.zeros((int(tags.max(initial=0)) + 1, 3))
    points[tags] = coordinates.reshape(-1, 3)
    return points


def elements(gmsh: Any, dimension: int, entity: int) -> list[tuple[int, np.ndarray]]:
    """Each element type of an entity, with the node tags of its elements."""
    types, tags, nodes = gmsh.model.mesh.getElements(dimension, entity)
    return [(int(t), n.astype(np.int64).reshape(len(e), -1)) for t, e, n in zip(types, tags, nodes, strict=True)]


def volume_mesh(gmsh: Any, regions: dict[int, int], names: list[str], scale: float) -> tuple[WholeMesh, np.ndarray]:
    """The mesh of the volumes in `regions`, which gives each one's index in `names`; and the tags of its points."""
    blocks = [(kind, nodes, region) for tag, region in regions.items() for kind, nodes in elements(gmsh, 3, tag)]
    return joined_blocks(gmsh, blocks, names, scale)


def joined_blocks(
    gmsh: Any, blocks: list[tuple[int, np.ndarray, int]], names: list[str], scale: float
) -> tuple[WholeMesh, np.ndarray]:
    """As `volume_mesh`, from blocks of elements: each has its element type, its node tags and its region."""
    kinds = {kind for kind, _, _ in blocks}
    if len(kinds) != 1 or not kinds <= set(CELL_TYPES):
        found = " and ".join(gmsh.model.mesh.getElementProperties(kind)[0] for kind in sorted(kinds)) or "no volumes"
        raise ValueError(f"the mesh has {found}; DOLFINx needs all tetrahedra, all hexahedra or all prisms")
    cell_type, order = CELL_TYPES[kinds.pop()]
    tags, cells = np.unique(np.concatenate([nodes[:, order] for _, nodes, _ in blocks]), return_inverse=True)
    region = np.concatenate([np.full(len(nodes), region) for _, nodes, region in blocks])
    return WholeMesh(
        cell_type, node_coordinates(gmsh)[tags] * scale, cells.reshape(-1, len(order)), region, names
    ), tags

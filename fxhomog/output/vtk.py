"""Fields as VTK XML files: each rank writes its own piece, and a `.pvd` file lists the frames that are whole."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

import numpy as np

from fxhomog.constants import FORMAT_VERSION
from fxhomog.numerics.atomic import write_atomically
from fxhomog.numerics.parallel import together


@dataclass(frozen=True)
class CellType:
    """VTK's `number` for a kind of cell, and its nodes in `order` of DOLFINx's.

    The rest counts nodes as VTK does. `mirrored` turns a cell inside out. Each of the `axes` gives a direction of the
    reference cell at its centre, as the sum of some nodes less that of others.
    """

    number: int
    order: tuple[int, ...]
    mirrored: tuple[int, ...] = ()
    axes: tuple[tuple[list[int], list[int]], ...] = ()


LINE = CellType(3, order=(0, 1))
TETRAHEDRON = CellType(10, order=(0, 1, 2, 3), mirrored=(0, 2, 1, 3), axes=(([1], [0]), ([2], [0]), ([3], [0])))
QUADRATIC_TETRAHEDRON = CellType(
    24,
    order=(0, 1, 2, 3, 9, 6, 8, 7, 5, 4),
    mirrored=(0, 2, 1, 3, 6, 5, 4, 7, 9, 8),
    axes=(([5, 8], [6, 7]), ([5, 9], [4, 7]), ([8, 9], [4, 6])),
)
# From VTK 9.7 on, a wedge's first triangle turns towards its second. Up to 9.6, such a wedge has a negative volume.
WEDGE = CellType(
    13,
    order=(0, 1, 2, 3, 4, 5),
    mirrored=(0, 2, 1, 3, 5, 4),
    axes=(([1, 4], [0, 3]), ([2, 5], [0, 3]), ([3, 4, 5], [0, 1, 2])),
)
HEXAHEDRON = CellType(
    12,
    order=(0, 1, 3, 2, 4, 5, 7, 6),
    mirrored=(0, 3, 2, 1, 4, 7, 6, 5),
    axes=(([1, 2, 5, 6], [0, 3, 4, 7]), ([2, 3, 6, 7], [0, 1, 4, 5]), ([4, 5, 6, 7], [0, 1, 2, 3])),
)
# By the number of nodes. A quadratic hexahedron is drawn by its corners.
CELLS = {2: LINE, 4: TETRAHEDRON, 6: WEDGE, 8: HEXAHEDRON, 10: QUADRATIC_TETRAHEDRON, 27: HEXAHEDRON}
TYPES = {"float32": "Float32", "float64": "Float64", "int32": "Int32", "uint8": "UInt8"}
type Arrays = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Grid:
    """One rank's piece of a mesh, with values at its points and on its cells."""

    points: np.ndarray
    cells: np.ndarray
    point_data: Arrays
    cell_data: Arrays


def _header(kind: str) -> str:
    start = f'<?xml version="1.0"?>\n<!-- fxhomog format_version {FORMAT_VERSION} -->\n'
    return f'{start}<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'


def _compact(arrays: Arrays) -> dict[str, np.ndarray]:
    return {
        name: np.ascontiguousarray(a, np.float32 if a.dtype.kind == "f" else np.int32) for name, a in arrays.items()
    }


def _describe(name: str, array: np.ndarray) -> str:
    return f'type="{TYPES[array.dtype.name]}" Name="{name}" NumberOfComponents="{int(np.prod(array.shape[1:]))}"'


def _write(path: Path, kind: str, whole: str, piece: str, sections: Mapping[str, Arrays]) -> None:
    text, offset, data = f"{_header(kind)}<{kind}{whole}>\n<Piece {piece}>\n", 0, []
    for section, arrays in sections.items():
        text += f"<{section}>\n"
        for name, array in arrays.items():
            text += f'<DataArray {_describe(name, array)} format="appended" offset="{offset}"/>\n'
            data += [array.nbytes.to_bytes(8, "little"), array.tobytes()]
            offset += 8 + array.nbytes
        text += f"</{section}>\n"
    text += f'</Piece>\n</{kind}>\n<AppendedData encoding="raw">\n_'
    write_atomically(path, text.encode(), *data, b"\n</AppendedData>\n</VTKFile>\n")


def _write_index(path: Path, kind: str, whole: str, sections: Mapping[str, Arrays], pieces: list[str]) -> None:
    text = f'{_header("P" + kind)}<P{kind}{whole} GhostLevel="0">\n'
    for section, arrays in sections.items():
        text += (
            f"<P{section}>\n{''.join(f'<PDataArray {_describe(*item)}/>' for item in arrays.items())}\n</P{section}>\n"
        )
    write_atomically(
        path, f"{text}{''.join(f'<Piece {piece}/>' for piece in pieces)}\n</P{kind}>\n</VTKFile>\n".encode()
    )


def _right_handed(grid: Grid, kind: CellType) -> np.ndarray:
    """The cells in VTK's order. DOLFINx takes a cell of either hand, but VTK's volumes and integrals have a sign."""
    cells = grid.cells[:, kind.order]
    if not kind.axes:
        return cells

    def total(nodes: list[int]) -> np.ndarray:
        return grid.points[cells[:, nodes]].sum(axis=1)

    first, second, third = (total(ahead) - total(behind) for ahead, behind in kind.axes)
    is_left_handed = np.einsum("ij,ij->i", np.cross(first, second), third) < 0
    cells[is_left_handed] = cells[is_left_handed][:, kind.mirrored]
    return cells


def write_grid(comm: MPI.Comm, path: Path, grid: Grid) -> None:
    """Write `path`, a `.pvtu` file, and beside it a piece for each rank that has cells."""
    kind = CELLS[grid.cells.shape[1]]
    count = len(grid.cells)
    data = {"PointData": _compact(grid.point_data), "CellData": _compact(grid.cell_data)}
    data["Points"] = {"Points": np.ascontiguousarray(grid.points, float)}
    offsets = len(kind.order) * np.arange(1, count + 1)
    topology = _compact({"connectivity": _right_handed(grid, kind).ravel(), "offsets": offsets})
    topology["types"] = np.full(count, kind.number, np.uint8)
    names = [f"{path.stem}_{rank}.vtu" if has else "" for rank, has in enumerate(comm.allgather(count > 0))]
    with together(comm):
        if count:
            sizes = f'NumberOfPoints="{len(grid.points)}" NumberOfCells="{count}"'
            _write(path.with_name(names[comm.rank]), "UnstructuredGrid", "", sizes, data | {"Cells": topology})
    with together(comm):
        if comm.rank == 0:
            _write_index(path, "UnstructuredGrid", "", data, [f'Source="{name}"' for name in names if name])


def write_image(
    comm: MPI.Comm, path: Path, shape: tuple[int, ...], voxel: np.ndarray, planes: range, slab: Arrays
) -> None:
    """Write `path`, a `.pvti` file, from each rank's planes along x."""
    whole = (
        f' WholeExtent="0 {shape[0]} 0 {shape[1]} 0 {shape[2]}" Origin="0 0 0" Spacing="{" ".join(map(str, voxel))}"'
    )
    extent, name = f'Extent="{planes.start} {planes.stop} 0 {shape[1]} 0 {shape[2]}"', f"{path.stem}_{comm.rank}.vti"
    data = {"CellData": _compact({key: a.swapaxes(0, 2).reshape(-1, *a.shape[3:]) for key, a in slab.items()})}
    pieces = comm.allgather(f'{extent} Source="{name}"' if planes else "")
    with together(comm):
        if planes:
            _write(path.with_name(name), "ImageData", whole, extent, data)
        if comm.rank == 0:
            _write_index(path, "ImageData", whole, data, [piece for piece in pieces if piece])


def write_collection(path: Path, frames: list[tuple[float, str]]) -> None:
    rows = "".join(f'<DataSet timestep="{time!r}" part="0" file="{file}"/>\n' for time, file in frames)
    write_atomically(path, f"{_header('Collection')}<Collection>\n{rows}</Collection>\n</VTKFile>\n".encode())

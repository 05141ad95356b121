"""Read a user's Gmsh file, and give its physical groups our names."""

import re
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from fxhomog.errors import InputError, bad_input
from fxhomog.geometry.faces import padded, row_keys
from fxhomog.geometry.gmsh_model import elements, gmsh_model, joined_blocks, node_coordinates
from fxhomog.geometry.mesh import WholeMesh
from fxhomog.inputs import limits
from fxhomog.inputs.quantities import nearest
from fxhomog.inputs.text import read_text

HEADER = re.compile(rb"\$MeshFormat\s+(?P<version>\d)\S*\s+(?P<binary>\d)")
NEITHER = "it is neither a .geo file nor a .msh file that begins with $MeshFormat"


@dataclass(frozen=True)
class Wanted:
    """What to take from a file. `table` is the case's table that names it, and `names` that table's key.

    The physical volumes must be among `volumes`, and hold the `required`. Only tetrahedra can be of second `order`.
    """

    file: Path
    scale: float
    table: str
    names: Mapping[str, Any]
    volumes: Sequence[str]
    required: Sequence[str] = ()
    order: int = 1
    surfaces: bool = True

    def error(self, cause: str, key: str = "") -> InputError:
        return bad_input(self.file, key, cause)

    def place(self, point: np.ndarray) -> str:
        """A point as the user's own file has it."""
        return f"({', '.join(f'{x:.6g}' for x in (point / self.scale).round(9) + 0.0)}) in the file's unit"


@dataclass(frozen=True)
class LeftOut:
    """A meshed volume in no physical group: its number, its middle, and its cells' nodes (-1 if not the mesh's)."""

    number: int
    middle: np.ndarray
    nodes: np.ndarray


@dataclass(frozen=True)
class MeshFile:
    """`surfaces` has the padded corners of each physical surface's faces, as the file lists them."""

    mesh: WholeMesh
    surfaces: dict[str, np.ndarray] = field(default_factory=dict)
    left_out: list[LeftOut] = field(default_factory=list)


@dataclass(frozen=True)
class Group:
    """A physical group. One with no name goes by its number."""

    name: str
    number: int
    entities: list[int]


def _head(file: Path) -> re.Match[bytes] | None:
    with file.open("rb") as stream:
        return HEADER.match(stream.read(100))


def _plain_script(file: Path, folder: Path) -> Path:
    """The .geo file, or a copy in plain UTF-8 among links to the files that it may include."""
    text = read_text(file).replace("\N{NO-BREAK SPACE}", " ").encode()  # as pasted from a web page
    if text.endswith(b"\n") and text == file.read_bytes().replace(b"\r\n", b"\n"):
        return file
    for other in file.parent.iterdir():
        if other.name != file.name:
            (folder / other.name).symlink_to(other.resolve())
    (folder / file.name).write_bytes(text + b"\n")
    return folder / file.name


def _plain_mesh(file: Path, folder: Path) -> Path:
    """The .msh file alone in a folder, since Gmsh runs as a script any FILE.opt that lies beside a mesh."""
    alone = folder / "mesh.msh"
    head = _head(file)
    if head and (head["binary"] == b"1" or file.stat().st_size > limits.FILE_BYTES):
        alone.symlink_to(file.resolve())
    else:
        alone.write_bytes(read_text(file).strip().encode() + b"\n")
    return alone


def _merge(gmsh: Any, copy: Path, file: Path) -> None:
    """Load a copy of the user's file. An error names the file itself."""
    try:
        gmsh.merge(str(copy))
    except Exception as error:  # Gmsh raises nothing narrower, and its message may end within a character
        message = error.object.decode(errors="replace") if isinstance(error, UnicodeDecodeError) else str(error)
        raise ValueError(message.replace(str(copy), str(file))) from None


def _open(gmsh: Any, file: Path, regroup: bool) -> bool:
    """Load the file and mesh it if need be. Returns whether its entities are its physical groups.

    That is how MSH 2 is read with `regroup`: there each element names its own group, and is repeated for another.
    """
    if file.suffix.lower() not in (".geo", ".msh"):
        raise ValueError(NEITHER)
    with tempfile.TemporaryDirectory() as folder:
        if file.suffix.lower() == ".geo":
            _merge(gmsh, _plain_script(file, Path(folder)), file)
            if not len(gmsh.model.mesh.getElementTypes(3)):
                gmsh.model.mesh.generate(3)
            return False
        alone = _plain_mesh(file, Path(folder))
        if not (head := _head(alone)):  # Gmsh would run it as a script
            raise ValueError(NEITHER)
        switched = regroup and head["version"] == b"2"
        gmsh.option.setNumber("Mesh.SwitchElementTags", switched)
        try:
            _merge(gmsh, alone, file)
        finally:
            gmsh.option.setNumber("Mesh.SwitchElementTags", 0)
        return switched


def _groups(gmsh: Any, dimension: int, switched: bool) -> list[Group]:
    model = gmsh.model
    if switched:
        numbers = [tag for _, tag in model.getEntities(dimension) if tag and elements(gmsh, dimension, tag)]
        members = {tag: [tag] for tag in numbers}
    else:
        numbers = [tag for _, tag in model.getPhysicalGroups(dimension)]
        members = {tag: list(model.getEntitiesForPhysicalGroup(dimension, tag)) for tag in numbers}
    return [Group(model.getPhysicalName(dimension, tag) or str(tag), tag, members[tag]) for tag in numbers]


def _listed(groups: Sequence[Group]) -> str:
    return ", ".join(group.name for group in groups) or "none"


def _renamed(wanted: Wanted, volumes: list[Group], surfaces: list[Group]) -> tuple[list[Group], list[Group]]:
    """The groups under our names. A surface also keeps its own name, unless that now means something else."""
    new_volumes: list[Group] = []
    new_surfaces: list[Group] = []
    mapped: list[Group] = []
    for ours, entry in wanted.names.items():
        key = f"{wanted.table}.names.{ours}"
        is_volume = ours in wanted.volumes
        if not is_volume and not wanted.surfaces:
            raise wanted.error(f"is not one of our volumes; {nearest(ours, wanted.volumes)}", key)
        if entry == []:
            raise wanted.error("names no group", key)
        among, renamed = (volumes, new_volumes) if is_volume else (surfaces, new_surfaces)
        for theirs in entry if isinstance(entry, list) else [entry]:
            found = [group for group in among if group.name == theirs]
            found = found or [group for group in among if str(group.number) == str(theirs)]
            if not found and not is_volume and any(group.name == str(theirs) for group in volumes):
                cause = f"{theirs!r} is a volume, and {ours!r} is not one of ours; {nearest(ours, wanted.volumes)}"
                raise wanted.error(cause, key)
            if not found:
                kind = "volume" if is_volume else "surface"
                raise wanted.error(f"there is no physical {kind} {theirs!r}; the file has {_listed(among)}", key)
            renamed += [replace(group, name=ours) for group in found]
            mapped += found if is_volume else []
    new_volumes += [group for group in volumes if group not in mapped]
    new_surfaces += [group for group in surfaces if group.name not in wanted.names]
    return new_volumes, new_surfaces


def _hint(wanted: Wanted, ours: str, theirs: str) -> str:
    return f'map your names to ours with {wanted.table}.names = {{ {ours} = "{theirs}" }}'


def _first_owners(blocks: list[np.ndarray], owners: list[int]) -> list[np.ndarray]:
    """For each element of each block, the owner of the first block that holds it."""
    sizes = [len(nodes) for nodes in blocks]
    keys = np.concatenate([row_keys(nodes) for nodes in blocks])
    _, first, same = np.unique(keys, return_index=True, return_inverse=True)
    return np.split(np.repeat(owners, sizes)[first[same]], np.cumsum(sizes)[:-1])


def _volumes(gmsh: Any, wanted: Wanted, groups: list[Group]) -> tuple[WholeMesh, np.ndarray]:
    """The mesh of the physical volumes, each element once, and the tags of its points."""
    known = list(wanted.volumes)
    for name in wanted.required:
        if all(group.name != name for group in groups):
            advice = f"it has {_listed(groups)}; {_hint(wanted, name, 'yours')}"
            raise ValueError(f"the physical volume {name!r} is missing; {advice}")
    groups = sorted(groups, key=lambda group: group.name not in known)
    found = [
        (k, *block) for k, group in enumerate(groups) for tag in group.entities for block in elements(gmsh, 3, tag)
    ]
    if empty := set(range(len(groups))) - {owner for owner, _, _ in found}:
        raise ValueError(f"the physical volume {groups[min(empty)].name!r} has no elements")
    if not found:
        raise ValueError("it has no physical volumes")
    firsts = _first_owners([nodes for _, _, nodes in found], [owner for owner, _, _ in found])
    blocks = []
    for (owner, kind, nodes), first in zip(found, firsts, strict=True):
        name = groups[owner].name
        others = {groups[k].name for k in np.flatnonzero(np.bincount(first))} - {name}
        if name in known and others:
            raise ValueError(f"a volume is in both {name!r} and {min(others)!r}")
        if name in known:
            blocks.append((kind, nodes[first == owner], known.index(name)))
        elif (first == owner).any():  # a group that only gathers others does no harm
            advice = f"{nearest(name, known)}; or {_hint(wanted, 'OURS', name)}"
            raise ValueError(f"the physical volume {name!r} is unknown; {advice}")
    return joined_blocks(gmsh, blocks, known, wanted.scale)


def _rows(tags: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The mesh's point for each node tag, or -1."""
    rows = np.searchsorted(tags, nodes).clip(max=len(tags) - 1)
    return np.where(tags[rows] == nodes, rows, -1)


def _surfaces(gmsh: Any, groups: list[Group], tags: np.ndarray) -> dict[str, np.ndarray]:
    faces: dict[str, list[np.ndarray]] = {}
    for group in groups:
        own = [padded(_rows(tags, nodes)) for entity in group.entities for _, nodes in elements(gmsh, 2, entity)]
        if not own or any((nodes < 0).any() for nodes in own):
            advice = "join them with BooleanFragments or Coherence, and put every volume in a group"
            raise ValueError(f"the physical surface {group.name!r} does not lie on the physical volumes; {advice}")
        faces.setdefault(group.name, []).extend(own)
    return {name: np.concatenate(parts) for name, parts in faces.items()}


def _left_out(gmsh: Any, groups: list[Group], tags: np.ndarray, scale: float) -> list[LeftOut]:
    grouped = {entity for group in groups for entity in group.entities}
    loose = [tag for _, tag in gmsh.model.getEntities(3) if tag not in grouped]
    points = node_coordinates(gmsh) * scale if loose else np.zeros((0, 3))
    return [
        LeftOut(tag, points[nodes].mean(axis=(0, 1)), _rows(tags, nodes))
        for tag in loose
        for _, nodes in elements(gmsh, 3, tag)[:1]
    ]


def _read(gmsh: Any, wanted: Wanted, format_1: bool) -> MeshFile:
    switched = _open(gmsh, wanted.file, regroup=not format_1)
    volumes, surfaces = _renamed(wanted, _groups(gmsh, 3, switched), _groups(gmsh, 2, switched))
    types = set(gmsh.model.mesh.getElementTypes(3))
    if types != {11} or wanted.order != 2:  # setting the order again would straighten a curved mesh
        gmsh.model.mesh.setOrder(wanted.order if types <= {4, 11} else 1)
    mesh, tags = _volumes(gmsh, wanted, volumes)
    if len(mesh.cells) > limits.GMSH_ELEMENTS:
        memory = limits.gigabytes(2e3 * len(mesh.cells))
        raise ValueError(f"it would need about {memory} on rank 0; the limit is {limits.GMSH_ELEMENTS:,} elements")
    if not np.isfinite(mesh.points).all():
        raise ValueError("some of its coordinates are not numbers")
    faces = _surfaces(gmsh, surfaces, tags) if wanted.surfaces else {}
    return MeshFile(mesh, faces, _left_out(gmsh, volumes, tags, wanted.scale))


def read_file(wanted: Wanted, format_1: bool = False) -> MeshFile:
    """A `.msh` or `.geo` file. Nothing is yet known of how its volumes fit together."""
    with gmsh_model() as gmsh:
        try:
            return _read(gmsh, wanted, format_1)
        except InputError:
            raise
        except Exception as error:  # Gmsh raises nothing narrower
            raise wanted.error(f"cannot be used as a mesh: {error}") from None

"""Every key of a unit cell changes the result, or is refused, or gives a warning that names it."""

from pathlib import Path
from typing import get_args

from mpi4py import MPI

import numpy as np
import pytest
import pyvista
from test_images import blobs

import fxhomog
from fxhomog.geometry.bodies import bodies
from fxhomog.homogenisation.idle_keys import check_keys
from fxhomog.homogenisation.morphology import measure
from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.schema import Table, load
from fxhomog.inputs.unit_cell import UnitCell

CHANGES, WARNS, REFUSED = "changes", "warns", "refused"
SIZE = 1e-5
LABELS = blobs(0, (6, 7, 8), 0.6).astype(np.uint8)
SLABS = """SetFactory("OpenCASCADE");
Box(1) = {{0, 0, 0, {0}, 1, 1}}; Box(2) = {{{0}, 0, 0, 1 - {0}, 1, 1}}; Coherence;
Transfinite Curve{{:}} = 3; Transfinite Surface{{:}}; Recombine Surface{{:}}; Transfinite Volume{{:}};
Physical Volume("electrolyte") = {{1}}; Physical Volume("active") = {{2}};
"""

BINDER = {"binder": {"radius": 1e-6}}
PARTICLES = {"size": SIZE, "extent": [4e-6, 6e-6, 6e-6], **BINDER}
POWDER = {"d10": 2e-6, "d50": 3e-6, "d90": 4e-6, "shape": "flakes", "aspect_ratio": 1.5, "orientation_spread": 30}
BASES = {
    "spheres": {"size": SIZE, "radius": 4e-6, **BINDER},
    "ellipsoids": PARTICLES,
    "flakes": PARTICLES,
    "blocks": PARTICLES,
    "fibres": {"size": SIZE, "radius": 2e-6},
    "packing": {"size": SIZE, "count": 4, "solid_fraction": 0.3, **BINDER},
    "laminate": {"size": SIZE, "solid_fraction": 0.5},
    "gyroid": {"size": SIZE, "solid_fraction": 0.5, "resolution": 8},
    "electrode": {"size": SIZE, "resolution": 16, "porosity": 0.4, "binder": {"volume_fraction": 0.1}, **POWDER},
    "mesh": {"file": "quarter.geo", "scale": SIZE},
    "image": {"file": "labels.raw", "voxel_size": 1e-6, "raw": {"shape": [6, 7, 8], "type": "uint16"}},
}

# For each key of [unit_cell], another value. A tuple adds the keys that must change along with it.
BRIDGED = {"size": 2e-5, "binder.radius": 2e-6, "binder.reach": 1.45e-5}
TURNED = BRIDGED | {"extent": [3e-6, 6e-6, 6e-6], "lattice": "bcc", "rotation_degrees": [0, 0, 30]}
NOT_RAW = {"unit_cell.raw": None}
OTHER_POWDER = {"d10": 2.5e-6, "d50": 3.5e-6, "d90": 5e-6, "shape": "ellipsoids"}
OTHER_POWDER |= {"aspect_ratio": 2, "orientation_spread": 10}
BLEND = {"size": SIZE, "resolution": 16, "porosity": 0.4}
BLEND |= {"materials": {"coarse": POWDER | {"share": 0.7}, "fine": {"share": 0.3, "d50": 2e-6}}}
OTHER_BLEND = {f"materials.{key}": value for key, value in OTHER_POWDER.items()}
OTHER_BLEND |= {"materials.share": (0.6, {"unit_cell.materials.fine.share": 0.4})}
SHAPE_KEYS = {
    "spheres": BRIDGED | {"lattice": "fcc", "radius": 3e-6, "solid_fraction": (0.5, {"unit_cell.radius": None})},
    "ellipsoids": TURNED,
    "flakes": TURNED,
    "blocks": TURNED,
    "fibres": {"size": 2e-5, "radius": 3e-6, "directions": ["x", "y"]},
    "packing": BRIDGED | {"count": 5, "solid_fraction": 0.2, "spread": 0.1, "seed": 1, "binder.reach": 9e-6},
    "laminate": {"size": 2e-5, "solid_fraction": 0.4, "normal": [0, 1, 0]},
    "gyroid": {"size": 2e-5, "solid_fraction": 0.2, "resolution": 10},
    "electrode": {
        "size": [1e-5, 1.2e-5, 1.2e-5],
        "resolution": 18,
        "porosity": 0.3,
        "uncalendered_porosity": 0.5,
        "seed": 1,
        "extrapolate": False,
        "binder.volume_fraction": 0.05,
        "binder.morphology": "coating",
        **OTHER_POWDER,
        **OTHER_BLEND,
    },
    "mesh": {"file": "half.geo", "scale": 2e-5, "names": {"active": "electrolyte", "electrolyte": "active"}},
    "image": {
        "file": "inverse.raw",
        "data": (1 - LABELS, NOT_RAW | {"unit_cell.file": None}),
        "voxel_size": 2e-6,
        "boundary": "periodic",
        "axes": "zyx",
        "crop": [[0, 4], [0, 4]],
        "array": ("inverse", NOT_RAW | {"unit_cell.file": "both.vti"}),
        "raw.shape": [8, 7, 6],
        "raw.type": ("uint8", {"unit_cell.raw.shape": [6, 7, 16]}),
        "raw.byte_order": "big",
        "raw.header_bytes": (112, {"unit_cell.raw.shape": [5, 7, 8]}),
        "binder.volume_fraction": 0.05,
        "binder.morphology": "coating",
    },
}

# The other tables are handled alike for all kinds that Gmsh builds, so the laminate stands for those.
SOLVED = ("laminate", "gyroid", "mesh", "image")
SOLID = {"conductivity": 10, "thermal_conductivity": 2, "volumetric_heat_capacity": 3e6}
PHASES = {
    "electrolyte": {"thermal_conductivity": 0.2, "volumetric_heat_capacity": 2e6},
    "active": SOLID | {"porosity": 0.2, "transport_efficiency": 0.05},
}
OTHER_KEYS = {
    "format_version": (2, [REFUSED] * 4),
    "mesh.elements": (3, [CHANGES, WARNS, WARNS, WARNS]),
    "mesh.order": (1, [CHANGES, WARNS, WARNS, WARNS]),
    "phases.active.label": (7, [REFUSED] * 4),
    "phases.active.conductivity": (20, [CHANGES] * 4),
    "phases.active.thermal_conductivity": (3, [CHANGES] * 4),
    "phases.active.volumetric_heat_capacity": (1e6, [CHANGES] * 4),
    "phases.active.porosity": (0.3, [CHANGES] * 4),
    "phases.active.transport_efficiency": (0.1, [CHANGES] * 4),
    "phases.active.reacting_share": (0.5, [WARNS] * 4),
}


def tables_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return [annotation]
    return [table for part in get_args(annotation) for table in tables_in(part)]


def keys_of(table):
    for key, field in table.model_fields.items():
        inner = [f"{key}.{name}" for part in tables_in(field.annotation) for name in keys_of(part)]
        yield from inner or [key]


def test_every_key_of_the_schema_has_an_entry():
    shapes = tables_in(UnitCell.model_fields["unit_cell"].annotation)
    schema = {kind: set(keys_of(shape)) for shape in shapes for kind in get_args(shape.model_fields["kind"].annotation)}
    assert schema == {kind: {"kind", *keys} for kind, keys in SHAPE_KEYS.items()}
    others = {key for key in keys_of(UnitCell) if not key.startswith("unit_cell.")}
    assert others == {key.replace("active.", "") for key in OTHER_KEYS} | {"phases.material"}  # which a case reads


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("half.geo").write_text(SLABS.format(0.5))
    Path("quarter.geo").write_text(SLABS.format(0.25))
    LABELS.astype("<u2").tofile("labels.raw")
    (1 - LABELS).astype("<u2").tofile("inverse.raw")
    grid = pyvista.ImageData(dimensions=LABELS.shape)
    grid["labels"] = LABELS.ravel(order="F")
    grid["inverse"] = 1 - grid["labels"]
    grid.save("both.vti")


def content(kind):
    phases = PHASES
    if kind == "image":  # with the bytes swapped, the solid's label is a pore's
        phases = {"electrolyte": PHASES["electrolyte"] | {"label": [0, 256]}, "active": PHASES["active"] | {"label": 1}}
    mesh = {"elements": 2} if kind == "laminate" else {}
    return {"unit_cell": {"kind": kind, **BASES[kind]}, "phases": phases, "mesh": mesh}


def solved(kind, overrides):
    found = fxhomog.homogenise(content(kind), overrides=overrides)
    numbers = {key: value for key, value in found.to_dict().items() if key not in ("notes", "warnings", "solver")}
    return (numbers, found.solver["unknowns"]), found.warnings


def outline(kind, overrides):
    """The solids that go to Gmsh, which would take too long over them all."""
    shape = load(UnitCell, content(kind), overrides)[0].unit_cell
    solids = bodies(shape, np.zeros(3))
    return [(body.form, body.phase, *body.centre, *body.half, *body.rotation.as_rotvec()) for body in solids]


@pytest.mark.parametrize(("kind", "key"), [(kind, key) for kind, keys in SHAPE_KEYS.items() for key in keys])
def test_each_key_of_a_shape_changes_it(kind, key):
    entry = SHAPE_KEYS[kind][key]
    value, more = entry if isinstance(entry, tuple) else (entry, {})
    overrides = {f"unit_cell.{key}": value} | more
    base = {}
    if key.startswith("materials."):
        base = {"unit_cell": {"kind": kind, **BLEND}, "phases": {}}
        overrides = {f"unit_cell.{key.replace('.', '.coarse.')}": value} | more
    elif kind == "image" and key.startswith("binder."):
        base = {"unit_cell.binder": {"volume_fraction": 0.1}}
    if kind in ("gyroid", "electrode", "mesh", "image"):
        assert solved(kind, base | overrides)[0] != solved(kind, base)[0]
    else:
        assert outline(kind, overrides) != outline(kind, {})


@pytest.mark.parametrize("key", OTHER_KEYS)
@pytest.mark.parametrize("kind", SOLVED)
def test_each_other_key_has_its_effect(kind, key):
    value, outcomes = OTHER_KEYS[key]
    outcome = outcomes[SOLVED.index(kind)]
    table = key.split(".")[0]
    if outcome == REFUSED:
        with pytest.raises(fxhomog.InputError, match=table):
            solved(kind, {key: value})
        return
    usual, usual_warnings = solved(kind, {})
    result, warnings = solved(kind, {key: value})
    assert not usual_warnings
    assert (result != usual) == (outcome == CHANGES)
    assert [text.startswith(table) for text in warnings] == [True] * (outcome == WARNS)


@pytest.mark.parametrize(
    ("kind", "overrides", "warning"),
    [
        ("spheres", {}, "phases.binder.conductivity: is missing, so S is not computed"),
        ("fibres", {"phases.electrolyte.thermal_conductivity": None}, "electrolyte.thermal_conductivity: is missing"),
        ("fibres", {"phases.active.volumetric_heat_capacity": None}, "the heat capacity is not computed"),
        ("spheres", {"unit_cell.binder.reach": 5e-6}, "nothing is bridged"),
        ("spheres", {"unit_cell.binder.reach": 2.3e-5}, "reach: is cut short"),
        ("flakes", {"unit_cell.rotation_degrees": [30, 0, 0]}, "rotation_degrees: has no effect"),
        ("ellipsoids", {"unit_cell.rotation_degrees": [30, 0, 180]}, "rotation_degrees: has no effect"),
        ("blocks", {"unit_cell.rotation_degrees": [90, 0, 0]}, "rotation_degrees: has no effect"),
        ("packing", {"unit_cell.count": 1, "unit_cell.seed": 3}, "seed: has no effect"),
        ("gyroid", {"unit_cell.solid_fraction": 0.4}, "solid_fraction: the voxels give"),
        ("electrode", {"mesh.elements": 3}, "unit_cell.resolution sets their number"),
        ("image", {"unit_cell.raw.type": "uint8", "unit_cell.raw.byte_order": "big"}, "byte_order: has no effect"),
    ],
)
def test_a_value_that_does_nothing_gives_a_warning(kind, overrides, warning):
    def warnings(cell):
        remarks = Remarks()
        check_keys(cell, np.ones(len(cell.phase_names)), 1.0, None, remarks)
        return "\n".join(remarks.warnings)

    assert warning in warnings(load(UnitCell, content(kind), overrides)[0])
    if "rotation" in warning:
        assert warning not in warnings(load(UnitCell, content(kind), {"unit_cell.rotation_degrees": [0, 45, 0]})[0])


def test_bridges_inside_overlapping_spheres_give_a_warning():
    cell, source = load(UnitCell, content("spheres"), {"unit_cell.radius": 5.6e-6, "mesh": {"elements": 2, "order": 1}})
    [warning] = measure(MPI.COMM_SELF, cell, source).warnings
    assert "the bridges lie wholly inside the particles" in warning


def test_a_mesh_that_cannot_be_refined_gets_no_error_bars_of_zero():
    found = fxhomog.homogenise(content("mesh"), error_bars=True)
    assert found.error_bars is None and "no error bars" in found.warnings[0]


@pytest.mark.parametrize("overrides", [{"unit_cell.array": "labels"}, {"unit_cell.file": "both.vti"}])
def test_a_key_of_another_format_is_refused(overrides):
    with pytest.raises(fxhomog.InputError, match="unit_cell.(array|raw): belongs to"):
        solved("image", overrides)

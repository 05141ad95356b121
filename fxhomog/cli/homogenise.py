"""The command for a unit cell or an image."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

from mpi4py import MPI

from fxhomog.cli.common import overrides, say
from fxhomog.errors import bad_input
from fxhomog.homogenisation.properties import EffectiveProperties, Studies
from fxhomog.inputs.schema import Source
from fxhomog.inputs.volumes.voxel_size import NoVoxelSize

IMAGE_FLAGS = ("voxel_size", "phase", "boundary", "axes", "crop")
FALLBACK_VOXEL = 1e-6  # of cubic voxels, only the area depends on the size
ASSUMED_VOXEL = (
    f"the image has no voxel size, so {FALLBACK_VOXEL:g} m was assumed; the area and the particles' radius, and so any"
    " run with them, rest on that guess, so homogenise it again with --voxel-size"
)


def _image(arguments: Namespace) -> dict[str, Any]:
    """The unit cell that the flags describe."""
    image = {
        "kind": "image",
        "file": arguments.source,
        "boundary": arguments.boundary or "mirror",
        "axes": arguments.axes or "xyz",
    }
    if sides := arguments.voxel_size:
        image["voxel_size"] = sides[0] if len(sides) == 1 else sides
    try:
        if arguments.crop:
            image["crop"] = [[int(end) for end in text.split(":")] for text in arguments.crop]
        phases = {
            name: {"label": [int(k) for k in labels.split(",")]}
            for name, labels in (p.split("=") for p in arguments.phase)
        }
    except ValueError:
        raise bad_input(
            arguments.source, "", "write --phase as NAME=LABEL and --crop as START:STOP, in whole numbers"
        ) from None
    return {"unit_cell": image, "phases": phases}


def row(values: Any) -> str:
    """Numbers in columns."""
    return "".join(f"{'blocked':>13}" if value is None else f"{round(value, 10) + 0.0:13.6g}" for value in values)


def _of_studies(found: EffectiveProperties) -> Iterator[str]:
    if found.seeds:
        deviation = found.seeds["deviation"]
        yield f"these are means over {found.seeds['count']} seeds; one seed's standard deviation:"
        yield f"  area     {row([deviation['surface_area_per_volume']])}"
        for name in (name for name in "BSK" if name in deviation):
            yield f"  {name:9}{row(deviation[name][k][k] for k in range(3))}  (diagonal)"
    for name, sizes in (found.particles or {}).items():
        diameters = ", ".join(f"{key.upper()} {1e6 * sizes[key]:.3g} µm" for key in ("d10", "d50", "d90"))
        yield f"{name}: {sizes['count']} whole particles, {diameters}, radius_spread {sizes['radius_spread']:.2f}"
    if found.profile:
        yield f"{'slice':11}{'porosity':>13}{'B_xx':>13}{'area, 1/m':>13}"
        for number, part in enumerate(found.profile, 1):
            yield f"{number:<11}{row([part.porosity, part.B[0, 0], part.surface_area_per_volume])}"


def _solved(
    arguments: Namespace, source: Source, settings: dict[str, Any], doubts: Sequence[str] = ()
) -> EffectiveProperties:
    from fxhomog.simulation.unit_cell import homogenise_into

    studies = Studies(
        arguments.error_bars, arguments.subvolumes, arguments.blocking, arguments.sizes, arguments.profile
    )
    options = {name: getattr(arguments, name) for name in ("seeds", "correctors", "force")}
    return homogenise_into(MPI.COMM_WORLD, source, settings, arguments.out, studies, **options, doubts=doubts)


def homogenise(arguments: Namespace) -> None:
    is_toml = arguments.source.suffix.lower() == ".toml"
    for flag in (flag for flag in IMAGE_FLAGS if is_toml and getattr(arguments, flag)):
        raise bad_input(arguments.source, f"--{flag.replace('_', '-')}", "is for an image; with a TOML file, use --set")
    source = arguments.source if is_toml else _image(arguments)
    assumed = ""
    try:
        found = _solved(arguments, source, overrides(arguments))
    except NoVoxelSize:
        if is_toml:
            raise
        assumed = " (for voxels of 1e-6 m; give --voxel-size)"
        settings = overrides(arguments) | {"unit_cell.voxel_size": FALLBACK_VOXEL}
        found = _solved(arguments, source, settings, [ASSUMED_VOXEL])

    say(f"porosity   {row([found.porosity])}", f"area, 1/m  {row([found.surface_area_per_volume])}{assumed}")
    say(f"tortuosity {row(found.tortuosity)}")
    if found.electrode_tortuosity:
        say(f"  electrode{row(found.electrode_tortuosity)}  (separator at the first and at the last plane along x)")
    for name in (name for name in "BSK" if getattr(found, name) is not None):
        say(*(f"{name if k == 0 else '':11}{row(values)}" for k, values in enumerate(getattr(found, name).tolist())))
        for label, matrix in (found.error_bars or {}).get(name, {}).items():
            say(f"  {label.split('_')[0]:9}{row(matrix[k][k] for k in range(3))}  (diagonal)")
    remarks = [f"{'warning' if note in found.warnings else 'note'}: {note}" for note in found.notes]
    say(*_of_studies(found), *remarks, *([f"written to {arguments.out}"] if arguments.out else []))

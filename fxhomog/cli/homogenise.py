"""The command for a unit cell or an image."""

from argparse import Namespace
from typing import Any

import fxhomog
from fxhomog.cli.common import overrides, say
from fxhomog.errors import bad_input
from fxhomog.inputs.volumes.voxel_size import NoVoxelSize

IMAGE_FLAGS = ("voxel_size", "phase", "boundary", "axes", "crop")
FALLBACK_VOXEL = 1e-6  # of cubic voxels, only the area depends on the size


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


def homogenise(arguments: Namespace) -> None:
    is_toml = arguments.source.suffix.lower() == ".toml"
    for flag in (flag for flag in IMAGE_FLAGS if is_toml and getattr(arguments, flag)):
        raise bad_input(arguments.source, f"--{flag.replace('_', '-')}", "is for an image; with a TOML file, use --set")
    options = {
        name: getattr(arguments, name) for name in ("error_bars", "subvolumes", "correctors", "blocking", "force")
    }
    source = arguments.source if is_toml else _image(arguments)
    assumed = ""
    try:
        found = fxhomog.homogenise(source, arguments.out, overrides=overrides(arguments), **options)
    except NoVoxelSize:
        if is_toml:
            raise
        assumed = " (for voxels of 1e-6 m; give --voxel-size)"
        settings = overrides(arguments) | {"unit_cell.voxel_size": FALLBACK_VOXEL}
        found = fxhomog.homogenise(source, arguments.out, overrides=settings, **options)

    def row(values: Any) -> str:
        return "".join(f"{'blocked':>13}" if value is None else f"{round(value, 10) + 0.0:13.6g}" for value in values)

    say(f"porosity   {row([found.porosity])}", f"area, 1/m  {row([found.surface_area_per_volume])}{assumed}")
    say(f"tortuosity {row(found.tortuosity)}")
    if found.electrode_tortuosity:
        say(f"  electrode{row(found.electrode_tortuosity)}  (separator at the first and at the last plane along x)")
    for name in (name for name in "BSK" if getattr(found, name) is not None):
        say(*(f"{name if k == 0 else '':11}{row(values)}" for k, values in enumerate(getattr(found, name).tolist())))
        for label, matrix in (found.error_bars or {}).get(name, {}).items():
            say(f"  {label.split('_')[0]:9}{row(matrix[k][k] for k in range(3))}  (diagonal)")
    remarks = [f"{'warning' if note in found.warnings else 'note'}: {note}" for note in found.notes]
    say(*remarks, *([f"written to {arguments.out}"] if arguments.out else []))

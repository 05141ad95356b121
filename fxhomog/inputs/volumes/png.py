"""PNG pictures."""

from pathlib import Path

import imagecodecs
import numpy as np
from PIL import PngImagePlugin

from fxhomog.inputs.volumes.colour import grey
from fxhomog.inputs.volumes.units import INCH, from_resolution
from fxhomog.inputs.volumes.volume import Volume, check_size, values_in


def read_png(path: Path) -> Volume:
    """One slice, with its palette still to be interpreted."""
    with PngImagePlugin.PngImageFile(path) as picture:
        check_size(picture.size)
        if picture.n_frames > 1:
            raise ValueError(f"it is an animation of {picture.n_frames} frames; save them as slices")
        sides = tuple(from_resolution(dots, INCH) for dots in picture.info.get("dpi", (0, 0))[::-1])
        if picture.mode == "P":
            indices = np.asarray(picture)
            colours = np.reshape(picture.getpalette() or [], (-1, 3)).tolist()
            palette = {int(index): tuple(colours[int(index)]) for index in values_in(indices)}
            return Volume(indices, sides, palette=palette, may_pack_greys=True)
    array = imagecodecs.png_decode(path.read_bytes())  # Pillow would cut 16-bit colours to 8
    return Volume(grey(array) if array.ndim == 3 else array, sides)

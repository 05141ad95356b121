"""Tell labels from colours: channels, transparency and palettes."""

from dataclasses import replace

import numpy as np

from fxhomog.inputs.remarks import Remarks, listed
from fxhomog.inputs.volumes.volume import Colour, Volume

MOST_CHANNELS = 4  # red, green, blue and alpha
MOST_COLOURS = 4  # in a picture of a segmentation, whereas three slices of two phases combine in eight ways
ALIKE = 0.7  # neighbouring slices differ in fewer pixels than this share of what chance gives
ADVICE = "save the segmentation as one label for each voxel"


def grey(samples: np.ndarray) -> np.ndarray:
    """The one value of each pixel, from samples along the last axis: grey or RGB, with or without alpha."""
    has_alpha = samples.shape[-1] in (2, MOST_CHANNELS)
    colours = samples[..., :-1] if has_alpha else samples
    level = samples[..., 0]
    if (colours != level[..., None]).any():
        raise ValueError(f"it is a colour image; {ADVICE}")
    if has_alpha:
        is_clear = samples[..., -1] < samples[..., -1].max()
        if np.isin(np.unique(level[is_clear]), level[~is_clear]).any():
            cause = "its alpha channel makes a colour transparent in some places only, as a mask does"
            raise ValueError(f"{cause}; {ADVICE}")
    return level


def _white(array: np.ndarray) -> float | None:
    """Full brightness in the types that pictures have."""
    return {"uint8": 255, "uint16": 65535, "float32": 1.0}.get(array.dtype.name)


def is_bright(array: np.ndarray) -> bool:
    """Whether the values would be seen in a picture, as small labels would not."""
    white = _white(array)
    return bool(white and white / 2 < array.max() <= white)


def _colours(samples: np.ndarray) -> np.ndarray:
    return np.unique(samples.reshape(-1, samples.shape[-1]), axis=0)


def looks_like_slices(samples: np.ndarray) -> bool:
    """Whether planes along the last axis, which a file calls colours, can only be slices."""
    if not is_bright(samples):
        return True
    colours = _colours(samples)
    if len(colours) <= MOST_COLOURS or len(np.unique(colours)) > MOST_COLOURS:
        return False
    differing = np.mean(samples[..., 1:] != samples[..., :-1])
    by_chance = 1 - np.sum((np.unique(samples, return_counts=True)[1] / samples.size) ** 2)
    return bool(differing < ALIKE * by_chance)


def looks_like_colour(samples: np.ndarray) -> bool:
    """Whether a few planes along the last axis are a picture's channels, where they could also be slices.

    Slices differ a little, and so combine in many ways, and their phases run through all of them.
    """
    if not is_bright(samples) or min(samples.shape[:2]) <= MOST_CHANNELS:
        return False
    colours = _colours(samples)
    if len(colours) == 1:
        return False  # flat layers
    has_opaque_alpha = samples.shape[-1] == MOST_CHANNELS and (colours[:, -1] == _white(samples)).all()
    greys = np.count_nonzero(np.ptp(colours, axis=1) == 0)
    return bool(has_opaque_alpha or (len(colours) <= MOST_COLOURS and greys < 2))


def as_picture(samples: np.ndarray, remarks: Remarks) -> np.ndarray:
    """The grey of one picture, whose channels the user may yet have meant as slices."""
    hint = 'if the channels are slices, label them from 0 up, or save a TIFF with photometric="minisblack"'
    try:
        level = grey(samples)
    except ValueError as error:
        raise ValueError(f"{error}; {hint}") from None
    remarks.note(f"the image is one grey picture in {samples.shape[-1]} channels; {hint}")
    return level


def without_channels(array: np.ndarray, remarks: Remarks) -> np.ndarray:
    """The labels of a bare array, in which only the shape and the values can tell of colour."""
    if array.ndim > 3:
        array = array.squeeze()
    if array.ndim < 3 or not array.size:
        return array
    if array.ndim == 4:
        if array.shape[-1] <= MOST_CHANNELS:
            return grey(array)
        if min(array.shape) <= MOST_CHANNELS:
            raise ValueError(f"its shape is {array.shape}, so it has colour channels or several volumes; {ADVICE}")
        return array
    for axis, place in ((-1, "last"), (0, "first")):
        if array.ndim > 3 or array.shape[axis] not in (3, MOST_CHANNELS):
            continue
        samples = np.moveaxis(array, axis, -1)
        is_colour = looks_like_colour(samples)
        if axis == -1 and is_colour:
            return as_picture(samples, remarks)
        if is_colour or (axis == -1 and is_bright(samples) and np.ptp(samples, axis=-1).any()):
            remarks.warn(f"the array's {place} index is read as {array.shape[axis]} slices, but may be colour channels")
    return array


def _name(colour: Colour) -> str:
    return "#" + bytes(colour).hex()


def without_palettes(slices: list[Volume], remarks: Remarks) -> list[Volume]:
    """Slices whose labels are their palettes' indices, or the grey levels where the palettes only pack those."""
    entries = sorted({entry for piece in slices for entry in piece.palette.items()})
    if not entries:
        return slices
    is_grey = all(len(set(colour)) == 1 for _, colour in entries)
    if is_grey and all(piece.may_pack_greys for piece in slices if piece.palette):
        return [_unpacked(piece) for piece in slices]
    meanings = listed(f"{index} is {_name(colour)}" for index, colour in entries)
    if len(dict(entries)) < len(entries) or _is_renumbered(slices):
        raise ValueError(f"its slices have different colour palettes ({meanings}); {ADVICE}")
    remarks.note(f"the labels are the indices of the image's colour palette: {meanings}")
    return slices


def _is_renumbered(slices: list[Volume]) -> bool:
    """Whether a colour has one index in one slice, and another in the next."""
    indices_of: dict[Colour, set[int]] = {}
    for piece in slices:
        if len(set(piece.palette.values())) < len(piece.palette):
            return False  # labels share colours, so the colours tell nothing
        for index, colour in piece.palette.items():
            indices_of.setdefault(colour, set()).add(index)
    return any(len(indices) > 1 for indices in indices_of.values())


def _unpacked(piece: Volume) -> Volume:
    if not piece.palette:
        return piece
    levels = np.zeros(max(piece.palette) + 1, dtype=np.uint8)
    levels[list(piece.palette)] = [colour[0] for colour in piece.palette.values()]
    return replace(piece, array=levels[piece.array], palette={})

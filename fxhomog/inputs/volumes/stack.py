"""Join slices, from a folder or from a TIFF's pages, and check that they belong together."""

from itertools import combinations

import numpy as np

from fxhomog.inputs.remarks import Remarks, listed
from fxhomog.inputs.volumes.colour import without_palettes
from fxhomog.inputs.volumes.volume import Volume, values_in

MOST_COMPARED = 32  # sets of labels; an image with more is greyscale, which is refused later


def _check_labels(slices: dict[str, np.ndarray], remarks: Remarks) -> None:
    """Point out slices that number their phases differently, such as 0 and 1 beside 0 and 255."""
    examples: dict[frozenset[float], str] = {}
    for name, array in slices.items():
        examples.setdefault(values_in(array), name)
        if len(examples) > MOST_COMPARED:
            return
    for first, second in combinations((values for values in examples if len(values) > 1), 2):
        if any(first | second <= values for values in examples):
            continue
        one, other = examples[first], examples[second]
        cause = f"{one} has the labels {listed(sorted(first))}, and {other} has {listed(sorted(second))}"
        if slices[one].dtype != slices[other].dtype:
            depths = f"their bit depths differ too ({slices[one].dtype} and {slices[other].dtype})"
            raise ValueError(f"{cause}; {depths}, so save all slices alike")
        remarks.warn(f"the slices may number their phases differently: {cause}")
        return


def stack(slices: dict[str, Volume], remarks: Remarks) -> Volume:
    """These named 2D slices in order, along a new first index."""
    first_name, first = next(iter(slices.items()))
    for name, piece in slices.items():
        if piece.array.ndim != 2:
            raise ValueError(f"{name} is not one slice: it has the shape {piece.array.shape}")
    for name, piece in slices.items():
        if piece.array.shape != first.array.shape:
            raise ValueError(f"{name} has the shape {piece.array.shape}, and {first_name} {first.array.shape}")
    labelled = without_palettes(list(slices.values()), remarks)
    arrays = {name: piece.array for name, piece in zip(slices, labelled, strict=True)}
    _check_labels(arrays, remarks)
    if len(types := sorted({array.dtype.name for array in arrays.values()})) > 1:
        remarks.note(f"the slices have different bit depths ({listed(types)}); their values are taken as they are")
    stated = {(piece.depth, *piece.sides) for piece in slices.values() if any(piece.sides)}
    if len(stated) > 1:
        remarks.warn("the slices state different pixel sizes, so none of those is used")
    sides = stated.pop() if len(stated) == 1 else ()
    return Volume(np.stack(list(arrays.values())), sides)

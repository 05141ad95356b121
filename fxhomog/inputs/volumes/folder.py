"""A folder of slices, in the order of the numbers in their names."""

import re
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

from fxhomog.inputs.remarks import Remarks, listed
from fxhomog.inputs.volumes.stack import stack
from fxhomog.inputs.volumes.volume import Volume, check_size

TIFF = (".tif", ".tiff")
WHOLE = re.compile(r"\d+")
DECIMAL = re.compile(r"\d+(?:\.\d+)?")  # such as a depth


def slice_files(folder: Path) -> list[Path]:
    """The folder's pictures, without the hidden files that macOS puts beside them."""
    files = (file for file in folder.iterdir() if file.suffix.lower() in (*TIFF, ".png"))
    return sorted(file for file in files if not file.name.startswith("."))


def _check_one_series(files: list[Path]) -> None:
    series: dict[str, list[str]] = {}
    for file in files:
        series.setdefault(DECIMAL.sub("0", file.stem.casefold()), []).append(file.name)
    main, *others = sorted(series.values(), key=len, reverse=True)
    if others:
        strays = listed(name for names in others for name in names)
        cause = f"not all its files are named like the slice {main[0]}"
        raise ValueError(f"{cause}; move copies, previews and other series out of the folder: {strays}")


def _steps(numbers: tuple[Fraction, ...]) -> set[Fraction]:
    return {later - earlier for earlier, later in pairwise(sorted(numbers))}


def _numbers(files: list[Path]) -> tuple[Fraction, ...]:
    """Each file's number in the series. Of several in a name, it is the one that counts most regularly."""
    fields: list[tuple[Fraction, ...]] = []
    for pattern in (DECIMAL, WHOLE):
        rows = [[Fraction(text) for text in pattern.findall(file.stem)] for file in files]
        if len({len(row) for row in rows}) == 1:
            fields += zip(*rows, strict=True)
    if distinct := [numbers for numbers in fields if len(set(numbers)) == len(files)]:
        return min(distinct, key=lambda numbers: (len(_steps(numbers)), _steps(numbers) != {1}))
    numbers = max(fields, key=lambda numbers: len(set(numbers)))
    doubled = next(number for number in numbers if numbers.count(number) > 1)
    names = listed(file.name for file, number in zip(files, numbers, strict=True) if number == doubled)
    raise ValueError(f"several slices have the same number ({names}); keep one series in the folder")


def _in_order(files: list[Path], remarks: Remarks) -> list[Path]:
    if not any(WHOLE.search(file.stem) for file in files):
        remarks.warn("the slices' names have no numbers, so they are taken in alphabetical order")
        return files
    _check_one_series(files)
    numbers = _numbers(files)
    numbered = sorted(zip(numbers, files, strict=True))
    stride = min(_steps(numbers))
    gaps = [f"{a.name} to {b.name}" for (low, a), (high, b) in pairwise(numbered) if high - low > stride]
    if gaps:
        raise ValueError(f"slices are missing: the numbers jump from {listed(gaps)}; if none are, renumber the files")
    if stride > 1:
        cause = f"the slices' numbers go in steps of {float(stride):g}"
        remarks.warn(f"{cause}; if slices were skipped, unit_cell.voxel_size must give the distance between those kept")
    return [file for _, file in numbered]


def _read_slice(file: Path, remarks: Remarks) -> Volume:
    from fxhomog.inputs.volumes.png import read_png
    from fxhomog.inputs.volumes.tiff import read_tiff_slice

    try:
        return read_tiff_slice(file, remarks) if file.suffix.lower() in TIFF else read_png(file)
    except Exception as error:  # each decoder has its own errors for a damaged file
        raise ValueError(f"{file.name}: {error}") from None


def read_folder(folder: Path, remarks: Remarks) -> Volume:
    """The slices along the first index."""
    from fxhomog.inputs.volumes.tiff import read_tiff

    files = slice_files(folder)
    if not files:
        raise ValueError("the folder holds no TIFF or PNG slices")
    if len(files) > 1:
        files = _in_order(files, remarks)
    elif files[0].suffix.lower() in TIFF and (whole := read_tiff(files[0], remarks)).array.ndim > 2:
        return whole
    check_size((len(files), *_read_slice(files[0], remarks).array.shape))
    return stack({file.name: _read_slice(file, remarks) for file in files}, remarks)

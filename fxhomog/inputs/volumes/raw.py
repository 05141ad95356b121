"""Bare voxels, laid out as the user's keys or a header say."""

import zlib
from dataclasses import dataclass
from itertools import permutations
from math import prod
from pathlib import Path

import numpy as np

from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.unit_cell import Raw
from fxhomog.inputs.volumes.volume import Volume, check_size

AT_THE_END = -1  # an offset: the voxels are the file's last bytes
ZLIB_OR_GZIP = 32 + zlib.MAX_WBITS
SAMPLE = 1_000_000  # voxels, which are enough to tell how smooth an image is
SMOOTHER = 0.7  # a wrong shape has several times the surface of the right one


@dataclass(frozen=True)
class Block:
    """Where voxels lie in a file. The last index of `shape` varies fastest."""

    file: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    offset: int = 0
    is_compressed: bool = False

    def _check_length(self, found: int, what: str) -> None:
        if found != (needed := prod(self.shape) * self.dtype.itemsize):
            voxels = f"{' × '.join(map(str, self.shape))} voxels of {self.dtype.name}"
            raise ValueError(f"{voxels} need {needed} bytes, but {self.file.name} {what}")

    def read(self) -> np.ndarray:
        """The voxels, if the file has exactly as many."""
        if min(self.shape) < 1 or self.offset < AT_THE_END:
            raise ValueError(f"it gives the shape {self.shape} and a header of {self.offset} bytes")
        if not self.file.is_file():
            raise ValueError(f"its data file {self.file} does not exist")
        check_size(self.shape)
        needed = prod(self.shape) * self.dtype.itemsize
        if self.is_compressed:
            # One byte more than is needed shows an excess, without unpacking it all.
            data = zlib.decompressobj(ZLIB_OR_GZIP).decompress(self.file.read_bytes()[self.offset :], needed + 1)
            self._check_length(len(data), f"unpacks to {len(data) if len(data) < needed else 'more'}")
            return np.frombuffer(data, self.dtype).reshape(self.shape)
        length = self.file.stat().st_size
        offset = max(length - needed, 0) if self.offset == AT_THE_END else self.offset
        self._check_length(
            length - offset, f"has {length - offset}" + (f" after a header of {offset}" if offset else "")
        )
        return np.memmap(self.file, self.dtype, "r", offset, self.shape)


def _roughness(voxels: np.ndarray, shape: tuple[int, ...]) -> float:
    """How often a label differs from that in the next row and in the next slice, if the voxels have this shape."""
    shares = []
    for axis in range(1, len(shape)):
        stride = prod(shape[axis:])
        count = min(SAMPLE, len(voxels) - stride)
        start = (len(voxels) - stride - count) // 2  # the middle, since the ends may be blank
        if count:
            shares.append(np.mean(voxels[start : start + count] != voxels[start + stride : start + stride + count]))
    return float(np.mean(shares or [0]))


def read_raw(path: Path, raw: Raw, remarks: Remarks) -> Volume:
    """A file that says nothing about itself. Sizes in the wrong order fit its length too, but scramble it."""
    dtype = np.dtype(raw.type).newbyteorder(">" if raw.byte_order == "big" else "<")
    array = Block(path, raw.shape, dtype, raw.header_bytes).read()
    if min(raw.shape) > 1:
        roughness = {shape: _roughness(array.ravel(), shape) for shape in permutations(raw.shape)}
        best = min(roughness, key=roughness.__getitem__)
        if roughness[best] < SMOOTHER * roughness[raw.shape]:
            cause = f"the image is much smoother with the shape {list(best)}"
            remarks.warn(f"unit_cell.raw.shape: {cause}; the order is slices, rows, columns")
    return Volume(array)

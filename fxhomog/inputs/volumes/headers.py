"""MetaImage and NRRD: raw voxels under a text header, which lists the fastest axis first and calls it x."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fxhomog.inputs.remarks import Remarks
from fxhomog.inputs.text import read_text
from fxhomog.inputs.volumes.colour import grey
from fxhomog.inputs.volumes.raw import Block
from fxhomog.inputs.volumes.units import MILLIMETRE, metres
from fxhomog.inputs.volumes.volume import Side, Volume, check_aligned

METAIMAGE = (".mhd", ".mha")
NRRD = (".nrrd", ".nhdr")
HEADER_BYTES = 2**20  # far more than any has
# NumPy's type, and its names in the two formats without their signs, spaces, MET_ and _t.
TYPES = {
    "i1": "char int8",
    "i2": "short shortint int16",
    "i4": "int long int32",
    "i8": "longlong longlongint int64",
    "f4": "float",
    "f8": "double",
}


@dataclass(frozen=True)
class Header:
    """With a last index for the channels, of which there may be just one."""

    block: Block
    sides: tuple[Side | None, ...]
    directions: list[list[float]]
    usual_unit: float | None = None


class Fields:
    """A header's values by their keys, in any letter case and spacing."""

    def __init__(self, text: str, separator: str) -> None:
        self._values: dict[str, str] = {}
        for line in text.splitlines():
            key, found, value = line.partition(separator)
            is_remark = key.lstrip().startswith("#") or value.startswith("=")  # NRRD has key:=value for any use
            if found and not is_remark and self._values.setdefault(self._plain(key), value.strip()) != value.strip():
                raise ValueError(f"its header has {key.strip()} twice, with different values")

    @staticmethod
    def _plain(key: str) -> str:
        return "".join(key.lower().split())

    def text(self, key: str, default: str | None = None) -> str:
        """The value, which must be there unless there is a default."""
        value = self._values.get(self._plain(key)) or default
        if value is None:
            raise ValueError(f"its header lacks {key}")
        return value

    def numbers[T](self, key: str, kind: type[T], default: str | None = None) -> list[T]:
        """The value, as numbers between spaces."""
        text = self.text(key, default)
        try:
            return list(map(kind, text.split()))
        except ValueError:
            raise ValueError(f"its header's {key} must be plain numbers, not {text!r}") from None

    def choice(self, key: str, known: tuple[str, ...], default: str | None = None) -> str:
        """The value in lower case, which must be one of these."""
        if (value := self.text(key, default).lower()) not in known:
            raise ValueError(f"its header's {key} is {value!r}, and only {', '.join(known)} can be read")
        return value

    def flag(self, key: str, default: bool = False) -> bool:
        """The value, as true or false."""
        return self.choice(key, ("true", "false", "1", "0"), str(default)) in ("true", "1")


def _header_text(path: Path, end: bytes) -> tuple[str, int | None]:
    """The header, and where the voxels start if they follow its `end` in the same file."""
    with path.open("rb") as stream:
        head = stream.read(HEADER_BYTES)
    if path.suffix.lower() != ".nhdr" and (found := re.search(end, head, re.IGNORECASE)):
        return head[: found.end()].decode("utf-8-sig", errors="replace"), found.end()
    return read_text(path), None


def _dtype(name: str, is_big_endian: bool) -> np.dtype:
    plain = re.sub(r"^met_|_array$|_t$|[\s_]", "", name.lower())
    bare = re.sub("^(unsigned|signed|u)", "", plain)
    code = next((code for code, names in TYPES.items() if bare in names.split()), None)
    if code is None:
        raise ValueError(f"its header has the unknown type {name!r}")
    return np.dtype((">" if is_big_endian else "<") + (code.replace("i", "u") if plain.startswith("u") else code))


def _data_file(header: Path, name: str) -> Path:
    if name.split()[0].upper() == "LIST" or re.search(r"%\d*d", name):
        raise ValueError("its voxels lie in several files; save them as one")
    return header.parent / name.strip('"').replace("\\", "/")


def _one_each[T](values: list[T], sizes: list[int], key: str) -> list[T]:
    if values and len(values) != len(sizes):
        raise ValueError(f"its header's {key} has {len(values)} values for {len(sizes)} axes")
    return values


def _metaimage(path: Path) -> Header:
    text, start = _header_text(path, rb"ElementDataFile *= *LOCAL *\r?\n")
    fields = Fields(text, "=")
    if not fields.flag("BinaryData", True):
        raise ValueError("its voxels are text; save it with binary data")
    sizes = fields.numbers("DimSize", int)
    channels = fields.numbers("ElementNumberOfChannels", int, "1")[0]
    is_big_endian = fields.flag("BinaryDataByteOrderMSB") or fields.flag("ElementByteOrderMSB")
    block = Block(
        file=path if start else _data_file(path, fields.text("ElementDataFile")),
        shape=(*sizes[::-1], channels),
        dtype=_dtype(fields.text("ElementType"), is_big_endian),
        offset=start or fields.numbers("HeaderSize", int, "0")[0],
        is_compressed=fields.flag("CompressedData"),
    )
    spacing = fields.numbers("ElementSpacing", float, "") or fields.numbers("ElementSize", float, "")
    sides = tuple(map(Side, _one_each(spacing, sizes, "ElementSpacing")))
    directions = np.reshape(fields.numbers("TransformMatrix", float, ""), (-1, len(sizes))).tolist()
    return Header(block, sides, directions, usual_unit=MILLIMETRE)


def _nrrd(path: Path) -> Header:
    text, start = _header_text(path, rb"\n\r?\n")
    fields = Fields(text, ":")
    sizes = fields.numbers("sizes", int)
    first_kind = fields.text("kinds", "domain").split()[0].lower()
    has_channels = first_kind not in ("domain", "space", "???", "none")
    spatial = slice(int(has_channels), None)
    is_compressed = fields.choice("encoding", ("raw", "gzip", "gz")) != "raw"
    skipped = fields.numbers("byte skip", int, "0")[0]
    name = fields.text("data file", "" if start else None)
    if fields.numbers("line skip", int, "0")[0] or (skipped and (is_compressed or not name)):
        raise ValueError("its header skips part of the data; save it again without line skip and byte skip")
    is_wide = _dtype(fields.text("type"), False).itemsize > 1
    endian = fields.choice("endian", ("little", "big"), None if is_wide else "little")
    block = Block(
        file=_data_file(path, name) if name else path,
        shape=(*sizes[spatial][::-1], sizes[0] if has_channels else 1),
        dtype=_dtype(fields.text("type"), endian == "big"),
        offset=skipped if name else start or 0,
        is_compressed=is_compressed,
    )
    vectors = re.findall(r"\((.*?)\)", fields.text("space directions", ""))
    directions = [[float(part) for part in vector.split(",")] for vector in vectors]
    lengths = [float(np.linalg.norm(direction)) for direction in directions]
    lengths = _one_each(lengths or fields.numbers("spacings", float, "")[spatial], sizes[spatial], "spacing")
    units = re.findall(r'"(.*?)"', fields.text("space units", ""))
    units = units or re.findall(r'"(.*?)"', fields.text("units", ""))[spatial] or [""] * len(lengths)
    sides = tuple(Side(length, metres(unit)) for length, unit in zip(lengths, units, strict=False))
    return Header(block, sides, directions)


def read_header(path: Path) -> Header:
    """What a file of either format says about its voxels."""
    return _metaimage(path) if path.suffix.lower() in METAIMAGE else _nrrd(path)


def read_with_header(path: Path, remarks: Remarks) -> Volume:
    """The voxels, indexed by the file's x, y and z."""
    header = read_header(path)
    check_aligned(header.directions, remarks)
    return Volume(grey(header.block.read()).T, header.sides, usual_unit=header.usual_unit)

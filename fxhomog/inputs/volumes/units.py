"""Units of length, as image files spell them."""

import re
import unicodedata

from fxhomog.inputs.volumes.volume import Side

INCH = 0.0254
CENTIMETRE = 1e-2
MILLIMETRE = 1e-3
SPELLINGS = {
    1.0: "m meter metre",
    INCH: "in inch inche",
    CENTIMETRE: "cm centimeter centimetre",
    MILLIMETRE: "mm millimeter millimetre",
    1e-6: "um μm μ âμm \ufffdm micron micrometer micrometre",  # the fourth and fifth are µm in the wrong encoding
    1e-9: "nm nanometer nanometre",
    1e-10: "å angstrom ångström",
}
# Programs write 72, 96, 300 or up to 1200 dpi when they know no scale. No scan of an electrode is as coarse.
FINEST_PRINT = INCH / 1201


def metres(unit: object) -> float | None:
    """The length of a unit, or None if it is none that we know."""
    text = re.sub(r"\\+u([0-9a-fA-F]{4})", lambda code: chr(int(code[1], 16)), str(unit))  # ImageJ's escapes
    name = unicodedata.normalize("NFKC", text).strip().lower().removesuffix("s")
    return next((length for length, names in SPELLINGS.items() if name in names.split()), None)


def from_resolution(pixels: float, unit: float | None) -> Side | None:
    """The side of a pixel, of which there are so many to a unit; None if that is a setting for screens or printers."""
    if not pixels > 0:
        return None
    if unit in (INCH, CENTIMETRE, 1.0) and unit / pixels > FINEST_PRINT:
        return None
    return Side(1 / pixels, unit)

"""Types of physical quantities for the schemas. Their ranges catch values typed in the wrong unit."""

import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
)

from fxhomog.inputs.hints import measures
from fxhomog.inputs.hints.measures import Measure
from fxhomog.inputs.hints.names import nearest as nearest
from fxhomog.inputs.hints.units import OutOfRange
from fxhomog.inputs.law import Law, formula_law, make_law


def temperature(value: float) -> float:
    if not 200 <= value <= 500:
        raise OutOfRange(f"{value:g} K is outside 200 to 500 K", value, measures.TEMPERATURE)
    return value


def fraction(value: float) -> float:
    if not 0 <= value <= 1:
        raise OutOfRange(f"{value:g} is not a fraction between 0 and 1", value, measures.FRACTION)
    return value


def open_fraction(value: float) -> float:
    if fraction(value) in (0, 1):
        raise ValueError("must lie strictly between 0 and 1")
    return value


def loss(value: float) -> float:
    if fraction(value) == 1:
        raise ValueError("is 1, which leaves nothing; it is the share that has been lost")
    return value


def length(largest: float, measure: Measure) -> Callable[[float], float]:
    """A check on a length, which suspects that a large one was typed in another unit."""

    def check(value: float) -> float:
        if value > largest:
            raise OutOfRange(f"{value:g} m is more than {largest:g} m", value, measure)
        if value < 1e-10:
            raise ValueError(f"{value:g} m is not a positive length of at least 1e-10 m")
        return value

    return check


micro_length = length(5e-3, measures.MICRO_LENGTH)


def at_least(least: float, measure: Measure) -> Callable[[float], float]:
    """A check on a quantity, which suspects that a small one was typed in a larger unit."""

    def check(value: float) -> float:
        if value < least:
            raise OutOfRange(f"{value:g} {measure.unit} is too little", value, measure)
        return value

    return check


salt_concentration = at_least(10, measures.SALT)
solid_concentration = at_least(500, measures.SITES)
density = at_least(30, measures.DENSITY)
specific_heat = at_least(10, measures.SPECIFIC_HEAT)


def tensor(value: Any) -> np.ndarray:
    """A symmetric, positive definite 3 × 3 matrix from a number, its diagonal or its rows."""
    try:
        array = np.array(value)
    except ValueError:
        array = np.array("")
    if array.dtype.kind not in "iuf" or array.shape not in ((), (3,), (3, 3)) or not np.isfinite(array).all():
        raise ValueError("must be a number, three diagonal values or a 3 × 3 matrix")
    matrix = array.astype(float) if array.ndim == 2 else np.eye(3) * array
    if np.abs(matrix - matrix.T).max() > 1e-6 * np.abs(matrix).max():
        raise ValueError("the tensor is not symmetric")
    if (smallest := np.linalg.eigvalsh(matrix)[0]) <= 0:
        raise ValueError(f"the tensor is not positive definite: it has the eigenvalue {smallest:g}")
    return (matrix + matrix.T) / 2


def existing_path(value: Any, info: ValidationInfo) -> Path:
    """A path relative to the file that names it."""
    return path_in((info.context or {}).get("folder", Path()), value)


def path_in(folder: Path, value: Any) -> Path:
    """Raises ValueError unless it exists."""
    if not isinstance(value, str | Path) or "\0" in str(value):
        raise ValueError("must be the path of a file")
    text = str(value).strip()
    # Windows writes backslashes, and macOS decomposes accents.
    spellings = [text, *(unicodedata.normalize(form, text.replace("\\", "/")) for form in ("NFC", "NFD"))]
    try:
        return next(path for name in spellings if (path := folder / Path(name).expanduser()).exists())
    except (StopIteration, OSError, RuntimeError):
        hint = "" if text.isascii() else "; if its accents look wrong here, save this file as UTF-8"
        raise ValueError(f"{folder / text} does not exist{hint}") from None


def with_constants(value: Any, info: ValidationInfo, variables: tuple[str, ...] = ()) -> Any:
    """A user's value for a law in these variables, with the numbers of the case's constants in it."""
    constants = (info.context or {}).get("constants")
    return constants.written_into(value, variables) if constants else value


def law(*variables: str, make: Callable[..., Law] = make_law) -> tuple[Any, ...]:
    """Annotations for a Law in these variables."""
    schema = {"type": ["number", "string", "object"]}
    validator = PlainValidator(lambda value, info: make(with_constants(value, info, variables), *variables))
    return validator, PlainSerializer(lambda value: value.source), WithJsonSchema(schema)


def graded(check: Callable[[float], float]) -> tuple[Any, ...]:
    """Annotations for a checked number, or for a Law of the place, whose values are checked where it is used."""

    def validate(value: Any, info: ValidationInfo) -> float | Law:
        found = make_law(with_constants(value, info), "x", "y", "z")
        return found if found.used else check(float(found(0)))

    serialise = PlainSerializer(lambda value: value.source if isinstance(value, Law) else value)
    return PlainValidator(validate), serialise, WithJsonSchema({"type": ["number", "string", "object"]})


Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Integer = Annotated[int, Field(strict=True)]
Count = Annotated[Integer, Field(ge=1, le=10**9)]
Temperature = Annotated[Number, AfterValidator(temperature)]
Fraction = Annotated[Number, AfterValidator(fraction)]
OpenFraction = Annotated[Number, AfterValidator(open_fraction)]
MicroLength = Annotated[Number, AfterValidator(micro_length)]
Length = Annotated[Number, AfterValidator(length(10, measures.LENGTH))]
Loss = Annotated[Number, AfterValidator(loss)]
ActivationEnergy = Annotated[Number, Field(ge=-1e6, le=1e6)]
Density = Annotated[Positive, AfterValidator(density)]
SpecificHeat = Annotated[Positive, AfterValidator(specific_heat)]
HeatCapacity = Annotated[Number, Field(ge=500, le=1e8)]
Triple = tuple[Number, Number, Number]
File = Annotated[Path, PlainValidator(existing_path), PlainSerializer(str), WithJsonSchema({"type": "string"})]
Tensor = Annotated[
    np.ndarray,
    PlainValidator(tensor),
    PlainSerializer(np.ndarray.tolist),
    WithJsonSchema({"type": ["number", "array"]}),
]
MaterialLaw = Annotated[Law, *law("x", "T")]
SurfaceLaw = Annotated[Law, *law("x", "c", "T", make=formula_law)]
StoichiometryLaw = Annotated[Law, *law("x")]
TemperatureLaw = Annotated[Law, *law("T")]
PlaceLaw = Annotated[Law, *law("x", "y", "z")]
GradedFraction = Annotated[float | Law, *graded(open_fraction)]
GradedLength = Annotated[float | Law, *graded(micro_length)]
TerminalLaw = Annotated[Law, *law("y", "z", "t")]
TimeLaw = Annotated[Law, *law("t")]

"""What a case's `parameters` may be."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from fxhomog.inputs import from_pybamm
from fxhomog.inputs.hints.units import with_hint
from fxhomog.inputs.hints.values import parameter_set_hint
from fxhomog.inputs.quantities import existing_path

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "data").glob("*.json"))}


def _parameter_file(value: Any, info: ValidationInfo) -> Path | dict[str, Any]:
    if from_pybamm.is_parameter_set(value):
        return from_pybamm.as_bpx(value)
    if isinstance(value, Mapping):
        try:
            return json.loads(json.dumps(dict(value), default=np.ndarray.tolist))
        except (TypeError, ValueError, RecursionError):
            cause = "a dictionary may hold only what a BPX file can: numbers, text and tables"
            raise ValueError(f"{cause}; give PyBaMM's values as a pybamm.ParameterValues") from None
    if isinstance(value, str) and value.strip().lower() in BUILT_IN:
        return BUILT_IN[value.strip().lower()]
    try:
        return existing_path(value, info)
    except ValueError as error:
        cause = f"{error}; the built-in sets are {', '.join(BUILT_IN)}, and PyBaMM's are pybamm:NAME"
        raise ValueError(with_hint(cause, parameter_set_hint(str(value), BUILT_IN))) from None


def _parameter_name(value: Path | dict[str, Any]) -> str | dict[str, Any]:
    if isinstance(value, dict):
        return value
    return value.stem if value in BUILT_IN.values() else str(value)


ParameterFile = Annotated[
    Path | dict[str, Any],
    PlainValidator(_parameter_file),
    PlainSerializer(_parameter_name),
    WithJsonSchema({"type": ["string", "object"]}),
]

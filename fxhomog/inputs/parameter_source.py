"""What a case's `parameters` may be."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from fxhomog.inputs.quantities import existing_path

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "data").glob("*.json"))}


def _parameter_file(value: Any, info: ValidationInfo) -> Path | dict[str, Any]:
    if isinstance(value, Mapping):
        try:
            return json.loads(json.dumps(dict(value), default=np.ndarray.tolist))
        except (TypeError, ValueError, RecursionError):
            raise ValueError("a dictionary may hold only what a BPX file can: numbers, text and tables") from None
    if isinstance(value, str) and value.strip().lower() in BUILT_IN:
        return BUILT_IN[value.strip().lower()]
    try:
        return existing_path(value, info)
    except ValueError as error:
        raise ValueError(f"{error}; the built-in sets are {', '.join(BUILT_IN)}") from None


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

"""A script's extensions as plain data, for the summary and for a checkpoint's identity."""

import dataclasses
import hashlib
from collections.abc import Iterable, Mapping
from types import CodeType
from typing import Any

import numpy as np

from fxhomog.errors import bad_input


def checked_extensions(extensions: Any) -> tuple[Any, ...]:
    """The user's argument, if it is a sequence of dataclass instances."""
    if isinstance(extensions, type):
        raise bad_input("", "extensions", f"is a class; call it, and give a list, as in [{extensions.__name__}(...)]")
    if not isinstance(extensions, Iterable) or isinstance(extensions, str | Mapping):
        raise bad_input("", "extensions", f"must be a list, not {type(extensions).__name__}")
    found = tuple(extensions)
    for number, extension in enumerate(found, 1):
        if isinstance(extension, type):
            cause = f"is a class; call it with its arguments, as in {extension.__name__}(...)"
            raise bad_input("", f"extensions[{number}]", cause)
        if not dataclasses.is_dataclass(extension):
            raise bad_input("", f"extensions[{number}]", f"must be an instance of a dataclass, not {extension!r:.60}")
    return found


def _instructions(code: CodeType) -> list[Any]:
    constants = [_instructions(item) if isinstance(item, CodeType) else item for item in code.co_consts]
    return [code.co_code, code.co_names, constants]


def as_data(value: Any) -> Any:
    """A value as JSON can hold it. A function stands as its name and a hash of its code."""
    if isinstance(value, np.ndarray | np.generic):
        return as_data(value.tolist())
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return {str(key): as_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_data(item) for item in value]
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        fields = {field.name: as_data(getattr(value, field.name, None)) for field in dataclasses.fields(value)}
        return {"class": type(value).__name__, "fields": fields}
    if code := getattr(value, "__code__", None):
        digest = hashlib.sha256(repr(_instructions(code)).encode()).hexdigest()
        return f"<callable {value.__name__} {digest[:8]}>"
    return str(value)

"""What the case and unit-cell schemas share: frozen tables, overrides, and errors that name the key."""

import hashlib
import json
import tomllib
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from fxhomog.errors import InputError, bad_input
from fxhomog.inputs.explanation import KeyProblem as KeyProblem
from fxhomog.inputs.explanation import UnknownKey, explain
from fxhomog.inputs.law import Law
from fxhomog.inputs.overrides import overridden
from fxhomog.inputs.text import read_toml

type Source = str | Path | Mapping[str, Any]


class Table(BaseModel):
    """A table of a file."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, arbitrary_types_allowed=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: Any) -> None:
        """A table that is left out is not validated, since making its own validator would slow every start."""
        super().__pydantic_init_subclass__(**keywords)
        for field in cls.model_fields.values():
            if isinstance(field.default_factory, type) and issubclass(field.default_factory, Table):
                field.default_factory = partial(_with_defaults, field.default_factory)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        known = cls.model_fields
        for key in data if isinstance(data, Mapping) else ():
            if key not in known:
                raise UnknownKey(str(key), cls, data[key])
        return data

    def one_of(self, *keys: str) -> None:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise KeyProblem(keys[0], f"give exactly one of {' and '.join(keys)}")

    def at_most_one_of(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise KeyProblem(given[0], f"give either {given[0]} or {given[1]}")


@cache
def _with_defaults(kind: type[Table]) -> Table:
    return kind.model_construct()


def is_changed(table: Table, key: str) -> bool:
    """Whether a key has another value than its default."""
    return getattr(table, key) != type(table).model_fields[key].default


def given_keys(table: Table | None) -> dict[str, Any]:
    """The keys that the user set in a table, with their values."""
    if table is None or not (given := table.model_fields_set):
        return {}
    return {key: value for key, value in vars(table).items() if key in given and value is not None}


def parse_setting(text: str) -> tuple[str, Any]:
    """The key and the value of `key=value`. What is not a TOML value is a string."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise bad_input("--set", text, "must have the form key=value")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), value.strip()


def _plain(value: Any, depth: int = 0) -> Any:
    """With Python's numbers for NumPy's, which a loop over an array gives and a strict type would refuse."""
    if isinstance(value, dict) and depth < 50:
        return {key: _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple) and depth < 50:
        return [_plain(item, depth + 1) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def load[T: Table](
    kind: type[T], source: Source, overrides: Mapping[str, Any] | None = None, name: str = "input"
) -> tuple[T, str]:
    """Validate a TOML file or a dictionary, with dotted keys overridden. Also returns its name for messages."""
    if isinstance(source, Mapping):
        data, folder = dict(source), Path()
    elif isinstance(source, str | Path):
        data, name, folder = read_toml(Path(source)), str(source), Path(source).parent
    else:
        raise InputError(f"expected the path of a TOML file or a dictionary, not {type(source).__name__}")
    data = overridden(data, overrides or {}, name, folder)
    try:
        return kind.model_validate(_plain(data), context={"folder": folder}), name
    except ValidationError as error:
        raise explain(name, kind, error.errors(), data) from None


def fingerprint(value: Any) -> str:
    """A hash of the content of tables, with files standing for their bytes and laws for their values."""

    def content(item: Any) -> Any:
        if isinstance(item, Path):
            files = sorted(path for path in item.iterdir() if path.is_file()) if item.is_dir() else [item]
            return [hashlib.sha256(path.read_bytes()).hexdigest() for path in files]
        if isinstance(item, Law):
            return [item.fingerprint() if str(item.source).startswith("<") else item.source, item.activation_energy]
        if isinstance(item, np.ndarray):
            return [item.shape, item.dtype.str, hashlib.sha256(np.ascontiguousarray(item).data).hexdigest()]
        if isinstance(item, Table):
            # Keys at their defaults are left out, so that a later version's new keys do not change the hash.
            defaults = {
                key: field.get_default(call_default_factory=True) for key, field in type(item).model_fields.items()
            }
            return {key: v for key, v in item if isinstance(v, np.ndarray | Table) or v != defaults[key]}
        return {key: v for key, v in vars(item).items() if v is not None}

    return hashlib.sha256(json.dumps(value, default=content, sort_keys=True).encode()).hexdigest()

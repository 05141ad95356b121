"""What was meant by a word that is none of a key's choices."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, get_args, get_origin

from fxhomog.inputs.hints import names
from fxhomog.inputs.hints.keys import Schema, kinds_of, tables_in
from fxhomog.inputs.hints.names import either, listed, words
from fxhomog.inputs.hints.vocabulary import PYBAMM_SETS, SETTINGS


def _choices(annotation: Any) -> Iterator[str]:
    if get_origin(annotation) is Literal:
        yield from (choice for choice in get_args(annotation) if isinstance(choice, str))
    else:
        for inner in get_args(annotation):
            yield from _choices(inner)


def _settings(key: str, value: str) -> str:
    for keys, phrases, settings in SETTINGS:
        if key in listed(keys) and any(names.are_same(words(value), words(phrase)) for phrase in listed(phrases)):
            return names.question([either([f'{name} = "{own}"' for name, own in settings.items()], "and")])
    return ""


def value_hint(key: str, value: Any, choices: Sequence[str]) -> str:
    """A question that names the choice, or the other keys, that were probably meant; or nothing."""
    return _settings(key, str(value)) or names.guess(str(value), choices)


def _tables_at(root: Schema, key: str) -> list[Schema]:
    tables = [root]
    for part in key.split("."):
        fields = [table.model_fields.get(part.partition("[")[0]) for table in tables]
        tables = [inner for field in fields if field for _, inner in tables_in(field.annotation)]
    return tables


def kinds_hint(root: Schema, key: str) -> str:
    """For a table that does not say which kind it is."""
    kinds = [repr(kind) for table in _tables_at(root, key) for kind in kinds_of(table)]
    return f"give {either(kinds)}" if kinds else ""


def table_hint(root: Schema, key: str, value: Any) -> str:
    """For a word in the place of a table, as in `thermal = "lumped"`: the key within it that takes the word."""
    if not isinstance(value, str | int):
        return ""
    if settings := _settings(key, str(value)):
        return settings
    for table in _tables_at(root, key):
        for name, field in table.model_fields.items():
            if found := names.meant(str(value), _choices(field.annotation))[0]:
                return names.question([f'{key}.{name} = "{choice}"' for choice in found])
    return ""


def parameter_set_hint(value: str, built_in: Iterable[str]) -> str:
    """A question that names the built-in set and PyBaMM's that go by this name, or nothing."""
    found = names.meant(value, built_in)[0] + [f"pybamm:{name}" for name in names.meant(value, listed(PYBAMM_SETS))[0]]
    return names.question([repr(name) for name in found]) if found else ""

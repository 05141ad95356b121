"""What decides a law's values, as a key under which work on it may be kept."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from fxhomog.inputs.law import Law


@dataclass(frozen=True)
class Derived:
    """The function of a law that is `formula(x, T, *parts)`. The formula must depend on nothing else."""

    formula: Callable[..., Any]
    parts: tuple[Law, ...]

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return self.formula(values["x"], values["T"], *(law.function(values) for law in self.parts))


def _frozen(source: Any) -> Hashable:
    if isinstance(source, dict):
        return tuple((key, _frozen(value)) for key, value in source.items())
    return tuple(source) if isinstance(source, list) else source


def content(law: Law) -> Hashable | None:
    """Without the activation energy and the origin. None for a callable, which may answer differently the next time."""
    if isinstance(law.function, Derived):
        parts = key_with(law.function.parts)
        return parts and (law.function.formula.__code__, law.used, parts)
    if law.source is None or not law.is_written:
        return None
    if "y" in law.variables and law.used:  # a law of the place keeps its source when it is mirrored
        return None
    return _frozen(law.source), law.variables, law.used


def key_with(laws: tuple[Law, ...], *others: object) -> Hashable | None:
    """A key for work on these laws that also depends on `others`, or None if it must be done anew."""
    contents = tuple(map(content, laws))
    return None if None in contents else (contents, others)

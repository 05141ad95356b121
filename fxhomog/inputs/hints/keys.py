"""Which keys of a schema an unknown one stands for: in its own table, or in another."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from fxhomog.inputs.hints import names, units
from fxhomog.inputs.hints.names import Words, either, listed, words
from fxhomog.inputs.hints.vocabulary import KEYS, Term

type Schema = type[BaseModel]
type Path = tuple[str, ...]

POROUS = ("negative", "separator", "positive")
NEGATIVE_ONLY = {"sei", "plating"}


@dataclass(frozen=True)
class Place:
    """A key by its `path`. Only the `kinds` of its table have it, if there are any."""

    path: Path
    kinds: tuple[str, ...] = ()
    is_table: bool = False

    @property
    def plain(self) -> Path:
        """Without the numbers of a list's entries."""
        return tuple(part.partition("[")[0] for part in self.path)


def tables_in(annotation: Any, step: str = "") -> Iterator[tuple[str, Schema]]:
    """The tables that a key takes, each with what leads from the key to it. A protocol's steps are left out."""
    origin = get_origin(annotation)
    if origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield step, annotation
    elif origin is not list:
        for inner in get_args(annotation):
            yield from tables_in(inner, {tuple: "[1]", dict: ".NAME"}.get(origin, step))


def kinds_of(table: Schema) -> tuple[str, ...]:
    field = table.model_fields.get("kind")
    return get_args(field.annotation) if field else ()


@cache
def places(table: Schema) -> tuple[Place, ...]:
    """Every key within a table, at any depth."""
    found = []
    for key, field in table.model_fields.items():
        inner = list(tables_in(field.annotation))
        found.append(Place((key,), is_table=bool(inner)))
        if inner:
            # The first form is the one that people write; the others are lists of it, or stored results.
            step, first = inner[0]
            forms = [form for _, form in inner] if "kind" in first.model_fields else [first]
            found += _within(tuple(f"{key}{step}".split(".")), forms)
    return tuple(found)


def _within(start: Path, forms: list[Schema]) -> Iterator[Place]:
    holders: dict[Place, list[Schema]] = {}
    for form in forms:
        for place in places(form):
            holders.setdefault(place, []).append(form)
    for place, having in holders.items():
        is_limited = len(having) < len(forms) and len(place.path) == 1
        kinds = tuple(kind for form in having for kind in kinds_of(form)) if is_limited else place.kinds
        yield Place((*start, *place.path), kinds, place.is_table)


def _shared(first: Path, second: Path) -> int:
    return next((k for k, pair in enumerate(zip(first, second, strict=False)) if pair[0] != pair[1]), len(first))


class Surroundings:
    """All the keys of a file, as seen from the table at `path`."""

    def __init__(self, root: Schema, path: Path, table: Schema) -> None:
        self.path = path
        self.table = table
        own = [replace(place, path=(*path, *place.path)) for place in places(table)]
        self._here = Place(path).plain
        taken = {place.plain for place in own}
        every = [*own, *(place for place in places(root) if place.plain not in taken)]
        self._all = [place for place in every if not (place.path[0] == "positive" and NEGATIVE_ONLY & {*place.path})]
        self._own = {place.path[-1]: place for place in own if len(place.path) == len(path) + 1}

    def is_own(self, place: Place) -> bool:
        return place in self._own.values()

    def _closest(self, found: list[Place], home: Path) -> list[Place]:
        """Those nearest to the table `home`, and of them the least nested."""

        def distance(place: Place) -> tuple[int, int]:
            return -min(_shared(home, place.plain), len(place.path) - 1), len(place.path)

        least = min(map(distance, found), default=None)
        return [place for place in found if distance(place) == least]

    def _of_term(self, term: Term, scope: list[Place], home: Path) -> list[Place]:
        ends = [tuple(name.split(".")) for name in listed(term.names)]
        found = [place for end in ends for place in scope if place.plain[-len(end) :] == end]
        if all(len(end) > 1 for end in ends):
            return found
        return self._closest(found, home)

    def _by_vocabulary(self, typed: Words, scope: list[Place], home: Path) -> tuple[list[Place], str]:
        layer = tuple(word for word in typed if word in POROUS)[:1]
        for term in names.terms_for(typed, KEYS):
            if found := self._of_term(term, scope, home or layer):
                return found, term.remark
        return [], ""

    def _by_words(self, typed: Words, scope: list[Place], home: Path) -> tuple[list[Place], str]:
        """A key of the table `home` itself comes first, then a synonym there, and then the same further away."""
        alike = [place for place in scope if names.are_same(typed, words(place.path[-1]))]
        if direct := [place for place in alike if place.plain[:-1] == home and not place.kinds]:
            return direct, ""
        title = words(home[-1]) if home else ()
        if title and (qualified := self._by_vocabulary((*title, *typed), self._all, home))[0]:
            return qualified
        found, remark = self._by_vocabulary(typed, scope, home)
        if found and (not alike or found[0].plain[:-1] == home):
            return found, remark
        shallowest = self._closest(alike, ())
        # A key that is far down in this table is less likely meant than one at the top of another.
        below = [place for place in self._closest(alike, home) if len(place.path) <= len(home) + 2]
        if home and below and below[0].plain[:1] == home[:1]:
            # A width in [negative] is as likely the geometry's as that of its grooves.
            is_rival = len(home) == 1 and len(shallowest[0].path) < len(below[0].path)
            return [*below, *shallowest] if is_rival else below, ""
        return (found, remark) if found and len(found[0].path) <= len(shallowest[0].path) else (shallowest, "")

    def _splits(self, typed: Words) -> Iterator[tuple[Path, Words]]:
        """The tables that the words name at their start or their end, each with the other words. The longest first."""
        tables = [place for place in self._all if place.is_table and len(place.path) <= 2]
        for count in range(len(typed) - 1, 0, -1):
            for title, rest in ((typed[:count], typed[count:]), (typed[-count:], typed[:-count])):
                synonyms = {name for term in names.terms_for(title, KEYS) for name in listed(term.names)}
                for place in tables:
                    if place.plain[-1] in synonyms or names.are_same(title, words(place.path[-1])):
                        yield place.plain, rest

    def _in_named_table(self, typed: Words) -> tuple[list[Place], str]:
        """For a name such as "Negative electrode thickness"."""
        for home, rest in self._splits(typed):
            scope = [place for place in self._all if place.plain[: len(home)] == home and place.plain != home]
            found, remark = self._by_words(rest, scope, home)
            if found := [place for place in found if len(place.plain) <= len(home) + 1]:
                return found, remark
        return [], ""

    def meant(self, key: str) -> tuple[list[Place], str, Words]:
        """The places that a key may stand for, a remark on them, and the words at its end that are a unit."""
        readings = names.readings(key)
        for typed in readings:
            found, remark = self._by_words(typed, self._all, self._here)
            if not found:
                found, remark = self._in_named_table(typed)
            if found:
                return found, remark, readings[0][len(typed) :]
        close = names.mistyped(key, self._own) or names.begun(key, self._own)
        return [self._own[name] for name in close], "", ()

    def shown(self, place: Place) -> str:
        if self.is_own(place):
            return repr(place.path[-1])
        name = repr(".".join(place.path))
        if len(place.path) == 1 and not place.is_table and place.path[0] != self._here[0]:
            return f"{name} (at the top of the file, before any table)"
        kinds = [f'"{kind}"' for kind in place.kinds]
        return f"{name} (with kind = {either(kinds)})" if kinds else name


def _unit_remark(key: str, suffix: Words, value: Any, place: Place) -> str:
    """Without this, dropping the unit from a key's name would leave its number in that unit."""
    measure = units.measure_of(".".join(place.path))
    bracket = names.IN_BRACKETS.search(key)
    unit = bracket[1] if bracket else " ".join(re.findall(r"[^\W_]+", key)[-len(suffix) :]) if suffix else ""
    if not unit or place.is_table:
        return ""
    if measure is None:
        return "Its value is in SI units" if suffix else ""
    factor = units.converted(1.0, unit, measure)
    if factor == 1:
        return ""
    remark = f"It is in {measure.unit}" if measure.unit else "It is a fraction"
    if factor is None or type(value) not in (int, float) or not abs(value) < 1e300:
        return remark
    return f"{remark}, so write {units.converted(value, unit, measure):.12g}"


def _only_other_kinds(around: Surroundings, kinds: tuple[str, ...], elsewhere: list[Place]) -> str:
    """For a key that stands in the right table, which is of the wrong kind."""
    quoted = [f'"{kind}"' for kind in kinds]
    hint = f"only kind = {either(quoted)} has it"
    if elsewhere:
        return f"{hint}, or it may belong at {either([around.shown(place) for place in elsewhere])}"
    return f"{hint}; the known ones here are {', '.join(around.table.model_fields)}"


def key_hint(root: Schema, path: Path, table: Schema, key: str, value: Any = None) -> str:
    """The end of a message about an unknown `key` of the `table` at `path`, in a file of the schema `root`."""
    around = Surroundings(root, path, table)
    found, remark, suffix = around.meant(key)
    if not found:
        return f"the known ones are {', '.join(table.model_fields)}"
    typed = Place((*path, key)).plain
    if other_kinds := next((place.kinds for place in found if place.plain == typed), ()):
        return _only_other_kinds(around, other_kinds, [place for place in found if place.plain != typed])
    shown = [around.shown(place) for place in found]
    if not remark and all(place.path[-1] == key for place in found):
        return f"it may belong at {either(shown)}"
    # With a remark, the key is another quantity, whose number is not this one converted.
    on_unit = _unit_remark(key, suffix, None if remark else value, found[0]) if len(found) == 1 or not remark else ""
    remarks = [remark] if on_unit in remark else [remark, on_unit]
    return names.question(shown, ". ".join(filter(None, remarks)))

"""Which of some known names an unknown one stands for. None is named on a mere likeness of letters."""

import re
from collections.abc import Iterable, Sequence
from functools import cache, lru_cache

from fxhomog.inputs.hints.vocabulary import FILLERS, KEYS, LOOKALIKES, NAMES, SPELLINGS, Term

type Words = tuple[str, ...]

OUR_SPELLING = {other: ours for ours, others in SPELLINGS.items() for other in others.split()}
IN_BRACKETS = re.compile(r"[\[(](?!electrode\))([^\])]*)[\])]?\s*$")  # PyBaMM's "(electrode)" is no unit
UNIT_WORD = re.compile(
    r"[numck]?m[23]?|[mk]?(?:a|v|w|j|s|g|ah|wh|ohms?|mol|hz)|[um]?f|[mg]?pa|[ckhl]|ev|degc|celsius|kelvin|microns?"
    r"|sec|seconds|hours|percent|pct|m2k|mk"
)
# "min" is read as minimum, but after these it is a unit.
IN_MINUTES = [(word, "minimum") for word in ("time", "period", "duration", "interval")]
LONGEST_NAME = 200
MOST_NAMED = 3


def listed(text: str) -> list[str]:
    """The entries of a text of the vocabulary."""
    return text.split(", ")


def either(choices: Sequence[str], last: str = "or") -> str:
    return f" {last} ".join(filter(None, [", ".join(choices[:-1]), choices[-1]]))


@lru_cache(maxsize=2048)
def words(name: str) -> Words:
    """In lower case and in our spelling, without a unit in brackets."""
    bare = IN_BRACKETS.sub("", name[:LONGEST_NAME]).replace("'s", "s")
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", bare)
    found = [OUR_SPELLING.get(word, word) for word in re.findall(r"[^\W_]+", spaced.lower())]
    # A filler at the end is a unit or an index, as in current_A.
    return (*(word for word in found[:-1] if word not in FILLERS.split()), *found[-1:])


def readings(name: str) -> list[Words]:
    """Its words, and then those without more and more of what may be a unit at their end."""
    found = [words(name)]
    while len(found[-1]) > 1 and (UNIT_WORD.fullmatch(found[-1][-1]) or found[-1][-2:] in IN_MINUTES):
        found.append(found[-1][:-1])
    return found


def are_same(first: Words, second: Words) -> bool:
    return sorted(first) == sorted(second) or "".join(first) == "".join(second)


@cache
def _by_phrase(vocabulary: tuple[Term, ...]) -> dict[Words, list[Term]]:
    index: dict[Words, list[Term]] = {}
    for term in vocabulary:
        for phrase in listed(term.phrases):
            index.setdefault(tuple(sorted(words(phrase))), []).append(term)
    return index


def terms_for(typed: Words, vocabulary: tuple[Term, ...]) -> list[Term]:
    return _by_phrase(vocabulary).get(tuple(sorted(typed)), [])


def _edits(first: str, second: str) -> int:
    """How many letters must be added, dropped, changed or swapped with their neighbours."""
    rows = [list(range(len(second) + 1))]
    for i, own in enumerate(first, 1):
        row = [i]
        for j, other in enumerate(second, 1):
            row.append(min(row[-1] + 1, rows[-1][j] + 1, rows[-1][j - 1] + (own != other)))
            if i > 1 and j > 1 and first[i - 2 : i] == second[j - 2 : j][::-1]:
                row[-1] = min(row[-1], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]


def _is_slip(typed: str, word: str) -> bool:
    if typed == word:
        return True
    if typed[0] != word[0] or re.findall(r"\d+", typed) != re.findall(r"\d+", word):
        return False
    if {typed, word} <= set(LOOKALIKES.split()) or min(len(typed), len(word)) < 3:
        return False
    if len(typed) == len(word) < 5:  # another letter makes another word, as in soc and soh
        return sorted(typed) == sorted(word) and _edits(typed, word) == 1
    return _edits(typed, word) <= (2 if min(len(typed), len(word)) >= 8 else 1)


def spelled_alike(name: str, known: Iterable[str]) -> list[str]:
    """Those that differ only in letter case, word order, spelling or a unit."""
    known = list(known)
    for typed in readings(name):
        if found := [one for one in known if typed and any(are_same(typed, own) for own in readings(one)[:2])]:
            return [one for one in found if are_same(typed, words(one))] or found
    return []


def mistyped(name: str, known: Iterable[str]) -> list[str]:
    """Those that differ by a slip of the finger in each word at most."""
    typed = words(name)

    def is_near(own: Words) -> bool:
        return len(own) == len(typed) > 0 and all(map(_is_slip, typed, own))

    return [one for one in known if any(map(is_near, readings(one)[:2]))]


def begun(name: str, known: Iterable[str]) -> list[str]:
    """The few that begin with these words. The last of them may be cut short."""
    typed = " ".join(words(name))
    found = [one for one in known if len(typed) > 2 and " ".join(words(one)).startswith(typed)]
    return found if len(found) <= MOST_NAMED else []


def meant(name: str, known: Iterable[str]) -> tuple[list[str], str]:
    """The known names that this may stand for, and a remark on how they differ from it."""
    known = list(known)
    if found := spelled_alike(name, known):
        return found, ""
    for typed in readings(name):
        for term in (*terms_for(typed, NAMES), *terms_for(typed, KEYS)):
            if found := [one for one in listed(term.names) if one in known]:
                return found, term.remark
    return mistyped(name, known) or begun(name, known), ""


def question(choices: Sequence[str], remark: str = "") -> str:
    return f"did you mean {either(choices)}? {remark}".strip()


def guess(name: str, known: Iterable[str]) -> str:
    """A question that names what was probably meant, or nothing."""
    found, remark = meant(name, known)
    return question([repr(one) for one in found], remark) if found else ""


def nearest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    known = list(known)
    return guess(str(name), known) or f"the known ones are {', '.join(known)}"

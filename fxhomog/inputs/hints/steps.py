"""Our wording for a protocol's step that is in someone else's."""

import re
from collections.abc import Callable

from fxhomog.inputs.hints import names
from fxhomog.inputs.hints.vocabulary import REWORDINGS

OUR_WORDS = ("Discharge", "Charge", "Hold", "Rest", "until", "limited", "ambient", "seconds", "minutes", "hours")
CC_CV = 'a CC-CV charge is two steps, as in "Charge at 1C until 4.2 V" and "Hold at 4.2 V until C/20"'
LONGEST_STEP = 200


def _respelled(word: re.Match[str]) -> str:
    if word[0].lower() in (ours.lower().removesuffix(end) for ours in OUR_WORDS for end in ("", "s")):
        return word[0]
    return next(iter(names.mistyped(word[0], OUR_WORDS)), word[0])


def step_hint(text: str, read: Callable[[str], object]) -> str:
    """A rewording that `read` accepts without a ValueError, or nothing."""
    if len(text) > LONGEST_STEP:
        return ""
    if re.search(r"\bcc[-/ ]?cv\b", text, re.IGNORECASE):
        return CC_CV
    reworded = re.sub(r"[A-Za-z]{4,}", _respelled, " ".join(text.split()))
    for pattern, replacement in REWORDINGS:
        reworded = re.sub(pattern, replacement, reworded, flags=re.IGNORECASE)
    try:
        read(reworded)
    except ValueError:
        return ""
    return names.question([f'"{reworded[0].upper()}{reworded[1:]}"'])

"""The direction that a file states for each row, in a column or in the summaries above its records."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fxhomog.inputs.cycler.state_words import meaning
from fxhomog.inputs.cycler.table import Table

LETTERS = {"d": 1, "c": -1}
OTHER_LETTERS = "rosp"  # rest, end, suspend and pulse


@dataclass(frozen=True)
class States:
    """`directions` has 1 for discharge, -1 for charge, and 0 for all else."""

    source: str
    directions: np.ndarray


def _directions(cells: Iterable[str], from_instrument: bool) -> dict[str, int]:
    words = {cell: cell.lower() for cell in set(cells)}
    # Among other letters, C and D may be anything.
    letters = {word for word in words.values() if len(word) == 1}
    known = LETTERS if from_instrument or letters <= {*LETTERS, *OTHER_LETTERS} else {}
    return {cell: known.get(word) or meaning(word) for cell, word in words.items()}


def states_of(table: Table) -> States | None:
    """From the first column that says charge or discharge anywhere."""
    for column in table.columns.candidates["state"]:
        cells = table.cells(column)
        meanings = _directions(cells, table.is_from_instrument)
        if any(meanings.values()):
            return States(f"the column {column.title!r}", np.array([meanings[cell] for cell in cells]))
        if table.request.columns.get("state") is not None:
            raise ValueError(f"the column {column.title!r} says neither charge nor discharge in any row")
    directions = np.zeros(len(table), dtype=int)
    firsts = list(table.records.summaries)
    for first, end in zip(firsts, [*firsts[1:], len(table)], strict=False):
        cells = table.records.summaries[first]
        if not table.maker or table.maker.name != "Gamry":  # its lines between tables are settings
            directions[first:end] = np.sign(sum(meaning(cell.lower()) for cell in cells))
    return States("each step's summary", directions) if directions.any() else None

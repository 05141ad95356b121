"""A pointwise function that is written once, and then serves other parameters and tables."""

from collections.abc import Callable, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from fxhomog.numerics.pointwise import Pointwise

type Reader = Callable[[Any], Any]  # gives a parameter or a table

_shared: WeakValueDictionary[int, np.ndarray] = WeakValueDictionary()


def shared(data: np.ndarray) -> np.ndarray:
    """An equal array that is in use already, or else this one, which must not change any more.

    Sizes of one material, and a run's twins, then read the same tables, which stay in the processor's cache.
    """
    known = _shared.setdefault(hash((len(data), data[:64].tobytes(), data[::61].tobytes())), data)
    return known if np.array_equal(known, data) else data


def sameness(owners: Sequence[object]) -> tuple[int, ...]:
    """Which are one object. A template serves only owners that agree in this with its first ones."""
    identities = list(map(id, owners))
    return tuple(map(identities.index, identities))


class Template(Pointwise):
    """It notes which of its data come from `owners`. All its other data stay as they were first given."""

    def __init__(self, name: str, owners: Sequence[object]) -> None:
        super().__init__(name)
        self._owners = owners
        self._readers: dict[int, tuple[int, Reader]] = {}  # by the place in the data, with the owner's number

    @property
    def last_place(self) -> int:
        """That of the newest parameter or table in the data."""
        return len(self._numbers) - 1

    def reads(self, owner: object, read: Reader) -> None:
        """Say that the newest parameter or table is `read(owner)`."""
        for number, known in enumerate(self._owners):
            if known is owner:
                self._readers[self.last_place] = (number, read)

    def data_for(self, owners: Sequence[object]) -> np.ndarray:
        """A new array, with these in the places of the first owners."""
        numbers = list(self._numbers)
        tables = dict(self._tables)
        if owners is not self._owners:
            for place, (number, read) in self._readers.items():
                (tables if place in tables else numbers)[place] = read(owners[number])
        start = len(numbers)
        for place, table in tables.items():
            numbers[place] = start
            start += len(table)
        return np.concatenate([numbers, *tables.values()])

"""Keep the last few results of slow, pure work in memory, since the runs of a sweep or a fit repeat most of it."""

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Hashable

import numpy as np


def digest(*arrays: np.ndarray) -> bytes:
    """Stands for these arrays of numbers in a key."""
    found = hashlib.sha256()
    for array in arrays:
        found.update(f"{array.dtype}{array.shape}".encode())
        found.update(np.ascontiguousarray(array))
    return found.digest()


class Memo[T]:
    """Holds the `size` results that were last used. Callers share them, and so must not change them.

    Ranks may have done different work before. So collective work must be skipped on all of them or on none.
    """

    def __init__(self, size: int) -> None:
        self._size = size
        self._results: OrderedDict[Hashable, T] = OrderedDict()

    def find(self, key: Hashable) -> T | None:
        """The result that is kept under this key, if any."""
        if (found := self._results.pop(key, None)) is not None:
            self._results[key] = found
        return found

    def keep(self, key: Hashable, result: T) -> T:
        """Store a result, and return it."""
        self._results[key] = result
        if len(self._results) > self._size:
            self._results.popitem(last=False)
        return result

    def get(self, key: Hashable | None, work: Callable[[], T]) -> T:
        """The result of `work`, which `key` must decide in full. With no key, the work is done and not kept."""
        if key is None:
            return work()
        found = self.find(key)
        return self.keep(key, work()) if found is None else found

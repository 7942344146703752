"""What is due to happen, in the order of time."""

import heapq
import math
from typing import Generic, TypeVar

import numpy as np

Item = TypeVar("Item")


class Agenda(Generic[Item]):
    """Items at one time keep the order in which they were added, but events come first.

    So an event that is added during a run has the same effect as if it had been planned.
    Items are data, never functions: a copy of a function would still act on the original.
    """

    def __init__(self) -> None:
        self.due_s = np.full(1, math.inf)  # `next_s`, for a kernel to watch.
        self._added = 0
        self._items: list[tuple[float, bool, int, Item]] = []

    @property
    def next_s(self) -> float:
        return self._items[0][0] if self._items else math.inf

    def add(self, time_s: float, item: Item, is_event: bool = False) -> None:
        self._added += 1
        heapq.heappush(self._items, (time_s, not is_event, self._added, item))
        self.due_s[0] = self.next_s

    def pop(self) -> Item:
        item = heapq.heappop(self._items)[-1]
        self.due_s[0] = self.next_s
        return item

"""A set of counters, kept as ordered half-open ranges."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

Range = tuple[int, int]


class Ranges:
    def __init__(self, ranges: Iterable[Range] = ()) -> None:
        self.size = 0
        self._edges: list[int] = []
        for first, end in ranges:
            self.add(first, end)

    def __len__(self) -> int:
        return len(self._edges) // 2

    def __iter__(self) -> Iterator[Range]:
        return zip(self._edges[::2], self._edges[1::2], strict=True)

    @property
    def first(self) -> int:
        return self._edges[0]

    @property
    def end(self) -> int:
        return self._edges[-1]

    def add(self, first: int, end: int) -> list[Range]:
        """Returns the parts that are new."""
        edges = self._edges
        if first >= end:
            return []
        if edges and edges[-1] == first:
            edges[-1] = end
            self.size += end - first
            return [(first, end)]
        new = self.missing(first, end)
        low, high = bisect_left(edges, first), bisect_right(edges, end)
        edges[low:high] = ([] if low % 2 else [first]) + ([] if high % 2 else [end])
        self.size += sum(stop - start for start, stop in new)
        return new

    def remove(self, first: int, end: int) -> None:
        self.add(first, end)
        low, high = bisect_left(self._edges, first), bisect_right(self._edges, end)
        self._edges[low:high] = ([first] if low % 2 else []) + ([end] if high % 2 else [])
        self.size -= end - first

    def touches(self, start: int, end: int) -> bool:
        return self.missing(start, end) != [(start, end)]

    def holds(self, first: int, end: int) -> bool:
        place = bisect_right(self._edges, first)
        return first >= end or (place % 2 == 1 and end <= self._edges[place])

    def missing(self, first: int, end: int, most: int | None = None) -> list[Range]:
        if first >= end:
            return []
        edges = self._edges
        low, high = bisect_right(edges, first), bisect_left(edges, end)
        if most is not None and high - low > 2 * most:
            high = low + 2 * most + (1 - low % 2)
            end = edges[high - 1]
        cuts = ([] if low % 2 else [first]) + edges[low:high] + ([] if high % 2 else [end])
        return list(zip(cuts[::2], cuts[1::2], strict=True))[:most]

    def close_holes_before(self, counter: int) -> None:
        place = bisect_right(self._edges, counter) // 2 * 2
        if place > 2:
            del self._edges[1 : place - 1]
            self.size = sum(end - first for first, end in self)

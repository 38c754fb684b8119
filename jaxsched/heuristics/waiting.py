"""The queue of a dispatch rule whose priorities change with time."""

import heapq


class Waiting:
    """Gives out the item of the least `rank + max(latest_start - now, 0) / span`.

    With minus the logarithm of weight over time as the rank, this is Vepsalainen and Morton's apparent
    tardiness cost. The sum falls alike for all items that have slack, and stays for the others. So heaps do.
    """

    def __init__(self, ranks: list[float], latest_starts: list[float], span: float) -> None:
        self._ranks, self._latest_starts, self._span = ranks, latest_starts, span
        self._overdue: list[tuple[float, int]] = []
        self._has_slack: set[int] = set()
        # These two may still list items that have no more slack, or have gone.
        self._by_rank: list[tuple[float, int]] = []
        self._by_start: list[tuple[float, int]] = []

    def __bool__(self) -> bool:
        return bool(self._overdue or self._has_slack)

    def add(self, item: int, now: float) -> None:
        rank, start = self._ranks[item], self._latest_starts[item]
        if start <= now:
            heapq.heappush(self._overdue, (rank, item))
        else:
            self._has_slack.add(item)
            heapq.heappush(self._by_rank, (start / self._span + rank, item))
            heapq.heappush(self._by_start, (start, item))

    def take(self, now: float) -> int:
        overdue, by_rank, by_start = self._overdue, self._by_rank, self._by_start
        while by_start and by_start[0][0] <= now:
            if (item := heapq.heappop(by_start)[1]) in self._has_slack:
                self._has_slack.remove(item)
                self.add(item, now)
        while by_rank and by_rank[0][1] not in self._has_slack:
            heapq.heappop(by_rank)
        is_overdue = overdue and (not by_rank or overdue[0][0] <= by_rank[0][0] - now / self._span)
        item = heapq.heappop(overdue if is_overdue else by_rank)[1]
        self._has_slack.discard(item)
        return item

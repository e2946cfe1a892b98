"""The trials still to hand out, and how many to put in the next batch."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from trialsim.store.manifest import PairName

# Long enough to hide the cost of a task, short enough that a crash loses little.
BATCH_SECONDS = 1.5
SHORTEST_SECONDS = 0.1
FIRST_BATCH = 4
LARGEST_BATCH = 5_000
GROWTH = 8


class Batch(NamedTuple):
    pair: PairName
    span: range


class _Queue:
    """One pair's trials, and what is known of their cost."""

    def __init__(self, spans: Sequence[range]) -> None:
        self.spans = deque(spans)
        self.total = self.left = sum(map(len, spans))
        self.seconds_each: float | None = None
        self.ceiling = FIRST_BATCH


class Backlog:
    """Hands out batches on demand, so that no list of them is ever built.

    Pairs advance together. The time left is then right even when their costs differ, and a pair
    that fails does so early.
    """

    def __init__(self, missing: Mapping[PairName, Sequence[range]]) -> None:
        self._queues = {pair: _Queue(spans) for pair, spans in missing.items()}

    def __len__(self) -> int:
        return sum(queue.left for queue in self._queues.values())

    def take(self, threads: int) -> Batch:
        pair, queue = max(self._queues.items(), key=lambda item: item[1].left / item[1].total)
        span = queue.spans.popleft()
        size = min(self._size(queue, threads), len(span))
        if rest := span[size:]:
            queue.spans.appendleft(rest)
        queue.left -= size
        return Batch(pair, span[:size])

    def put_back(self, batch: Batch) -> None:
        queue = self._queues[batch.pair]
        queue.spans.appendleft(batch.span)
        queue.left += len(batch.span)

    def record(self, batch: Batch, seconds: float) -> None:
        queue = self._queues[batch.pair]
        each = max(seconds / len(batch.span), 1e-9)
        # A batch much larger than those before it says more than all of them.
        weight = min(1.0, len(batch.span) * GROWTH / (2 * queue.ceiling))
        known = each if queue.seconds_each is None else queue.seconds_each
        queue.seconds_each = weight * each + (1 - weight) * known
        queue.ceiling = min(max(queue.ceiling, GROWTH * len(batch.span)), LARGEST_BATCH)

    def _size(self, queue: _Queue, threads: int) -> int:
        if queue.seconds_each is None:
            return max(1, min(FIRST_BATCH, len(self) // (2 * threads)))
        each = queue.seconds_each
        seconds_left = sum(q.left * (q.seconds_each or each) for q in self._queues.values())
        # Batches shrink towards the end, so that the workers finish together.
        seconds = min(BATCH_SECONDS, max(SHORTEST_SECONDS, seconds_left / (4 * threads)))
        return max(1, min(int(seconds / each), queue.ceiling))

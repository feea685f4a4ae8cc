"""How a round is cut into batches of steps: by the clock to meet a deadline, or by count to be repeatable."""

import time
from collections.abc import Iterator

BatchSizes = Iterator[tuple[int, float]]
"""For each batch: its steps, and the share of the round that is over when it begins."""

_BATCHES = 40

_SHORTEST_BATCH_S, _LONGEST_BATCH_S = 0.0003, 0.008
"""A batch cannot be interrupted. But after each, a busy prover may keep the interpreter for 5 ms."""

_LONGEST_BATCH = 20
"""In steps. Where trains may not wait anywhere, one can take a millisecond."""


def by_clock(began: float, end: float) -> BatchSizes:
    """Yield batches of steps until `end`, each with the share of the round that has passed."""
    batch_s, steps = min(max(_SHORTEST_BATCH_S, (end - began) / _BATCHES), _LONGEST_BATCH_S), 2
    while (now := time.perf_counter()) < end:
        worked_s = time.thread_time()
        yield steps, (now - began) / (end - began)
        step_s = max(1e-6, time.thread_time() - worked_s) / steps
        steps = max(1, min(2 * steps, int(min(batch_s, end - time.perf_counter()) / step_s)))


def by_count(steps: int) -> BatchSizes:
    """Yield batches that add up to `steps`, each with the share of the round that has passed."""
    size = min(1 + steps // _BATCHES, _LONGEST_BATCH)
    for done in range(0, steps, size):
        yield min(size, steps - done), done / steps

"""Following sampled storms on several processes."""

import math
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from stormswitch.processes import processes

T = TypeVar("T")

# Processes take seconds to start, so work that is shorter than this stays where it is.
WORTH_PROCESSES_S = 5.0
_TIMED_STORMS = 2  # the first may have to load kernels


def spread(follow: Callable[[int], T], indices: range, workers: int) -> Iterator[T]:
    """The result for each storm, in order."""
    quickest_s = math.inf
    for index in indices[:_TIMED_STORMS]:
        began = time.thread_time()
        result = follow(index)
        quickest_s = min(quickest_s, time.thread_time() - began)
        yield result
    indices = indices[_TIMED_STORMS:]
    if workers == 1 or quickest_s * len(indices) < WORTH_PROCESSES_S:
        yield from map(follow, indices)
        return
    with processes(min(workers, len(indices))) as pool:
        yield from pool.map(follow, indices)

"""A pool of processes, for training and for studies."""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from contextlib import contextmanager
from typing import Any

from stormswitch.errors import StormswitchError


class _Pool(ThreadPoolExecutor):
    """A thread hands each call to a process that is free, so a call can be cancelled until then.

    A plain pool takes calls ahead, and in Python 3.11 crashes on a cancelled one if a process dies.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count)
        # HiGHS can hang in two threads of one process, and after a fork.
        self.processes = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))

    def submit(self, call: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(lambda: self.processes.submit(call, *args, **kwargs).result())


@contextmanager
def processes(count: int) -> Iterator[Executor]:
    """Raises StormswitchError if one of them dies."""
    pool = _Pool(count)
    try:
        yield pool
    except BrokenExecutor as error:
        raise StormswitchError(
            "a worker process died. If memory ran out, use fewer workers. A script that uses "
            'several needs the `if __name__ == "__main__"` guard.'
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)
        pool.processes.shutdown()

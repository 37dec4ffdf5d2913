"""Spreading a study over this machine's cores, or over a Dask cluster.

Each piece of work depends on its own number alone, so where it runs does not change its result.
"""

import math
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from functools import lru_cache, partial
from importlib.metadata import version
from typing import Any, TypeVar

from stormswitch.errors import InputError, MissingExtraError, StormswitchError
from stormswitch.processes import processes

T = TypeVar("T")
Progress = Callable[[int, int], None]

MAX_WORKERS = 256
CONNECT_S = 15.0
WORTH_SPREADING_S = 6.0  # a new process takes about two seconds to load the solvers
_BATCHES = 200
_SOLVING = threading.Lock()  # HiGHS can hang in two threads of one process


def check_workers(workers: int) -> None:
    """Raise InputError unless this many processes can be asked for."""
    if not 1 <= workers <= MAX_WORKERS:
        raise InputError("workers", f"must be from 1 to {MAX_WORKERS} (got {workers})")


def _installed() -> str:
    return version("stormswitch")


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    source = f"cluster {address!r}"
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise MissingExtraError("A study on a Dask cluster", "cluster") from None
    try:
        get_address_host_port(address)  # a client given a bad one hangs when it is collected
    except (ValueError, NotImplementedError):
        raise InputError(source, "is not an address such as tcp://10.0.0.5:8786") from None
    try:
        client = Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(source, f"no Dask scheduler answers there: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_S)
        except TimeoutError:
            raise InputError(source, f"no worker joined it in {CONNECT_S:g} s") from None
        found = client.run(version, "stormswitch", on_error="return")
        if others := [worker for worker, theirs in found.items() if theirs != _installed()]:
            raise InputError(source, [f"{w}: needs stormswitch {_installed()}" for w in others])
        executor = client.get_executor(pure=False)
        try:
            yield executor
        finally:
            executor.shutdown(wait=False)


def check_cluster(address: str | None) -> None:
    """Raise InputError now, and not after training, if the cluster cannot take a study."""
    if address is not None:
        with _dask(address):
            pass


def _alone(call: Callable[[], T]) -> T:
    with _SOLVING:
        return call()


def _spread(
    calls: Sequence[Callable[[], T]],
    here: Callable[[int], T],
    workers: int,
    cluster: str | None,
) -> Iterator[tuple[int, T]]:
    """Each call's number and result. Without a cluster this process works too, from the end."""
    with _dask(cluster) if cluster is not None else processes(workers - 1) as executor:
        futures = [executor.submit(_alone, call) for call in calls]
        first, last = 0, len(calls) - 1
        while first <= last:
            if cluster is None and not futures[first].done() and futures[last].cancel():
                yield last, here(last)
                last -= 1
                continue
            try:
                result = futures[first].result()
            except (StormswitchError, BrokenExecutor):
                raise
            except Exception as error:  # as when a cluster's was killed
                raise StormswitchError(f"a worker failed: {error!r}") from error
            yield first, result
            first += 1


def run_calls(
    calls: Sequence[Callable[[], T]], workers: int, cluster: str | None, progress: Progress
) -> list[T]:
    """The results of long calls that can be pickled, in order."""
    found = (
        _spread(calls, lambda number: calls[number](), min(workers, len(calls)), cluster)
        if cluster is not None or min(workers, len(calls)) > 1
        else enumerate(call() for call in calls)
    )
    results: dict[int, T] = {}
    for number, results[number] in found:  # noqa: B007
        progress(len(results), len(calls))
    return [results[number] for number in range(len(calls))]


@lru_cache(maxsize=1)
def _prepared(sent: bytes) -> Callable[[int], Any]:
    """A worker keeps its study from batch to batch. Only `run_storms` sends one."""
    return pickle.loads(sent)()


def _batch(sent: bytes, storms: range) -> list[Any]:
    return list(map(_prepared(sent), storms))


def run_storms(
    prepare: Callable[[], Callable[[int], T]],
    count: int,
    workers: int,
    cluster: str | None,
    progress: Progress,
) -> list[T]:
    """What `prepare()` makes of storms 0 to `count` - 1. Each process prepares once.

    A study that will soon be over stays in this process.
    """
    study, results, began_s = prepare(), dict[int, T](), math.inf
    while (done := len(results)) < count and cluster is None:
        left_s = (time.monotonic() - began_s) / max(done - 1, 1) * (count - done)
        if workers > 1 and done > 1 and left_s >= WORTH_SPREADING_S:
            break
        results[done] = study(done)
        began_s = min(began_s, time.monotonic())  # the first storm also loads the solvers
        progress(done + 1, count)
    if done < count:
        size, sent = math.ceil(count / _BATCHES), pickle.dumps(prepare)
        batches = [range(first, min(first + size, count)) for first in range(done, count, size)]
        calls = [partial(_batch, sent, batch) for batch in batches]
        for n, found in _spread(calls, lambda n: list(map(study, batches[n])), workers, cluster):
            results.update(zip(batches[n], found, strict=True))
            progress(len(results), count)
    return [results[index] for index in range(count)]

"""Runs tasks on Dask: on this machine's processes, or through a cluster's scheduler."""

import logging
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from threading import Event
from typing import Any, Generic, TypeVar

from revlattice.compiler.errors import Error
from revlattice.runtime.sweeps.task import Outcome, Task, advance

T = TypeVar("T")

_LOOPBACK = "127.0.0.1"
_SECONDS_TO_CONNECT = 10


def _dask() -> Any:
    try:
        import distributed
    except ImportError:
        raise Error("a sweep needs Dask: pip install 'revlattice[sweep]'") from None
    return distributed


class Pool(Generic[T]):
    """The tasks under way, each with the caller's tag."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._running: dict[Any, T] = {}
        self._news = Event()

    def __len__(self) -> int:
        return len(self._running)

    def threads(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def submit(self, tag: T, task: Task) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # it is the lattice itself
            future = self._client.submit(advance, task, pure=False)
        self._running[future] = tag
        future.add_done_callback(lambda future: self._news.set())

    def completed(self) -> list[tuple[T, Outcome | Error]]:
        """Waits a second at most. Dask itself reruns the tasks of a worker that dies."""
        self._news.wait(timeout=1)
        self._news.clear()
        done = [future for future in self._running if future.done()]
        return [(self._running.pop(future), self._result(future)) for future in done]

    def _result(self, future: Any) -> Outcome | Error:
        try:
            result: Outcome | Error = future.result()
        except _dask().KilledWorker:
            return Error("every worker that took it died, perhaps for lack of memory")
        except (ImportError, MemoryError) as error:
            return Error(f"a worker can't run it: {error!r}")
        finally:
            future.release()
        return result


@contextmanager
def connected(scheduler: str | None, workers: int) -> Iterator[Pool[Any]]:
    dask = _dask()
    with ExitStack() as stack:
        if scheduler is None:
            # With a host given, Dask listens nowhere else, and seeks no outside address.
            cluster = dask.LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                protocol="tcp://",
                dashboard_address=f"{_LOOPBACK}:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            address = stack.enter_context(cluster).scheduler_address
        else:
            address = scheduler
        try:
            client = dask.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            reason = str(error).partition("\n")[0]
            raise Error(f"cannot reach a Dask scheduler at {address!r}: {reason}") from None
        stack.callback(_close_quietly, client)
        pool: Pool[Any] = Pool(client)
        try:
            if not pool.threads():
                print(f"revlattice: waiting for workers to join {address}", file=sys.stderr)
            yield pool
        except (CancelledError, OSError, dask.client.ClosedClientError):
            raise Error(
                f"lost the Dask scheduler at {address!r}; run the sweep again to go on"
            ) from None


def _close_quietly(client: Any) -> None:
    """Closing a client that is trying to reconnect logs a page of tracebacks."""
    log = logging.getLogger("distributed")
    loggers = log, log.getChild("client"), log.getChild("utils")
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        client.close()
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)

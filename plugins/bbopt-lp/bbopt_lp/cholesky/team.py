"""The Dask workers that hold the parts of a factor. None is started until one is needed."""

import contextlib
import logging
import os
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeAlias

from bbopt_lp.cholesky.part import Part
from blackbox_opt import BboptError

_LOOPBACK = "127.0.0.1:0"
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 120

# Calls a method of every part at once, each with its own arguments.
Ask: TypeAlias = Callable[[str, Sequence[tuple[Any, ...]]], list[Any]]


class Team:
    def __init__(self, workers: int | None, cluster: Any) -> None:
        if workers is not None and workers < 1:
            raise ValueError("workers must be at least 1.")
        self._workers, self._cluster = workers, cluster
        self._client: Any = None
        self._stack = contextlib.ExitStack()

    @property
    def is_wanted(self) -> bool:
        return self._cluster is not None or (self._workers or 1) > 1

    def addresses(self) -> list[str]:
        with _talking():
            self._client = self._client or self._connect()
            self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            return list(self._client.nthreads())[: self._workers]

    def place(self, addresses: Sequence[str], arguments: Sequence[tuple[Any, ...]]) -> Ask:
        """A `Part` on each of these workers, as a Dask actor."""
        from distributed import Actor, wait

        client, futures, actors = self._client, [], []
        with _talking(), client.as_current():
            for address, each in zip(addresses, arguments, strict=False):
                [sent] = client.scatter([_Bundle(each)], workers=[address], hash=False)
                futures.append(client.submit(_Bundle.part, sent, actor=True, workers=[address]))
                # The one that the future gives would belong to Dask's default client, if any.
                actors.append(Actor(Part, address, futures[-1].key))
            wait(futures)
            for future in futures:
                if future.status != "finished":
                    future.result()
        return partial(self._ask, futures, actors)

    def _ask(
        self, futures: list[Any], actors: list[Any], method: str, arguments: Sequence[Any]
    ) -> list[Any]:
        def result(call: Any) -> Any:
            # A call to an actor that has been lost may never end.
            while self._client.status == "running" and all(
                future.status == "finished" for future in futures
            ):
                with contextlib.suppress(TimeoutError):
                    return call.result(timeout=1)
            raise OSError("a worker or the scheduler was lost")

        with _talking():
            pairs = zip(actors, arguments, strict=True)
            return [result(call) for call in [getattr(one, method)(*each) for one, each in pairs]]

    def close(self) -> None:
        self._stack.close()

    def _connect(self) -> Any:
        from distributed import Client, LocalCluster

        stack = self._stack

        class Connection(Client):
            def start(self, **keywords: Any) -> None:
                # Even if it fails: left to the garbage collector, it can deadlock the next client.
                stack.callback(self.close)
                Client.start(self, **keywords)

        if self._cluster is None:
            cluster = LocalCluster(
                n_workers=self._workers,
                threads_per_worker=1,
                memory_limit=0,
                host="127.0.0.1",
                dashboard_address=None,
                worker_dashboard_address=_LOOPBACK,
                scheduler_kwargs={"dashboard_address": _LOOPBACK},
                silence_logs=logging.CRITICAL,
            )
            place = {"address": self._stack.enter_context(cluster)}
        elif not isinstance(self._cluster, str):
            return self._cluster
        elif re.search(r"://|:\d+$", self._cluster):
            place = {"address": self._cluster}
        elif os.access(self._cluster, os.R_OK):
            place = {"scheduler_file": self._cluster}
        else:
            raise OSError(f"there is no scheduler file {self._cluster}")
        # A scheduler elsewhere may be the only one that can reach its workers.
        direct = True if self._cluster is None else None
        return Connection(  # type: ignore[no-untyped-call]
            **place, timeout=_CONNECT_SECONDS, set_as_default=False, direct_to_workers=direct
        )


class _Bundle:
    """A part's arguments, in a form that Dask does not look into."""

    def __init__(self, arguments: tuple[Any, ...]) -> None:
        self._arguments = arguments

    def part(self) -> Part:
        return Part(*self._arguments)


def in_this_process(part: Part) -> Ask:
    return lambda method, arguments: [getattr(part, method)(*arguments[0])]


@contextlib.contextmanager
def _talking() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise BboptError(
            f"The Dask cluster failed: {error}. Check that it is running, and that its scheduler "
            "and each worker have bbopt-lp."
        ) from error

"""Blocking work in lanes of its own threads, so that slow searches hold up neither orders nor health checks."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Semaphore
from typing import TypeVar

T = TypeVar("T")


class Full(Exception):
    """Nothing was done."""


class Lane:
    def __init__(self, what: str, at_once: int, waiting: int) -> None:
        self._what, self._threads = what, ThreadPoolExecutor(at_once, what)
        self._places = Semaphore(at_once + waiting)

    async def run(self, work: Callable[[], T]) -> T:
        if not self._places.acquire(blocking=False):
            raise Full(f"too many {self._what} are under way; try again in a moment")
        job = self._threads.submit(work)
        job.add_done_callback(lambda _: self._places.release())  # not when the asker leaves: the thread works on
        return await asyncio.wrap_future(job)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

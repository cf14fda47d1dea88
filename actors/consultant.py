"""The lines' questions to the services, asked on a thread of their own, so that no turn waits for gRPC.

Each answer goes to the lines' mailbox. One that is lost costs only time, since its line waits under a timer.
"""

import asyncio
import threading
import time
from collections import Counter
from collections.abc import Iterator, Sequence

import redis
import uvloop

from actors.consulting import Service, Unanswered
from actors.store import Store
from trunkline import mail
from trunkline.config import Config
from trunkline.config.model import LINES_GROUP
from trunkline.mail import Advice, Question

#: To one service. Past this a question fails at once, so that a service that hangs takes no memory from the others.
MOST_UNDER_WAY = 2000
#: With the largest profiles, a batch stays well under a server's limit of size.
_MOST_IN_A_BATCH = 50


def _batches(questions: Sequence[Question]) -> Iterator[list[Question]]:
    """Of one turn, by method. Nothing waits to fill one. A traced question goes alone, under its own span."""
    alike: dict[tuple[str, str, str], list[Question]] = {}
    for question in questions:
        alike.setdefault((question.service, question.method, question.parent), []).append(question)
    for some in alike.values():
        yield from (some[at : at + _MOST_IN_A_BATCH] for at in range(0, len(some), _MOST_IN_A_BATCH))


class Consultant:
    def __init__(self, config: Config, store: Store) -> None:
        self._config, self._store, self._loop = config, store, uvloop.new_event_loop()
        self._services: dict[str, Service] = {}
        self._under_way: Counter[str] = Counter()
        self._tasks: set[asyncio.Task[None]] = set()
        self._answers: asyncio.Queue[Advice] = asyncio.Queue()
        threading.Thread(
            target=self._loop.run_until_complete, args=[self._post()], name="services", daemon=True
        ).start()

    def consult(self, questions: Sequence[Question]) -> None:
        self._loop.call_soon_threadsafe(self._begin, questions)

    def configure(self, config: Config) -> None:
        """Questions that are under way end where they began."""

        def forget() -> None:
            self._config, self._services = config, {}

        self._loop.call_soon_threadsafe(forget)

    def _begin(self, questions: Sequence[Question]) -> None:
        for batch in _batches(questions):
            name = batch[0].service
            if self._under_way[name] + len(batch) > MOST_UNDER_WAY:
                for question in batch:
                    self._answers.put_nowait(Advice(question.ticket, None, f"{MOST_UNDER_WAY:,} questions wait for it"))
                continue
            if name not in self._services:
                self._services[name] = Service(self._config, name)
            self._under_way[name] += len(batch)
            task = asyncio.create_task(self._ask_all(self._services[name], batch))
            self._tasks.add(task)
            task.add_done_callback(self._tasks.discard)

    async def _ask_all(self, service: Service, batch: list[Question]) -> None:
        began, first = time.monotonic(), batch[0]
        try:
            answers = await service.ask_all(first.method, [each.request for each in batch]) if batch[1:] else None
            if answers is None:
                await asyncio.gather(*(self._ask(service, question, began) for question in batch))
            for question, answer in zip(batch, answers or (), strict=False):
                self._advise(question, answer, began)
        finally:
            self._under_way[first.service] -= len(batch)

    async def _ask(self, service: Service, question: Question, began: float) -> None:
        try:
            self._advise(question, await service.ask(question.method, question.request, question.parent), began)
        except Unanswered as trouble:
            self._advise(question, trouble, began)

    def _advise(self, question: Question, answer: bytes | Unanswered, began: float) -> None:
        response, trouble = (answer, "") if isinstance(answer, bytes) else (None, str(answer))
        self._answers.put_nowait(Advice(question.ticket, response, trouble, question.service, time.monotonic() - began))

    async def _post(self) -> None:
        connection, mailbox = self._store.async_connection(), self._store.group(LINES_GROUP).mailbox
        while True:
            answers = [await self._answers.get()]
            answers += (self._answers.get_nowait() for _ in range(self._answers.qsize()))
            for entry in mail.pack(answers):
                for _ in range(2):  # the first try may only find that the store has restarted
                    try:
                        if not connection.is_connected:
                            await connection.connect()
                        await connection.send_command("XADD", mailbox, "*", "m", entry, check_health=False)
                        await connection.read_response()
                        break
                    except redis.RedisError:
                        await connection.disconnect()

"""The lines' questions to the services, asked on a thread of their own, so that no turn waits for gRPC.

Each answer goes to the lines' mailbox. One that is lost costs only time, since its line waits under a timer.
"""

import asyncio
import threading
import time
from collections.abc import Sequence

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


class Consultant:
    def __init__(self, config: Config, store: Store) -> None:
        self._config, self._store, self._loop = config, store, uvloop.new_event_loop()
        self._services: dict[str, tuple[Service, set[asyncio.Task[None]]]] = {}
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
        for question in questions:
            if question.service not in self._services:
                self._services[question.service] = Service(self._config, question.service), set()
            service, under_way = self._services[question.service]
            if len(under_way) >= MOST_UNDER_WAY:
                self._answers.put_nowait(Advice(question.ticket, None, f"{MOST_UNDER_WAY:,} questions wait for it"))
                continue
            task = asyncio.create_task(self._ask(service, question))
            under_way.add(task)
            task.add_done_callback(under_way.discard)

    async def _ask(self, service: Service, question: Question) -> None:
        began, response, trouble = time.monotonic(), None, ""
        try:
            response = await service.ask(question.method, question.request, question.parent)
        except Unanswered as error:
            trouble = str(error)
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

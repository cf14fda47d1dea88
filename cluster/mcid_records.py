"""An exchange's MCID records: from its own database, and from every replica of the service."""

import asyncio
import socket
from collections.abc import Iterator
from contextlib import closing, suppress

import grpc

from actors import consulting
from cluster.failure import Failure
from services.invalid import Invalid
from services.mcid import rules
from services.mcid.archive import SCHEMA, Absent, Archive, Unusable
from trunkline import channels, endpoints, sql
from trunkline.config import Config
from trunkline.config.values import Address
from trunkline.v1.mcid_pb2 import ListRecordsRequest, McidRecord
from trunkline.v1.mcid_pb2_grpc import McidServiceStub

#: Seconds to wait for each record, since a long list may take any time in all.
PATIENCE = 5.0


class _NoRecords(Failure):
    pass


def gather(config: Config, subscriber: str, last: int) -> tuple[Iterator[McidRecord], list[str]]:
    """The records, oldest first, and each replica that did not answer, with the cause."""
    if not config.services.replicas("mcid"):
        return _read(config, subscriber, last), []
    try:
        request, tls = ListRecordsRequest(subscriber=subscriber, last=last), consulting.tls(config, "mcid")
        poll = _Poll(request, consulting.credentials(config, "mcid"), tls.current() if tls else None)
    except consulting.Unanswered as error:
        raise Failure(str(error)) from None
    if config.exchange.database:  # a replica may still have been given a file of its own
        with suppress(_NoRecords):
            poll.records = {record.report.call: record for record in _read(config, subscriber, last)}
    asyncio.run(poll.ask_all(config.services.replicas("mcid")))
    records = sorted(poll.records.values(), key=lambda record: rules.age(record.report))
    return iter(records[-last:]), sorted(poll.silent)


def _read(config: Config, subscriber: str, last: int) -> Iterator[McidRecord]:
    try:
        with closing(Archive(sql.place(sql.home(config.exchange), SCHEMA), read_only=True)) as archive:
            for page in archive.pages(subscriber, last):
                yield from map(rules.record, page)
    except Absent as absent:
        raise _NoRecords(f"exchange {config.exchange.name} has no MCID records: {absent}") from None
    except Unusable as error:
        raise Failure(str(error)) from None


class _Poll:
    def __init__(
        self, request: ListRecordsRequest, metadata: tuple[tuple[str, str], ...], tls: grpc.ChannelCredentials | None
    ) -> None:
        self._request, self._metadata, self._tls = request, metadata, tls
        self.records: dict[str, McidRecord] = {}
        self.silent: list[str] = []

    async def ask_all(self, names: tuple[Address, ...]) -> None:
        replicas = {replica: name for name in names for replica in self._resolve(name)}
        await asyncio.gather(*map(self._ask, replicas, replicas.values()))

    def _resolve(self, name: Address) -> list[Address]:
        """One name may stand for many replicas. One that has both kinds of address is asked once, over IPv4."""
        try:
            found = socket.getaddrinfo(name.host, name.port, type=socket.SOCK_STREAM)
        except socket.gaierror as error:
            self.silent.append(f"{name} ({error.strerror})")
            return []
        found = [each for each in found if each[0] == socket.AF_INET] or found
        return [Address("", str(each[4][0]), name.port) for each in found]

    async def _ask(self, replica: Address, name: Address) -> None:
        # Its certificate is for the name in the exchange file, and not for the address that stands behind it.
        options = (*endpoints.CHANNEL_OPTIONS, ("grpc.ssl_target_name_override", name.host))
        async with channels.channel(f"dns:///{replica}", self._tls, options) as channel:
            answers = aiter(McidServiceStub(channel).ListRecords(self._request, metadata=self._metadata))
            try:
                while True:
                    async with asyncio.timeout(PATIENCE):
                        answer = await anext(answers, None)
                    if answer is None:
                        return
                    self._add(answer.record)
            except TimeoutError:
                self.silent.append(f"{replica} (silent for {PATIENCE:g} s)")
            except grpc.aio.AioRpcError as error:
                self.silent.append(f"{replica} ({error.code().name}: {(error.details() or '')[:200]!r})")
            except Invalid as error:
                self.silent.append(f"{replica} (it sent a bad record: {error})")

    def _add(self, record: McidRecord) -> None:
        rules.check(record.report)
        kept = self.records.setdefault(record.report.call, record)
        if kept.report != record.report:  # reports of one call may have gone to different replicas
            self.records[record.report.call] = rules.record(rules.merged(kept.report, record.report))

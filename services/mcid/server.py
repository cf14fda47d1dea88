"""The MCID server. One thread has the database, so that a slow disk does not stop health checks."""

import asyncio
import logging
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import grpc

from services.invalid import Invalid
from services.mcid import rules
from services.mcid.archive import Archive, Unusable
from services.serving import CannotServe
from trunkline import sql
from trunkline.v1.mcid_pb2 import ListRecordsRequest, ListRecordsResponse, RecordRequest, RecordResponse
from trunkline.v1.mcid_pb2_grpc import McidServiceServicer, add_McidServiceServicer_to_server

log = logging.getLogger("trunkline")


class McidServer(McidServiceServicer):
    def __init__(self, records: Path | sql.Server) -> None:
        try:
            self._archive = Archive(records)
        except Unusable as error:
            raise CannotServe(str(error)) from None
        self._disk, self._failing = ThreadPoolExecutor(1, "records"), False

    def add(self, server: grpc.aio.Server) -> None:
        add_McidServiceServicer_to_server(self, server)

    async def Record(self, request: RecordRequest, context: "grpc.aio.ServicerContext[Any, Any]") -> RecordResponse:
        try:
            rules.check(request.report)
            await asyncio.wrap_future(self._disk.submit(self._archive.keep, request.report))
        except Invalid as error:
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, str(error))
        except Unusable as error:
            if not self._failing:
                log.error("%s", error)
            self._failing = True
            await context.abort(grpc.StatusCode.UNAVAILABLE, str(error))  # so the exchange keeps the report
        self._failing = False
        return RecordResponse()

    async def ListRecords(
        self, request: ListRecordsRequest, context: "grpc.aio.ServicerContext[Any, Any]"
    ) -> AsyncIterator[ListRecordsResponse]:
        pages = self._archive.pages(request.subscriber, request.last)
        try:
            while page := await asyncio.wrap_future(self._disk.submit(lambda: next(pages, None))):
                for report in page:
                    yield ListRecordsResponse(record=rules.record(report))
        except Unusable as error:
            await context.abort(grpc.StatusCode.UNAVAILABLE, str(error))

    def close(self) -> None:
        self._disk.shutdown(cancel_futures=True)
        self._archive.close()

"""The server of CUG, CLIP, forwarding and ECT: the profile comes in the request, so each method is one rule."""

from functools import partial
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from services import catalogue
from services.invalid import Invalid
from trunkline.v1.batch_pb2 import AskAllRequest, AskAllResponse

BATCH = "trunkline.v1.BatchService"


async def _answer(rule: catalogue.Rule, request: bytes, context: "grpc.aio.ServicerContext[Any, Any]") -> bytes:
    try:
        return rule.apply(rule.request.FromString(request)).SerializeToString()
    except (Invalid, DecodeError) as error:
        await context.abort(grpc.StatusCode.INVALID_ARGUMENT, str(error))


def add(service: str, server: grpc.aio.Server) -> None:
    handlers: dict[str, grpc.RpcMethodHandler[Any, Any]] = {
        method: grpc.unary_unary_rpc_method_handler(partial(_answer, rule))
        for method, rule in catalogue.rules(service).items()
    }
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(catalogue.full_name(service), handlers)])


def add_batches(service: str, server: grpc.aio.Server) -> None:
    rules = {f"/{catalogue.full_name(service)}/{method}": rule for method, rule in catalogue.rules(service).items()}

    async def ask_all(batch: AskAllRequest, context: "grpc.aio.ServicerContext[Any, Any]") -> bytes:
        if (rule := rules.get(batch.method)) is None:
            await context.abort(grpc.StatusCode.UNIMPLEMENTED, "this server has no such method")
        answer = AskAllResponse()
        for request in batch.requests:
            try:
                answer.replies.add(response=rule.apply(rule.request.FromString(request)).SerializeToString())
            except (Invalid, DecodeError) as error:
                answer.replies.add(invalid=str(error))
        return answer.SerializeToString()

    handler: grpc.RpcMethodHandler[Any, Any] = grpc.unary_unary_rpc_method_handler(ask_all, AskAllRequest.FromString)
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(BATCH, {"AskAll": handler})])

"""The server of CUG, CLIP, forwarding and ECT: the profile comes in the request, so each method is one rule."""

from functools import partial
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from services import catalogue
from services.invalid import Invalid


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

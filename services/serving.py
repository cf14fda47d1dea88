"""What every gRPC server of ours has: health, reflection, a bearer token, a size limit and a clean end."""

import asyncio
import errno
import hmac
import os
import signal
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

#: The largest request, unless a server states its own. A larger one gets RESOURCE_EXHAUSTED.
MOST_BYTES = 1 << 20
#: Seconds that requests in progress get when the server stops.
GRACE = 1.0
_OPEN_TO_ALL = ("/grpc.health.", "/grpc.reflection.")

#: By the service's full name, what adds it to a server: `partial(add_XServicer_to_server, servicer)`.
Servicers = Mapping[str, Callable[[grpc.aio.Server], object]]


class CannotServe(Exception):
    """The text names the cause in one line."""


def read_token(file: Path) -> str:
    try:
        token = file.read_text("utf-8-sig", "replace").strip()
    except OSError as error:
        raise CannotServe(f"cannot read the token in {file}: {error.strerror}") from None
    if not (token and token.isascii() and token.isprintable()):
        raise CannotServe(f"the token in {file} is not one line of ASCII")
    return token


def _refusal(why: str) -> "grpc.RpcMethodHandler[Any, Any]":
    async def refuse(_: object, context: "grpc.aio.ServicerContext[Any, Any]") -> None:
        await context.abort(grpc.StatusCode.UNAUTHENTICATED, why)

    # On the wire every method is a pair of streams, so this refuses any kind, and before it reads a request.
    return grpc.stream_stream_rpc_method_handler(refuse)


class _TokenCheck(grpc.aio.ServerInterceptor):
    def __init__(self, token: str) -> None:
        self._token = token.encode()

    async def intercept_service(
        self, continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]], details: grpc.HandlerCallDetails
    ) -> Any:
        if not details.method.startswith(_OPEN_TO_ALL):
            scheme, _, given = str(dict(details.invocation_metadata or ()).get("authorization", "")).partition(" ")
            if scheme.lower() != "bearer":
                return _refusal("this server needs a token: send the metadata `authorization: Bearer TOKEN`")
            if not hmac.compare_digest(given.strip().encode(errors="replace"), self._token):
                return _refusal("the token is not this server's")
        return await continuation(details)


def _try_binding(address: str) -> None:
    """gRPC logs a failure in its own words, and is content with one of a name's addresses."""
    host, _, port = address.rpartition(":")
    found = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM, flags=socket.AI_PASSIVE)
    absent = []
    for family, kind, _, _, place in found:
        try:
            with socket.socket(family, kind) as trial:
                trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                trial.bind(place)
        except OSError as error:
            if error.errno not in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT):  # `localhost` on a host with no IPv6
                raise
            absent.append(error)
    if len(absent) == len(found):
        raise absent[0]


def _listen(server: grpc.aio.Server, address: str) -> None:
    try:
        if address.startswith("unix:"):  # gRPC itself replaces a socket that a killed server has left
            os.stat(os.path.dirname(unquote(address.removeprefix("unix:"))) or ".")
        else:
            _try_binding(address)
        server.add_insecure_port(address)
    except OSError as error:
        raise CannotServe(f"cannot listen on {address}: {error.strerror}") from None
    except (RuntimeError, UnicodeError):
        raise CannotServe(f"cannot listen on {address}") from None


@asynccontextmanager
async def listening(
    servicers: Servicers,
    addresses: Sequence[str],
    token: str = "",
    *,
    most_bytes: int = MOST_BYTES,
    options: Sequence[tuple[str, int | str]] = (),
) -> AsyncIterator[None]:
    """Addresses are `HOST:PORT` or `unix:PATH`. An empty token lets everyone in."""
    server = grpc.aio.server(
        interceptors=[_TokenCheck(token)] if token else [],
        # With SO_REUSEPORT, a second server on a port would silently take half of the first one's clients.
        options=[("grpc.so_reuseport", 0), ("grpc.max_receive_message_length", most_bytes), *options],
    )
    state = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(state, server)
    for name, add in servicers.items():
        add(server)
        await state.set(name, health_pb2.HealthCheckResponse.SERVING)
    reflection.enable_server_reflection([*servicers, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
    for address in addresses:
        _listen(server, address)
    await server.start()
    try:
        yield
    finally:
        await state.enter_graceful_shutdown()
        await server.stop(GRACE)


async def serve(
    servicers: Servicers,
    addresses: Sequence[str],
    token: str = "",
    *,
    most_bytes: int = MOST_BYTES,
    options: Sequence[tuple[str, int | str]] = (),
    stop: asyncio.Event | None = None,
) -> None:
    """Until SIGTERM or SIGINT, which set `stop`. A stream that waits on it too can end within the grace."""
    stop = stop or asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with listening(servicers, addresses, token, most_bytes=most_bytes, options=options):
        print(f"ready: {', '.join(servicers)} on {', '.join(addresses)}", flush=True)
        await stop.wait()

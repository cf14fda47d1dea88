"""What every gRPC server of ours has: health, reflection, a bearer token, TLS, a size limit and a clean end."""

import asyncio
import errno
import hmac
import logging
import os
import signal
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from trunkline import channels
from trunkline.certificates import Files, Renewed, Unusable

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


class Denial(NamedTuple):
    code: grpc.StatusCode
    why: str
    #: It is given the request's context, which says who asked.
    witness: Callable[[Any], object] | None = None


#: Of a method's path and a token: None lets the request in.
Judge = Callable[[str, str], Denial | None]
WRONG_TOKEN = Denial(grpc.StatusCode.UNAUTHENTICATED, "the token is not this server's")
_NO_TOKEN = WRONG_TOKEN._replace(why="this server needs a token: send the metadata `authorization: Bearer TOKEN`")


def bearer_of(metadata: Any) -> str | None:
    scheme, _, given = str(dict(metadata or ()).get("authorization", "")).partition(" ")
    return given.strip() if scheme.lower() == "bearer" else None


def _only(token: str) -> Judge:
    return lambda _, given: None if hmac.compare_digest(given.encode(errors="replace"), token.encode()) else WRONG_TOKEN


def _refusal(denial: Denial) -> "grpc.RpcMethodHandler[Any, Any]":
    async def refuse(_: object, context: "grpc.aio.ServicerContext[Any, Any]") -> None:
        if denial.witness:
            denial.witness(context)
        await context.abort(denial.code, denial.why)

    # On the wire every method is a pair of streams, so this refuses any kind, and before it reads a request.
    return grpc.stream_stream_rpc_method_handler(refuse)


class _TokenCheck(grpc.aio.ServerInterceptor):
    def __init__(self, token: str | Judge) -> None:
        self._judge = _only(token) if isinstance(token, str) else token

    async def intercept_service(
        self, continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]], details: grpc.HandlerCallDetails
    ) -> Any:
        if not details.method.startswith(_OPEN_TO_ALL):
            given = bearer_of(details.invocation_metadata)
            if denial := _NO_TOKEN if given is None else self._judge(details.method, given):
                return _refusal(denial)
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


def _credentials(tls: Files) -> grpc.ServerCredentials:
    """Each new connection gets what the files hold then."""
    try:
        renewed = Renewed(tls, channels.server_configuration, logging.getLogger("trunkline").warning)
    except Unusable as error:
        raise CannotServe(f"cannot use its {error}") from None
    served = [renewed.current()]

    def news() -> grpc.ServerCertificateConfiguration | None:
        if (latest := renewed.current()) is served[0]:
            return None
        served[0] = latest
        return latest

    # None means no change, which the type stubs do not know.
    return grpc.dynamic_ssl_server_credentials(served[0], news, tls.client_certificates)  # type: ignore[arg-type]


def _listen(server: grpc.aio.Server, address: str, tls: Files | None) -> None:
    try:
        if address.startswith("unix:"):  # gRPC itself replaces a socket that a killed server has left
            os.stat(os.path.dirname(unquote(address.removeprefix("unix:"))) or ".")
        else:
            _try_binding(address)
        if tls and not address.startswith("unix:"):
            server.add_secure_port(address, _credentials(tls))
        else:
            server.add_insecure_port(address)
    except OSError as error:
        raise CannotServe(f"cannot listen on {address}: {error.strerror}") from None
    except (RuntimeError, UnicodeError):
        raise CannotServe(f"cannot listen on {address}") from None


@asynccontextmanager
async def listening(
    servicers: Servicers,
    addresses: Sequence[str],
    token: str | Judge = "",
    *,
    most_bytes: int = MOST_BYTES,
    options: Sequence[tuple[str, int | str]] = (),
    tls: Files | None = None,
) -> AsyncIterator[Any]:
    """Addresses are `HOST:PORT`, which `tls` is for, or `unix:PATH`. An empty token lets everyone in.

    It gives the health service.
    """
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
        _listen(server, address, tls)
    await server.start()
    try:
        yield state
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
    tls: Files | None = None,
) -> None:
    """Until SIGTERM or SIGINT, which set `stop`. A stream that waits on it too can end within the grace."""
    stop = stop or asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with listening(servicers, addresses, token, most_bytes=most_bytes, options=options, tls=tls):
        print(f"ready: {', '.join(servicers)} on {', '.join(addresses)}", flush=True)
        await stop.wait()

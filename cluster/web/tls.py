"""The web server's TLS. Under mutual TLS only the two probes do without a certificate, since a kubelet has none."""

import logging
import ssl

from aiohttp import web
from aiohttp.typedefs import Handler

from cluster.failure import Failure
from trunkline import certificates
from trunkline.config import Config

PROBES = ("/healthz", "/readyz")


def secure(app: web.Application, config: Config) -> ssl.SSLContext | None:
    """Before the application starts. It gives the context for its sites."""
    if (files := config.exchange.web_tls) is None:
        return None
    try:
        renewed = certificates.Renewed(files, _context, logging.getLogger("trunkline").warning)
        listening = _context(files)
    except certificates.Unusable as error:
        raise Failure(f"exchange.web_tls.{error}") from None

    def take_the_latest(connection: ssl.SSLObject | ssl.SSLSocket, *_: object) -> None:
        connection.context = renewed.current()

    listening.sni_callback = take_the_latest  # it is called for a client that names no host, too
    if files.client_certificates:
        app.middlewares.insert(0, _certified)
    return listening


def _context(files: certificates.Files) -> ssl.SSLContext:
    context = certificates.contexts(files).server
    if files.client_certificates:  # one that is given must still be good, or the handshake fails
        context.verify_mode = ssl.CERT_OPTIONAL
    # A resumed session would outlast the removal of its client's authority.
    context.options |= ssl.OP_NO_TICKET
    context.num_tickets = 0
    return context


@web.middleware
async def _certified(request: web.Request, handler: Handler) -> web.StreamResponse:
    if request.path not in PROBES and not request.get_extra_info("peercert"):
        raise web.HTTPForbidden(text="this server needs a client certificate\n")
    return await handler(request)

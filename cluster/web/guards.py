"""Who may ask: by the name that they used, the site that sent them, and their token.

The token travels only in a header, never in a cookie. A browser sends a host's cookies to all its ports, so any other
server on this machine would be given them.
"""

import ipaddress
import json
from collections.abc import Collection

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler, Middleware

from cluster import tokens
from cluster.tokens import Role
from trunkline.config import Config

#: Of a request's body.
MOST_BYTES = 64 * 1024
API = "/api/"
_READS = hdrs.METH_GET, hdrs.METH_HEAD
_POLICY = (
    "default-src 'none'",
    *(f"{kind}-src 'self'" for kind in ("script", "style", "img", "connect")),
    *(f"{directive} 'none'" for directive in ("base-uri", "form-action", "frame-ancestors", "trusted-types")),
    "require-trusted-types-for 'script'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Server": "trunkline",
}
ROLE = web.RequestKey("role", Role)


def refusal(kind: type[web.HTTPException], why: str, headers: dict[str, str] | None = None) -> web.HTTPException:
    return kind(text=json.dumps({"error": why}), content_type="application/json", headers=headers)


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _name(authority: str) -> str:
    """Without its port, its brackets or a last dot."""
    host, colon, port = authority.rpartition(":")
    return (host if colon and port.isdecimal() else authority).strip("[]").removesuffix(".").lower()


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def is_loopback(name: str) -> bool:
    return address.is_loopback if (address := _address(name)) else name == "localhost"


def own_names(config: Config, open_paths: Collection[str]) -> Middleware:
    """A page elsewhere can point its own name at us, but cannot make a browser send another name for it."""
    bound = config.exchange.web.hosts if config.exchange.web else ()
    ours = {"localhost", *map(_name, bound), *config.exchange.web_hosts}
    # Prometheus sends whatever name it found us by. On loopback it has no need of one, and a rebinding page has.
    any_name = () if all(map(is_loopback, bound)) else open_paths

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        name = _name(request.headers.get(hdrs.HOST, "localhost"))  # HTTP/1.0 needs none, and no browser speaks that
        if not (name in ours or _address(name) or request.path in any_name):
            why = "this server does not go by the name in the Host header; `exchange.web_hosts` adds names"
            raise refusal(web.HTTPMisdirectedRequest, why)
        return await handler(request)

    return check


def own_site(config: Config) -> Middleware:
    def foreign(request: web.Request) -> bool:
        headers = request.headers
        if (origin := headers.get(hdrs.ORIGIN)) is not None:
            authority = origin.partition("://")[2].lower()
            # A proxy may change the scheme and the Host header, so its names count as ours.
            if authority != request.host.lower() and _name(authority) not in config.exchange.web_hosts:
                return True
        followed_link = headers.get("Sec-Fetch-Dest") == "document" and not request.path.startswith(API)
        return headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none") and not followed_link

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if foreign(request):
            raise refusal(web.HTTPForbidden, "requests from another site are refused")
        return await handler(request)

    return check


def token_holders(config: Config) -> Middleware:
    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path.startswith(API):
            request[ROLE] = _role(config, request)
            if request.method not in _READS:
                if request[ROLE] is not Role.OPERATOR:
                    raise refusal(web.HTTPForbidden, "the read-only token gives no orders")
                if request.content_type != "application/json":  # no form can send that
                    raise refusal(web.HTTPUnsupportedMediaType, "send `Content-Type: application/json`")
        return await handler(request)

    return check


def _role(config: Config, request: web.Request) -> Role:
    scheme, _, given = request.headers.get(hdrs.AUTHORIZATION, "").partition(" ")
    if scheme.lower() != "bearer":
        why = "this needs a token: send the header `Authorization: Bearer TOKEN`"
    elif role := tokens.role_of(config, given.strip()):
        return role
    else:
        why = "the token is not this exchange's"
    raise refusal(web.HTTPUnauthorized, why, {"WWW-Authenticate": "Bearer"})

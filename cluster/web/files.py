"""The console's page, styles and scripts. They hold nothing of the exchange, so they need no token."""

from pathlib import Path

from aiohttp import web

_FOLDER = Path(__file__).with_name("static")
#: Stated here, since a host's own table of types may be wrong about modules.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def routes() -> list[web.RouteDef]:
    """One for each file, so no request names a path on disk."""
    return [_route(file) for file in sorted(_FOLDER.iterdir()) if file.suffix in _TYPES]


def _route(file: Path) -> web.RouteDef:
    body = file.read_bytes()

    async def send(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=_TYPES[file.suffix], charset="utf-8")

    return web.get("/" if file.name == "index.html" else f"/static/{file.name}", send)

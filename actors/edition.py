"""The settings in force, as they travel from `trunkline run` to the actors and to the operator's commands.

Routes are packed apart, in small pieces. So only those who route unpack them, only when they have changed, and
with no step long enough to hold up a turn on another thread.
"""

import hashlib
import io
import pickle
import zlib
from collections.abc import Iterator, Sequence
from enum import Enum
from pathlib import PosixPath
from typing import Any, NamedTuple, Self

from trunkline.config import Config
from trunkline.config.model import Route
from trunkline.config.running import without_routes
from trunkline.config.section import Section

_PIECE = 250


class _SettingsOnly(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module.startswith(("trunkline.config.", "trunkline.wire.", "pathlib")) and name.isidentifier():
            found = super().find_class(module, name)
            if isinstance(found, type) and issubclass(found, Section | Enum | tuple | PosixPath):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is no part of an exchange's settings")


def pack(settings: object) -> bytes:
    return zlib.compress(pickle.dumps(settings), 1)


def unpack(octets: bytes) -> Any:
    """It builds nothing but settings, so whoever can write to the store cannot make a reader run code."""
    return _SettingsOnly(io.BytesIO(zlib.decompress(octets))).load()


class PackedRoutes(NamedTuple):
    digest: str = ""
    pieces: tuple[bytes, ...] = ()

    @classmethod
    def of(cls, routes: Sequence[Route]) -> Self:
        digest, pieces = hashlib.sha256(), []
        for at in range(0, len(routes), _PIECE):
            rows = [vars(route) for route in routes[at : at + _PIECE]]
            digest.update(repr(rows).encode())
            pieces.append(pack(rows))
        return cls(digest.hexdigest(), tuple(pieces))

    def unpack(self) -> Iterator[Route]:
        # One set of keys for all, since a set each is most of a route's size.
        shared = Route.model_construct().__getstate__() | {"__pydantic_fields_set__": set(Route.model_fields)}
        for piece in self.pieces:
            for row in unpack(piece):
                route = Route.__new__(Route)
                route.__setstate__(shared | {"__dict__": row})
                yield route


class Edition(NamedTuple):
    #: With neither routes nor subscribers.
    config: Config
    routes: PackedRoutes
    #: The same for two editions that set the same things.
    digest: str

    @classmethod
    def of(cls, config: Config, routes: PackedRoutes) -> Self:
        config = without_routes(config)
        return cls(config, routes, config.digest() + routes.digest)

"""A record as the store keeps it: a format version, a checksum, and msgpack."""

from collections.abc import Callable
from typing import Any
from zlib import crc32

import msgspec


class Seal:
    def __init__(
        self,
        kind: Any,
        version: int,
        context: str = "",
        enc_hook: Callable[[Any], Any] | None = None,
        dec_hook: Callable[[Any, Any], Any] | None = None,
    ) -> None:
        """The checksum starts from `context`, so a record that was stored in another reads as damaged."""
        self._version, self._seed = version << 32, crc32(context.encode())
        self._encode = msgspec.msgpack.Encoder(enc_hook=enc_hook).encode
        self._decode = msgspec.msgpack.Decoder(kind, dec_hook=dec_hook).decode

    def head(self, body: bytes) -> bytes:
        return (self._version | crc32(body, self._seed)).to_bytes(5)

    def encode(self, value: object) -> bytes:
        body = self._encode(value)
        return self.head(body) + body

    def open(self, record: bytes) -> Any:
        """None if the record cannot be trusted."""
        body = record[5:]
        try:
            return self._decode(body) if record[:5] == self.head(body) else None
        except (msgspec.DecodeError, RecursionError):
            return None

"""SIP messages (RFC 3261 §7), their header fields, their bodies and digest authentication."""

from trunkline.wire.sip.message import Headers, Message, Request, Response, encode, parse, respond

__all__ = ["Headers", "Message", "Request", "Response", "encode", "parse", "respond"]

"""The five services by name. Each is imported only when it is asked for, so a server loads only its own."""

from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from google.protobuf.message import Message

#: Where `trunkline serve` listens unless told.
PORTS = {"cug": 7401, "clip": 7402, "forwarding": 7403, "mcid": 7404, "ect": 7405}
#: MCID's records, in the state folder.
RECORDS = "mcid.sqlite"


class Rule(NamedTuple):
    request: "type[Message]"
    apply: "Callable[[Any], Message]"


def full_name(service: str) -> str:
    return f"trunkline.v1.{service.capitalize()}Service"


def rules(service: str) -> dict[str, Rule]:
    """By method, for a service that keeps nothing."""
    messages, methods = import_module(f"trunkline.v1.{service}_pb2"), import_module(f"services.{service}.rules").METHODS
    return {name: Rule(getattr(messages, f"{name}Request"), apply) for name, apply in methods.items()}

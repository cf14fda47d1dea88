"""The API's clients, as the log names them."""

from typing import Any
from urllib.parse import unquote

from cluster.display import printable


def peer(context: Any, token: str = "the operator's token") -> str:
    """No other token gets as far as a method that changes something."""
    address, proven = unquote(context.peer()), context.auth_context()
    where = "on the local socket" if address.startswith("unix:") else address.partition(":")[2]
    names = proven.get("x509_common_name") or proven.get("x509_subject_alternative_name")
    certificate = f", certificate {printable(names[0].decode(errors='replace')[:64])}" if names else ""
    return f"API peer {where} ({token}{certificate})"

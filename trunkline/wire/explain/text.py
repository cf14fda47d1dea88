"""What SIP and MGCP have alike: text from outside that may hold secrets, and session descriptions."""

import re

HIDDEN = "(hidden)"
_CREDENTIALS = re.compile(r"(authorization[ \t]*+(?:[:=]|%3[ad])).*", re.IGNORECASE | re.DOTALL)
_URI_PASSWORD = re.compile(r"(sips?:[^:@<>\s]{0,256}+:)[^:@<>\s]{1,256}+@", re.IGNORECASE)
_KEY = re.compile(r"^(k=|a=(?:crypto|key-mgmt|ice-pwd):).*", re.IGNORECASE)


def shown(label: str, value: str) -> tuple[str, str]:
    """A field that was read as Latin-1, as the UTF-8 that it should be, and without credentials."""
    if label.lower().endswith("authorization"):
        return label, HIDDEN
    return label, without_secrets(value.encode("latin-1", "replace").decode(errors="backslashreplace"))


def without_secrets(text: str) -> str:
    """A URI may hold a password, or header fields of its own (RFC 3261 §19.1.1)."""
    return _URI_PASSWORD.sub(rf"\1{HIDDEN}@", _CREDENTIALS.sub(rf"\1{HIDDEN}", text))


def session(sdp: bytes) -> list[tuple[str, str]]:
    lines = (line.strip() for line in sdp.decode("latin-1").split("\n"))
    return [shown("SDP", _KEY.sub(rf"\1{HIDDEN}", line)) for line in lines if line]

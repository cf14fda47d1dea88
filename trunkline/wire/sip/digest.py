"""Digest authentication (RFC 3261 §22.4, RFC 2617, and RFC 8760 for SHA-256)."""

import hashlib
from collections.abc import Mapping

from trunkline.wire.sip import fields

#: Of our own challenges. It is part of every stored digest, so it can never change.
REALM = "trunkline"
ALGORITHMS = {"MD5": "md5", "SHA-256": "sha256"}


def _hash(algorithm: str, *parts: str) -> str:
    return hashlib.new(ALGORITHMS[algorithm], ":".join(parts).encode("latin-1")).hexdigest()


def secret(username: str, password: str, realm: str = REALM, algorithm: str = "MD5") -> str:
    """H(A1), which is all that a server need keep of a password."""
    username, password = (text.encode().decode("latin-1") for text in (username, password))
    return _hash(algorithm, username, realm, password)


def read(field: str) -> dict[str, str]:
    """The parameters of a challenge or of credentials. Empty for another scheme."""
    scheme, _, rest = field.replace("\t", " ").partition(" ")
    pairs = (item.partition("=") for item in fields.split(rest)) if scheme.lower() == "digest" else ()
    return {name.strip(" ").lower(): fields.unquoted(value.strip(" ")) for name, _, value in pairs}


def response(secret: str, method: str, given: Mapping[str, str], algorithm: str = "MD5") -> str:
    counted = [given.get(name, "") for name in ("nc", "cnonce", "qop")] if "qop" in given else []
    return _hash(algorithm, secret, given.get("nonce", ""), *counted, _hash(algorithm, method, given.get("uri", "")))


def challenge(nonce: str, *, stale: bool) -> str:
    return f'Digest realm="{REALM}", nonce="{nonce}", qop="auth", algorithm=MD5' + ", stale=true" * stale


def credentials(asked: Mapping[str, str], username: str, password: str, method: str, uri: str, cnonce: str) -> str:
    """Empty for a challenge that we cannot meet."""
    algorithm, offered = asked.get("algorithm", "MD5").upper(), fields.split(asked.get("qop", "").lower())
    if algorithm not in ALGORITHMS or "nonce" not in asked or (offered and "auth" not in offered):
        return ""
    given = {"username": username.encode().decode("latin-1"), "uri": uri}
    given |= {name: asked[name] for name in ("realm", "nonce", "opaque") if name in asked}
    counted = {"qop": "auth", "nc": "00000001"} if offered else {}
    given |= {"cnonce": cnonce} if offered else {}
    ours = secret(username, password, asked.get("realm", ""), algorithm)
    given["response"] = response(ours, method, given | counted, algorithm)
    escaped = {name: value.replace("\\", "\\\\").replace('"', '\\"') for name, value in given.items()}
    words = [*(f'{name}="{value}"' for name, value in escaped.items()), *(f"{k}={v}" for k, v in counted.items())]
    return f"Digest {', '.join(words)}, algorithm={algorithm}"

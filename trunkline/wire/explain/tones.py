"""A signal of a tone system. Sound has no octets, so a history keeps its name and its summary, a line each."""

from trunkline.wire.explain.words import Explanation


def noted(name: str, summary: str) -> bytes:
    return f"{name}\n{summary}".encode()


def explain(octets: bytes) -> Explanation:
    name, _, summary = octets.decode(errors="replace").partition("\n")
    return Explanation(name, summary)

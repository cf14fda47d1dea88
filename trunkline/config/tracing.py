"""The `tracing` section of the exchange file."""

import re
from typing import Annotated
from urllib.parse import urlsplit

from trunkline.config import values
from trunkline.config.findings import quote
from trunkline.config.section import Section, key, read_as


def url(value: object) -> str:
    word = values.text(value)
    try:
        parts = urlsplit(word)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not word.isprintable() or " " in word or "@" in word:  # not quoted, since it may hold a password
        raise ValueError("is not a URL like http://127.0.0.1:4317, with no user or password in it")
    return word.rstrip("/")


def share(value: object) -> float:
    word = values.text(value)
    parts = re.fullmatch(r"([0-9]{0,3}[.,]?[0-9]{1,9}(?:e-[0-9]{1,2})?) *(%?)", word)
    if not parts or (fraction := float(parts[1].replace(",", ".")) / (100 if parts[2] else 1)) > 1:
        raise ValueError(f"{quote(word)} is not a share of calls, such as 0.01 or 1%")
    return fraction


PROTOCOLS = {"grpc": "grpc", "http/protobuf": "http/protobuf", "http": "http/protobuf"}


class Tracing(Section):
    endpoint: Annotated[str | None, read_as(url)] = key(
        "The OTLP collector, such as `http://127.0.0.1:4317`. With none, no call is traced.", None
    )
    protocol: Annotated[str | None, read_as(values.choice(PROTOCOLS))] = key(
        "`grpc` or `http/protobuf`.", None, "`http/protobuf` on port 4318 or with a path, else `grpc`"
    )
    sample: Annotated[float | None, read_as(share)] = key(
        "The share of calls that are traced, such as `0.01` or `1%`. With 0, only numbers that you ask for.", None, "1"
    )
    mask_digits: Annotated[int, read_as(values.or_off(values.whole(1, values.MOST_DIGITS)))] = key(
        "Hide this many of each number's last digits, and leave messages' contents out.", 0, "off"
    )
    viewer: Annotated[str | None, read_as(url)] = key(
        "Jaeger's web address, for links to traces, such as `http://127.0.0.1:16686`.", None
    )

"""Every target, with its seeds."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from tests.fuzz import capture, codecs, exchange, exchange_file, link, recording, rtp, seeds, sip, sip_exchange, stored


class Target(NamedTuple):
    run: Callable[[bytes], object]
    seeds: Callable[[], list[bytes]]
    #: How many mutations the quick test tries.
    tries: int
    #: Its share of a long run's time.
    weight: int = 1
    most_octets: int = 1024


def _exchange(*protocols):
    return Target(partial(exchange.play, protocols), partial(seeds.scripts, protocols), 80, weight=5)


TARGETS = {
    "isup": Target(codecs.isup_message, seeds.isup_messages, 3000),
    "isup_fields": Target(codecs.isup_fields, seeds.isup_parameters, 3000),
    "tup": Target(codecs.tup_message, seeds.tup_messages, 3000),
    "ssutr2": Target(codecs.ssutr2_message, seeds.ssutr2_messages, 3000),
    "m3ua": Target(codecs.m3ua_stream, seeds.m3ua_streams, 2000),
    "link": Target(link.link_stream, seeds.link_streams, 2000, weight=2, most_octets=10_000),
    "rtp": Target(rtp.stream, rtp.seeds, 40, weight=2, most_octets=8192),
    "sip": Target(sip.message, sip.messages, 1500, weight=2, most_octets=20_000),
    "sip_link": Target(sip.link_stream, sip.messages, 1000, weight=2, most_octets=20_000),
    "exchange_isup": _exchange("isup", "isup"),
    "exchange_tup": _exchange("tup", "tup"),
    "exchange_isup_to_tup": _exchange("isup", "tup"),
    "exchange_tup_to_isup": _exchange("tup", "isup"),
    "exchange_ssutr2": _exchange("ssutr2", "ssutr2"),
    "exchange_isup_to_ssutr2": _exchange("isup", "ssutr2"),
    "exchange_sip": Target(sip_exchange.play, sip_exchange.scripts, 80, weight=5, most_octets=20_000),
    "exchange_file": Target(exchange_file.exchange_file, seeds.exchange_files, 500, weight=2, most_octets=8192),
    "capture": Target(capture.source, capture.seeds, 2000, weight=2, most_octets=4096),
    "recording": Target(recording.sound_file, recording.seeds, 300, most_octets=8192),
    "circuit": Target(stored.stored_circuit, seeds.circuits, 3000),
    "batch": Target(stored.batch, seeds.batches, 3000),
}

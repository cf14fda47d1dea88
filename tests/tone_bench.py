"""Tone links with real audio: exchanges in a chain, and one link by itself.

west (ISUP) -- paris (33) ~~ [berne (41) ~~] rome (39) -- east (ISUP)
"""

from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import numpy as np

from trunkline.config import from_mapping
from trunkline.lab import isup
from trunkline.lab.tone_network import ToneNetwork
from trunkline.links.tones.link import ToneLinkLogic
from trunkline.tone_mail import Heard, Restore, ToneNews, Untold
from trunkline.wire import rtp
from trunkline.wire.isup import fields
from trunkline.wire.numbers import Nature
from trunkline.wire.tones import g711
from trunkline.wire.tones.g711 import Law

SYSTEMS = "ccitt4", "ccitt5", "ccitt5bis"
HOST, NUMBER = "127.0.0.1", "455500001"
_CODES = {"paris": "33", "berne": "41", "rome": "39"}
_HERTZ = np.array([700, 900, 1100, 1300, 1500, 1700, 1850, 2040, 2400, 2600])


class Sound(NamedTuple):
    """In milliseconds."""

    hertz: tuple[int, ...]
    began: float
    ms: float

    @property
    def ended(self):
        return self.began + self.ms


def sounds(audio, law=Law.A):
    """The steady sounds, to within 3 ms, by a plain correlation that shares nothing with the receivers."""
    samples = np.pad(g711.decode(law, audio).astype(float), 40)
    windows = np.lib.stride_tricks.sliding_window_view(samples, 80)[::8]
    sizes = abs(windows @ np.exp(2j * np.pi / 8000 * np.outer(np.arange(80), _HERTZ))) / 40
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(sizes, ((8, 8), (0, 0))), 17, axis=0).max(axis=2)
    floor = np.maximum(np.maximum(nearby / 2, 1500), sizes.max(axis=1, keepdims=True) * 0.45)
    found, at = [], 0
    for present, run in groupby(map(tuple, (sizes > floor).tolist())):
        ms = len(list(run))
        if ms > 12 and any(present):
            found.append(Sound(tuple(_HERTZ[list(present)].tolist()), at, ms))
        at += ms
    return found


def line_port(span, *, forward, cic=1):
    """The port from which a span's calling end sends, or its called end."""
    return (10_000 if forward else 20_000) + 1000 * span + 2 * (cic - 1)


def chain_files(systems, circuits):
    names = ["paris", *["berne"] * (len(systems) - 1), "rome"]
    files = {
        name: {"exchange": {"name": name, "point_code": 1000, "country_code": _CODES[name]}}
        | {"links": [], "trunk_groups": [], "routes": []}
        for name in names
    }
    for span, system in enumerate(systems):
        for near, far, forward in ((names[span], names[span + 1], True), (names[span + 1], names[span], False)):
            ours, theirs = (f"{HOST}:{line_port(span, forward=way)}" for way in (forward, not forward))
            files[near]["links"].append({"name": far, "listen": f"rtp://{ours}", "peer": theirs, "circuits": circuits})
            way = "both" if system != "ccitt4" else "outgoing" if forward else "incoming"
            group = {"name": far, "protocol": system, "link": far, "cics": f"1-{circuits}", "direction": way}
            files[near]["trunk_groups"].append(group | {"country_code": _CODES[far]})
            prefix = _CODES[names[-1] if forward else names[0]]
            if way != "incoming":
                files[near]["routes"].append({"prefix": prefix, "nature": "international", "length": 11, "via": [far]})
    for name, side, digit in (("paris", "west", "1"), ("rome", "east", "4")):
        files[name]["links"].append({"name": side, "listen": "tcp://127.0.0.1:2905", "point_codes": [500]})
        group = {"name": side, "protocol": "isup", "point_code": 500, "cics": "1-31", "selection": "ascending"}
        files[name]["trunk_groups"].append(group)
        files[name]["routes"].append({"prefix": digit, "nature": "national", "length": 9, "via": [side]})
    return files


def called(iam):
    return fields.decode_number(iam.message.mandatory[-1]).digits


class Chain(ToneNetwork):
    """All its circuits have been reset. `mishaps` stands in for `path`, which records what is sent."""

    def __init__(self, *systems, circuits=2, change=lambda files: None):
        super().__init__()
        self.files, self._audio = chain_files(systems, circuits), defaultdict(bytearray)
        change(self.files)
        self.mishaps, self.path = self.path, self._tap
        self.exchanges = [self.exchange(content) for content in self.files.values()]
        self.paris, self.rome = self.exchanges[0], self.exchanges[-1]
        self.west, self.east = self.far_end(self.paris, "west"), self.far_end(self.rome, "east")
        self.until(self.idle)
        self.advance(0.8)
        self._audio.clear()

    def _tap(self, datagram):
        self._audio[datagram.source[1]] += datagram.octets[12:]
        return self.mishaps(datagram)

    def sent(self, *, forward, span=0, cic=1):
        return sounds(bytes(self._audio[line_port(span, forward=forward, cic=cic)]))

    def idle(self):
        groups = ((each, group) for each in self.exchanges for group in each.config.tone_groups)
        return all(each.circuit(group.name, cic).condition == "idle" for each, group in groups for cic in group.cics)

    def awaits(self, end, name, seconds=30, **details):
        self.until(lambda: end.inbox, seconds)
        return end.expects(name, **details)

    def dial(self, cic=1, number=NUMBER):
        self.west.sends(isup.iam(cic, f"39{number}F", nature=Nature.INTERNATIONAL))

    def rings(self):
        iam = self.awaits(self.east, "IAM")
        assert called(iam).rstrip("F") == NUMBER
        self.east.sends(isup.acm(iam.cic))
        self.awaits(self.west, "ACM")
        return iam.cic

    def answers(self, cic):
        self.east.sends(isup.signal("ANM", cic))
        self.awaits(self.west, "ANM")

    def call(self):
        self.dial()
        self.answers(cic := self.rings())
        return cic

    def hang_up(self):
        self.west.sends(isup.rel(1))
        self.west.expects("RLC")
        self.east.sends(isup.signal("RLC", self.awaits(self.east, "REL", cause=16).cic))
        self.until(self.idle)

    def alarms(self):
        kinds = "signalling_failed", "signal_lost", "rtp_strangers", "stream_lost", "release_unanswered"
        return {kind for each in self.exchanges for kind in kinds if each.counts[kind]}


class Line:
    """One link, by default with one circuit. The test is its trunk group, its far end and the call's other leg."""

    PEER, PARTY = (HOST, 20_000), (HOST, 30_000)

    def __init__(self, system, direction="both", **settings):
        link = {"name": "line", "listen": f"rtp://{HOST}:10000", "peer": f"{HOST}:20000", "circuits": 1, **settings}
        group = {
            "name": "line",
            "protocol": system,
            "link": "line",
            "cics": f"1-{link['circuits']}",
            "direction": direction,
        }
        content = {"exchange": {"name": "rome", "point_code": 1000, "country_code": "39"}, "links": [link]}
        config = from_mapping(content | {"trunk_groups": [group | {"country_code": "33"}]})
        self.link, self.news, self.name = ToneLinkLogic(config, "line", "token"), [], ""
        self.packets, self._sent = defaultdict(list), defaultdict(int)
        (untold,) = self.link.take_mail()["line"]
        for cic in untold.cics:
            self.link.obey(Restore(cic, untold.token))

    def packet(self, source, payload, payload_type=Law.A):
        """The next of that source's."""
        self._sent[source] += 1
        self._sent[source, "samples"] += len(payload)
        timestamp = self._sent[source, "samples"] - len(payload)
        return rtp.encode(rtp.Packet(payload_type, self._sent[source], timestamp, source[1], payload))

    def hears(self, audio=b"", speech=b"", law=Law.A):
        """Whole packets from the far end, and meanwhile from the other leg."""
        for at in range(0, max(len(audio), len(speech)), 160):
            self.link.receive(
                10_000, self.packet(self.PEER, audio[at : at + 160].ljust(160, law.silence), law), self.PEER
            )
            if frame := speech[at : at + 160]:
                self.link.receive(9_998, self.packet(self.PARTY, frame), self.PARTY)
            self.step()

    def step(self, frames=1):
        self.link.step(1000.0, frames)
        for _, octets, target in self.link.output:
            self.packets[target].append(rtp.decode(octets))
        self.link.output.clear()
        for news in self.link.take_mail().get("line", ()):
            assert isinstance(news, ToneNews | Untold)
            if isinstance(news, ToneNews) and news.heard not in (Heard.STREAM_UP, Heard.TONE_CEASED):
                self.news.append(news)
                self.name = news.call or self.name

    def heard(self):
        return [news.heard for news in self.news if news.heard is not Heard.ADDRESS]

    def address(self):
        return [(), *(news.codes for news in self.news if news.heard is Heard.ADDRESS)][-1]

    def audio(self, target=PEER):
        return b"".join(packet.payload for packet in self.packets[target])

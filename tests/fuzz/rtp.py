"""A tone link, fed packets on its line and its speech port. It must send only sound RTP, and take a call after them."""

from tests.tone_bench import Line
from trunkline.tone_mail import Connect, Dial, Heard, Join, Party, Restore, Seize
from trunkline.wire import Malformed, rtp
from trunkline.wire.tones import generator, signals
from trunkline.wire.tones.g711 import Law
from trunkline.wire.tones.signals import F1, F2, SILENCE, Burst, Pulse, System

#: The first octet chooses one of these, and whether the circuit is idle or how its call is joined.
ROLES = ("ccitt4", "incoming"), ("ccitt4", "outgoing"), ("ccitt5", "both"), ("ccitt5bis", "both")
_QUIET = Burst(SILENCE, 300)


def _records(octets):
    """Each is an octet of flags, one of length, and the packet."""
    at = 0
    while at + 2 <= len(octets):
        flags, length = octets[at : at + 2]
        yield flags, octets[at + 2 : at + 2 + length]
        at += 2 + length


def stream(octets):
    join, role = divmod(sum(octets[:1]) % 16, 4)
    line = Line(*ROLES[role])
    if join < len(Join):
        line.link.obey(Seize(1, "call", 2000.0) if role % 2 else Restore(1, "", "call"))
        line.link.obey(Dial(1, "call", (1, 3, 9, 10, 4, 15)))
        line.link.obey(Connect(1, "call", Party(*line.PARTY, Law.MU), Join(join)))
    for flags, packet in _records(octets[1:]):
        _check_codec(packet)
        line.link.receive(*((9_998, packet, line.PARTY) if flags & 1 else (10_000, packet, line.PEER)))
        if flags & 2:
            line.step(1 + (flags >> 4))
    assert all(len(each.payload) == rtp.FRAME for each in line.packets[line.PEER]), "a packet is not of 20 ms"
    _check_recovery(line, role)


def _check_codec(octets):
    try:
        packet = rtp.decode(octets)
    except Malformed:
        return
    assert rtp.decode(rtp.encode(packet)) == packet, "a packet changes when it is written"


def _check_recovery(line, role):
    line.hears(generator.render(Law.A, [_QUIET] * 2))
    line.link.obey(Restore(1, ""))
    line.news.clear()
    line.hears(
        generator.render(Law.A, [*(signals.PULSES[Pulse.PX] if role < 2 else [Burst(F1, 80)]), Burst(SILENCE, 60)])
    )
    assert (Heard.BLOCKING if role == 1 else Heard.SEIZING) in line.heard(), "the circuit is deaf"


def seeds():
    digits = [each for code in (13, 1, 15) for each in (signals.register_signal(System.NO5, code), Burst(SILENCE, 55))]
    no4 = [*signals.PULSES[Pulse.PX], Burst(SILENCE, 60), *signals.binary_digit(5), Burst(SILENCE, 60)]
    scripts = no4, no4, [Burst(F1, 140), *digits], [Burst(F2, 140), *digits]
    found = []
    for first in range(16):
        audio, octets = generator.render(Law.A, scripts[first % 4]), bytes([first])
        for number, at in enumerate(range(0, len(audio), 240)):
            packet = rtp.encode(rtp.Packet(Law.A, 65530 + number, at, 7, audio[at : at + 240]))
            other = rtp.encode(rtp.Packet((0, 13, 127)[number % 3], number, 8 * number, 8, b"\x01"))
            octets += bytes([2, len(packet)]) + packet + bytes([1, len(other)]) + other
        found.append(octets)
    return found

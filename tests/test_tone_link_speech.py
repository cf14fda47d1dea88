"""The speech path of a tone circuit: when it opens, what splits it, and what becomes of its packets."""

from itertools import pairwise

import numpy as np
import pytest

from tests.sox import PAIRS, needs_sox, on_the_line, quiet, tone
from tests.tone_bench import SYSTEMS, Line, sounds
from trunkline.tone_mail import Connect, Heard, Party, Play, Restore, Say, Signal, Stage
from trunkline.wire import rtp
from trunkline.wire.tones import g711
from trunkline.wire.tones.g711 import Law

pytestmark = needs_sox


def voice(ms, law=Law.A):
    """A tone that is no signal, outside a register."""
    return on_the_line([tone(ms, 1100)], law, noise=False)


def in_a_call(system, direction="incoming", law=Law.A, **party):
    line = Line(system, direction)
    line.link.obey(Restore(1, "", "call", direction == "outgoing", Stage.UNANSWERED))
    line.link.obey(Connect(1, "call", Party(*line.PARTY, law, **party)))
    return line


def test_the_path_opens_when_the_register_has_released():
    line = Line("ccitt5")
    line.hears(on_the_line([tone(160, 2400), quiet(80)], Law.A))
    line.link.obey(Connect(1, line.name, Party(*line.PARTY, Law.A)))
    address = [each for code in (13, 10, 4, 15) for each in (tone(55, *PAIRS[code]), quiet(55))]
    line.hears(on_the_line(address[:-2], Law.A), voice(320))
    assert not line.audio(line.PARTY) and [each.hertz for each in sounds(line.audio())] == [(2600,)]
    line.hears(on_the_line([*address[-2:], quiet(90)], Law.A) + voice(200), voice(400))
    assert [each.hertz for each in sounds(line.audio(line.PARTY))] == [(1100,)]  # and nothing of ST
    assert line.audio().endswith(voice(200)) and line.audio(line.PARTY).endswith(voice(200))


@pytest.mark.parametrize(
    ("system", "signal", "most"),
    [("ccitt4", [tone(150, 2040, 2400), tone(100, 2400)], 55), ("ccitt5", [tone(250, 2400)], 35)],
)
@pytest.mark.parametrize("lead", [200, 205, 210, 215])
def test_a_signal_that_comes_splits_the_path(system, signal, most, lead):
    """Q.124 §4.1.4 and §4.1.5, Q.145 §2.5.5 and §2.5.6."""
    line = in_a_call(system, "outgoing")
    line.hears(on_the_line([tone(lead, 1100), *signal, tone(300, 1100)], Law.A))
    before, *passed, after = sounds(line.audio(line.PARTY))
    assert line.heard() == [Heard.ANSWER] and before.hertz == after.hertz == (1100,)
    assert sum(each.ms for each in passed) <= most
    # The 25 ms count from the receiver's output, which follows the line by 8.
    assert 0 <= after.began - (lead + 250) <= 8 + 25


@pytest.mark.parametrize("system", ["ccitt4", "ccitt5"])
def test_the_path_is_split_around_a_signal_that_goes(system):
    """Q.124 §4.1.2 and §4.1.3, Q.145 §2.5.2 and §2.5.3."""
    line = in_a_call(system)
    line.hears(speech=voice(200))
    line.link.obey(Signal(1, "call", Say.ANSWER))
    acknowledgement = [quiet(200), tone(200, 2400)] * (system == "ccitt5")
    line.hears(on_the_line([*acknowledgement, quiet(100)], Law.A), voice(800))
    before, *signal, after = sounds(line.audio())
    assert before.hertz == after.hertz == (1100,) and signal[-1].hertz == (2400,)
    assert 30 <= signal[0].began - before.ended <= 50 and 30 <= after.began - signal[-1].ended <= 50


@pytest.mark.parametrize("system", SYSTEMS)
def test_register_signals_in_a_conversation_are_only_speech(system):
    line = in_a_call(system)
    line.hears(audio := on_the_line([tone(60, *PAIRS[5]), quiet(60), *[tone(35, 2040), quiet(35)] * 4], Law.A))
    assert not line.news and line.audio(line.PARTY)[160:] == audio[160:]


def test_speech_is_transcoded_for_a_leg_of_the_other_law():
    line = in_a_call("ccitt5", law=Law.MU)
    line.hears(voice(200))
    assert {packet.payload_type for packet in line.packets[line.PARTY]} == {0}
    got, wanted = (g711.decode(Law.MU, each)[160:] for each in (line.audio(line.PARTY), voice(200, Law.MU)))
    assert abs(got.astype(int) - wanted).max() <= 512  # one step at this level


def test_a_leg_on_hold_is_sent_nothing():
    line = in_a_call("ccitt5", listens=False)
    line.hears(voice(100), voice(100))
    assert not line.audio(line.PARTY) and line.audio() == voice(100)


def test_ringing_tone_has_its_cadence_and_gives_way_to_speech():
    line = in_a_call("ccitt5")
    line.link.obey(Play(1, "call", 700, (100, 200)))
    line.hears(speech=voice(600))
    line.link.obey(Play(1, "call", 0))
    line.hears(speech=voice(100))
    heard = [(each.hertz, round(each.began, -1), round(each.ms, -1)) for each in sounds(line.audio())]
    assert heard == [((700,), 0, 100), ((700,), 300, 100), ((1100,), 600, 100)]


@pytest.mark.parametrize("pace", [0.9, 1.1])
def test_the_line_keeps_its_pace_and_no_delay_builds_up_whatever_the_other_legs_clock(pace):
    line, sent, frame = in_a_call("ccitt5"), 0, voice(20)
    for beat in range(1, 301):
        while sent < beat * pace:
            sent += 1
            line.link.receive(9_998, line.packet(line.PARTY, frame), line.PARTY)
        line.hears(Law.A.silence)
    packets = line.packets[line.PEER]
    assert abs(len(packets) - 300) <= 3
    assert {(b.sequence - a.sequence & 0xFFFF, b.timestamp - a.timestamp & 0xFFFF) for a, b in pairwise(packets)} == {
        (1, 160)
    }
    line.hears(Law.A.silence * 1600)
    assert np.all(abs(g711.decode(Law.A, line.audio()[-480:])) <= 8)


def test_speech_from_anyone_but_the_other_leg_does_not_reach_the_line():
    line = in_a_call("ccitt5")
    for _ in range(10):
        line.link.receive(9_998, line.packet(("127.0.0.2", 30_000), voice(20)), ("127.0.0.2", 30_000))
        line.step()
    assert not sounds(line.audio())


def test_what_is_not_audio_is_counted_and_changes_nothing():
    line = in_a_call("ccitt5")
    line.hears(voice(100))
    event, report = line.packet(line.PEER, b"", 101) + b"\x01\x0a\x00\xa0", rtp.encode(rtp.Packet(72, 6, 0, 0, b""))
    for octets in (b"", b"\x00" * 20, line.packet(line.PARTY, bytes(1700)), event, report):
        line.link.receive(10_000, octets, line.PEER)
    line.hears(voice(100))
    counts = line.link.journal.counts
    assert (counts["malformed"], counts["packets_not_g711"], counts["packets_lost"]) == (3, 1, 0)
    assert line.audio(line.PARTY)[160:] == voice(200)[160:]

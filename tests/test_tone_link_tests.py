"""Test calls in real audio (Q.137), and their level meter."""

import numpy as np
import pytest

from tests import sox
from tests.tone_bench import SYSTEMS, Chain, Line, line_port
from tests.tone_flows import alarms
from trunkline.tone_mail import Heard, Play, Restore, Stage
from trunkline.wire.tones import g711
from trunkline.wire.tones.g711 import Law

each_system = pytest.mark.parametrize("system", SYSTEMS)


def after_a_test_call(system, *, forward=True, loss=0):
    """A loss of up to 6 dB leaves the signals within their receivers' limits."""
    net = Chain(system, circuits=1)
    send = net.send

    def weaken(datagram):
        if datagram.source[1] == line_port(0, forward=forward):
            samples = g711.decode(Law.A, datagram.octets[12:]) * 10 ** (-loss / 20)
            datagram = datagram._replace(octets=datagram.octets[:12] + g711.encode(Law.A, samples.astype(np.int16)))
        send(datagram)

    net.send = weaken
    net.paris.order("test", "rome", 1)
    net.until(lambda: net.rome.counts["test_calls_answered"])
    net.until(net.idle)
    assert not net.alarms()
    return net


@each_system
def test_a_circuit_with_a_little_loss_passes(system):
    net = after_a_test_call(system, loss=3)
    assert (net.paris.counts["test_calls_passed"], alarms(net)) == (1, [])


@each_system
def test_the_testers_tone_keeps_its_times(system):
    """§5.5.2 (2). Its 800 Hz is none of the frequencies that `sent` knows."""
    net = after_a_test_call(system)
    samples = g711.decode(Law.A, net._audio[line_port(0, forward=True)]).reshape(-1, 160)
    frames = np.flatnonzero(abs(np.fft.rfft(samples)[:, 800 // 50]) > 80 * 0.9 * g711.ZERO_DBM0)
    answer = [each for each in net.sent(forward=False) if each.began < frames[0] * 20][-1]
    assert 700 <= frames[0] * 20 - answer.ended <= 900
    assert 500 <= len(frames) * 20 <= 800
    assert sox.dbm0(samples[frames]) == pytest.approx(0, abs=0.5)


@each_system
def test_too_much_loss_forward_is_told_by_clear_back(system):
    net = after_a_test_call(system, loss=6)
    assert alarms(net) == ["CIC 1: the test call failed: the responder did not get our tone at its level"]
    assert net.rome.records[0].reason == "the test tone came at -6 dBm0"


def test_too_much_loss_backward_is_named():
    net = after_a_test_call("ccitt5", forward=False, loss=6)
    assert alarms(net) == ["CIC 1: the test call failed: the test tone came at -6 dBm0"]


@sox.needs_sox
@pytest.mark.parametrize(
    ("script", "levels"),
    [
        ([sox.quiet(200), sox.tone(500, 776, level=-4)], [-4]),
        ([sox.quiet(200), sox.tone(500, 824, level=2)], [2]),
        ([sox.quiet(200), sox.tone(300, 800, level=-20), sox.tone(300, 800, level=0)], [-20, 0]),
        ([sox.tone(200, 800, level=0), sox.quiet(300)], []),
        ([sox.quiet(200), sox.tone(80, 800, level=0), sox.quiet(200)], []),
        ([sox.quiet(200), sox.tone(500, 1000, level=0)], []),
        ([sox.quiet(200), sox.tone(500, 800, 1300)], []),
    ],
    ids=["3% low", "3% high", "a change", "too early", "too short", "another tone", "two tones"],
)
def test_the_meter_reads_a_steady_800_hz_and_nothing_else(script, levels):
    line = Line("ccitt5")
    line.link.obey(Restore(1, "", "call", stage=Stage.ANSWERED))
    line.link.obey(Play(1, "call", 0, measure_after=200))
    line.hears(sox.sox("-t", "f32", *sox.RAW, "-", "-t", "al", "-", "vol", 4, stdin=sox.synth(script)))
    assert [news.codes[0] for news in line.news if news.heard is Heard.TEST_TONE] == levels

"""Bad packets, bad tones and a starved machine: no crash, no wrong number, and no circuit left stuck."""

import os
import random
from collections import Counter

import pytest

from tests.sox import ELEMENTS, HERTZ, PAIRS, needs_sox, on_the_line, quiet, tone
from tests.tone_bench import HOST, NUMBER, SYSTEMS, Chain, Line, called, line_port, sounds
from trunkline.config.tone_links import MOST_CIRCUITS
from trunkline.lab import isup
from trunkline.lab.tone_network import Datagram
from trunkline.tone_mail import Heard, Say, Seize, Signal
from trunkline.wire import rtp
from trunkline.wire.tones.g711 import Law

SEEDS = range(max(1, int(os.environ.get("TRUNKLINE_SEEDS", 0)) // 100))
CIRCUITS = 12
SILENCE = Law.A.silence * 8


def traffic(net, seed, seconds, each_second=lambda: None):
    """Calls on all circuits, of numbers with many like neighbours. How many were answered and cleared in the time."""
    dice, dialled, reached, tally = random.Random(seed), set(), set(), 0
    free, hang_up_at = list(range(1, CIRCUITS + 1)), {}
    for tick in range(seconds * 10):
        if tick % 10 == 0:
            each_second()
        if free:
            dialled.add(number := "4" + "".join(dice.choices("5580", k=8)))
            net.dial(free.pop(), number)
        net.advance(0.1)
        while net.east.inbox:
            if (signal := net.east.inbox.popleft()).name == "IAM":
                reached.add(called(signal).rstrip("F"))
                net.east.sends(isup.acm(signal.cic), isup.signal("ANM", signal.cic))
            elif signal.name == "REL":
                net.east.sends(isup.signal("RLC", signal.cic))
        while net.west.inbox:
            if (signal := net.west.inbox.popleft()).name == "REL":
                net.west.sends(isup.signal("RLC", signal.cic))
            elif signal.name == "ANM":
                hang_up_at[signal.cic] = tick + 5
        for cic in [cic for cic, when in hang_up_at.items() if when == tick]:
            net.west.sends(isup.rel(cic))
            tally += 1
        if tally == CIRCUITS:
            break
    assert reached <= dialled, "a wrong number was reached"
    # Nor was one turned away for being too short or too long.
    assert all(any(each.startswith(record.called.removeprefix("39")) for each in dialled) or record.called in "39"
               for record in net.rome.records)  # fmt: skip
    return tally


def impatient(files):
    for content in files.values():
        for group in content["trunk_groups"]:
            if group["protocol"] in SYSTEMS:
                group["timers"] = {"release_guard": "3s", "retest": "1s", "proceed": "3s"}
                group["timers"] |= {"acknowledgement": "2s", "onward": "3s"} if group["protocol"] == "ccitt4" else {}


@pytest.mark.parametrize("systems", [*zip(SYSTEMS), ("ccitt4", "ccitt4")], ids="-".join)
@pytest.mark.parametrize("seed", SEEDS)
def test_late_reordered_and_doubled_packets_and_stalls_cost_no_call(systems, seed):
    net, dice = Chain(*systems, circuits=CIRCUITS), random.Random(seed)
    net.mishaps = lambda _: [dice.choice((0, 0, 0, 0.02, 0.04)) for _ in range(dice.choice((1, 1, 1, 2)))]

    def stall():
        exchange = dice.choice(net.exchanges)
        net.stall(exchange, dice.choice(exchange.config.tone_links).name, dice.choice((0.1, 0.2, 0.7)))

    assert traffic(net, seed, 30, stall) == CIRCUITS
    net.until(net.idle, 5)
    assert not net.alarms()


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("seed", SEEDS)
def test_lost_packets_misdial_nothing_and_leave_no_circuit_stuck(system, seed):
    net, dice, burst = Chain(system, circuits=CIRCUITS, change=impatient), random.Random(seed), Counter()

    def lossy(datagram):
        if not burst[datagram.source] and dice.random() < 0.012:
            burst[datagram.source] = dice.choice((1, 1, 2, 3, 4, 6, 12))
        lost, burst[datagram.source] = burst[datagram.source], max(burst[datagram.source] - 1, 0)
        return () if lost else (0,)

    net.mishaps = lossy
    traffic(net, seed, 7)
    assert net.alarms() & {"signal_lost", "signalling_failed"}
    net.mishaps = lambda _: (0,)
    net.west.sends(*(isup.rel(cic) for cic in range(1, CIRCUITS + 1)))
    net.until(net.idle, 20)


@pytest.mark.parametrize("system", ["ccitt5", "ccitt5bis"])
def test_one_packet_in_ten_may_be_lost_in_no_5(system):
    net, count = Chain(system, circuits=CIRCUITS), Counter()

    def tenth(datagram):
        count[datagram.source] += 1
        return (0,) * bool((count[datagram.source] + datagram.source[1] // 2) % 10)

    net.mishaps = tenth
    assert traffic(net, 0, 5) == CIRCUITS


def test_no_5_bis_sends_the_number_again_after_a_loss_and_the_call_goes_on():
    net = Chain("ccitt5bis", circuits=1)
    net.dial()
    net.advance(0.7)
    net.mishaps = lambda datagram: (0,) * (datagram.source[1] != line_port(0, forward=True))
    net.advance(0.12)
    net.mishaps = lambda _: (0,)
    net.answers(net.rings())
    assert PAIRS[11] in [each.hertz for each in net.sent(forward=False)]
    assert PAIRS[13] in [each.hertz for each in net.sent(forward=True)]
    assert net.alarms() == {"signal_lost"}


def test_a_lost_stream_bars_the_circuit_and_a_call_outlasts_it():
    net = Chain("ccitt5", change=lambda files: files["paris"]["links"][0].update(stream_timeout="1s"))
    net.call()
    net.advance(0.5)
    net.mishaps = lambda _: ()
    net.advance(1.5)
    assert net.paris.circuit("rome", 2).condition == "blocked"
    assert "rome: CIC 1-2: no RTP comes from 127.0.0.1" in net.paris.log
    net.mishaps = lambda _: (0,)
    net.advance(0.5)
    net.hang_up()
    assert "rome: CIC 1-2: RTP comes again" in net.paris.log


@needs_sox
@pytest.mark.parametrize("system", ["ccitt4", "ccitt5"])
def test_a_stuck_tone_raises_an_alarm_and_the_circuit_comes_back_after_it(system):
    net, stuck = Chain(system, circuits=1), on_the_line([tone(20, 2400)], Law.A)

    def jammed(datagram):
        if datagram.source[1] == line_port(0, forward=True) and datagram.octets[12:] != stuck:
            net.send(datagram._replace(octets=datagram.octets[:12] + stuck))
            return ()
        return (0,)

    net.mishaps = jammed
    net.until(lambda: net.rome.counts["stuck_tone"], 9)
    net.advance(0.1)
    assert net.rome.circuit("paris", 1).condition != "idle"
    assert all(each.ms < 9000 for each in net.sent(forward=False))  # Q.141 §2.1.3.1 e
    net.mishaps = lambda _: (0,)
    net.until(net.idle, 3)
    net.call()


@needs_sox
@pytest.mark.parametrize("wrong", [(900,), (700, 900, 1100)], ids=["one", "three"])
def test_a_register_signal_of_one_or_three_frequencies_gets_busy_flash_and_an_alarm(wrong):
    net = Chain("ccitt5", circuits=1)
    net.dial()
    net.advance(0.56)
    spoilt = on_the_line([tone(60, *wrong, level=-7)], Law.A)
    frames = [spoilt[at : at + 160] for at in (320, 160, 0)]

    def replaced(datagram):
        if frames and datagram.source[1] == line_port(0, forward=True) and datagram.octets[12:] not in spoilt:
            net.send(datagram._replace(octets=datagram.octets[:12] + frames.pop()))
            return ()
        return (0,)

    net.mishaps = replaced
    net.until(lambda: net.west.inbox and net.west.inbox[-1].name == "REL")
    net.until(net.idle, 3)
    net.east.expects_nothing()
    assert [each.hertz for each in net.sent(forward=False)][:2] == [(2600,), (2600,)]
    assert net.alarms() == {"signalling_failed"}


def test_rtp_from_another_address_is_dropped_with_one_alarm():
    net, clear_forward = Chain("ccitt5", circuits=1), []

    def copied(datagram):
        if datagram.source[1] == line_port(0, forward=True):
            clear_forward.append(datagram)
        return (0,)

    net.call()
    net.mishaps = copied
    net.hang_up()
    net.mishaps = lambda _: (0,)
    net.call()
    for datagram in clear_forward:
        for source in (("127.0.0.2", datagram.source[1]), (HOST, 9)):
            net.send(Datagram(source, *datagram[1:]))
    net.advance(1)
    assert net.rome.circuit("paris", 1).condition == "busy"
    assert net.rome.counts["rtp_strangers"] == 2 * len(clear_forward)
    assert [line for line in net.rome.log if "dropped" in line] == [
        "paris: CIC 1: dropped a packet from 127.0.0.2 port 10000 to port 20000"
    ]


def address_5():
    codes = 13, 10, *(int(digit) or 10 for digit in NUMBER), 15
    script = [quiet(80), *(each for code in codes for each in (tone(55, *PAIRS[code], level=-7), quiet(55)))]
    return codes, [quiet(100), tone(160, 2400), *script, quiet(200)]


@needs_sox
@pytest.mark.parametrize(("law", "ms"), [(Law.A, 10), (Law.MU, 30), (Law.A, 200)])
def test_packets_of_any_usual_length_and_either_law_are_heard_across_a_wrap(law, ms):
    line, (codes, script) = Line("ccitt5"), address_5()
    audio = on_the_line(script, law)
    for number, at in enumerate(range(0, len(audio), ms * 8)):
        packet = rtp.Packet(law, 65530 + number, 2**32 - 4000 + at, 7, audio[at : at + ms * 8])
        line.link.receive(10_000, rtp.encode(packet), line.PEER)
        line.step()
    assert line.heard() == [Heard.SEIZING] and line.address() == codes


@needs_sox
def test_a_far_end_may_leave_its_silences_out():
    line, (codes, script) = Line("ccitt5", silence_suppression=True), address_5()
    audio, sent, silent = on_the_line(script, Law.A, noise=False), 0, True
    for at in range(0, len(audio), 160):
        began, silent = silent, not sounds(frame := audio[at : at + 160]) and len(set(frame)) < 3
        if not silent:
            sent += 1
            line.link.receive(10_000, rtp.encode(rtp.Packet(Law.A, sent, at, 7, frame, began)), line.PEER)
        line.step()
    for _ in range(300):
        line.step()
    assert sent < len(audio) / 200 and line.heard() == [Heard.SEIZING] and line.address() == codes


@needs_sox
@pytest.mark.parametrize("system", SYSTEMS)
def test_no_burst_of_loss_anywhere_in_a_number_changes_it(system):
    codes = (13, 10, 5, 5, 8, 15) if system == "ccitt5" else (1, 5, 5, 8, 15)
    if system == "ccitt4":
        codes, script = codes[2:4], [tone(150, 2040, 2400), tone(100, 2040), quiet(165)]
        for code in codes:
            script += [each for name in ELEMENTS[code] for each in (tone(35, HERTZ[name]), quiet(35))] + [quiet(67)]
    else:
        between = tone(55, 1850, level=-7) if system == "ccitt5bis" else quiet(55)
        script = [tone(125, 2400), quiet(80)]
        script += [each for code in codes for each in (tone(55, *PAIRS[code], level=-7), between)]
    audio = on_the_line([quiet(40), *script, quiet(200)], Law.A)
    frames = [audio[at : at + 160] for at in range(0, len(audio), 160)]
    bursts = [range(first, first + length) for first in range(1, len(frames) - 14) for length in (1, 2, 3, 6)]
    assert set(addresses(system, frames, [range(0), *bursts])) <= {codes[:count] for count in range(len(codes) + 1)}
    assert addresses(system, frames, [range(0)]) == [codes]


def addresses(system, frames, bursts):
    """What the register takes of these frames without each burst, on a circuit for each."""
    if len(bursts) > MOST_CIRCUITS:
        return addresses(system, frames, bursts[:MOST_CIRCUITS]) + addresses(system, frames, bursts[MOST_CIRCUITS:])
    line = Line(system, "incoming", circuits=len(bursts))
    for number, frame in enumerate(frames):
        octets = rtp.encode(rtp.Packet(Law.A, number, 160 * number, 7, frame))
        for at in (at for at, burst in enumerate(bursts) if number not in burst):
            line.link.receive(10_000 + 2 * at, octets, (HOST, 20_000 + 2 * at))
        line.step()
    taken = {news.cic: news.codes for news in line.news if news.heard is Heard.ADDRESS}
    return [taken.get(at + 1, ()) for at in range(len(bursts))]


def test_an_unacknowledged_seizing_stops_within_the_time_of_q141():
    line = Line("ccitt5")
    line.link.obey(Seize(1, "call", 2000.0))
    line.hears(SILENCE * 16_000)
    (seizing,) = sounds(line.audio())
    assert 10_000 <= seizing.ms <= 20_000 and line.heard() == [Heard.UNACKNOWLEDGED]


@needs_sox
def test_while_the_store_is_away_a_seizing_gets_busy_flash():
    line = Line("ccitt4", "incoming")
    line.link.congested = True
    line.hears(on_the_line([tone(150, 2040, 2400), tone(100, 2040), quiet(600)], Law.A))
    assert [each.hertz for each in sounds(line.audio())] == [(2040, 2400), (2040,)]


def test_a_late_order_cannot_touch_the_next_call():
    line = Line("ccitt5")
    line.link.obey(Seize(1, "first", 0.0))
    line.step()
    line.link.obey(Seize(1, "second", 2000.0))
    line.link.obey(Signal(1, "first", Say.CLEAR_FORWARD))
    line.hears(SILENCE * 500)
    assert line.heard() == [Heard.REFUSED] and [each.hertz for each in sounds(line.audio())] == [(2400,)]

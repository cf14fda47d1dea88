"""The receivers of No. 5 and No. 5 bis against Q.141, Q.144, Q.154 and Q.214, with tones by sox in noise."""

from itertools import combinations, product

import numpy as np
import pytest

from tests.sox import PAIRS, each_heard, needs_sox, on_the_line, quiet, receive, signals, tone
from trunkline.wire.tones import g711
from trunkline.wire.tones.g711 import Law
from trunkline.wire.tones.receiver import Receiver
from trunkline.wire.tones.signals import F1, F2, GUARD, SIX, Kind, Listen, System, Tone

pytestmark = needs_sox
both_laws = pytest.mark.parametrize("law", Law, ids=lambda law: law.name)
both_systems = pytest.mark.parametrize("system", [System.NO5, System.NO5BIS])
OFFSETS = [(-15, 15), (15, -15)]

# Q.144 §2.4.1: each from -16 to -2 dBm0 and within 15 Hz, and within 5 dB of the other.
SINGLES = [
    (tones, {hertz + off: level})
    for (tones, hertz), off, level in product([(F1, 2400), (F2, 2600)], (-15, 15), (-16, -2))
]
COMPOUNDS = [
    (F1 | F2, {2400 + offs[0]: levels[0], 2600 + offs[1]: levels[1]})
    for offs, levels in product(OFFSETS, [(-16, -16), (-2, -2), (-16, -11), (-11, -16), (-2, -7), (-7, -2)])
]
LINE = SINGLES + COMPOUNDS

# Q.154 §3.4.1: each from -14 to 0 dBm0 and within 15 Hz, and within 4 dB of the other.
EDGES = list(product(OFFSETS, [(-14, -14), (0, 0), (-14, -10), (-10, -14), (0, -4), (-4, 0)]))
NOMINAL = ((0, 0), (-7, -7))


def pair(code, ms=55, edge=NOMINAL):
    return ms, {hertz + off: level for hertz, off, level in zip(PAIRS[code], *edge, strict=True)}


def guard(ms=55, level=-7, off=0):
    return tone(ms, 1850 + off, level=level)


def hears(scripts, listen=Listen.LINE, law=Law.A, system=System.NO5, noise=True):
    return [signals(each) for each in each_heard(system, listen, law, scripts, noise)]


def on_and_off(tones):
    return [(Kind.TONE_ON, tones), (Kind.TONE_OFF, tones)]


def digits(heard):
    return [each for each in heard if each[1] != GUARD or each[0] is Kind.FAULT]


@both_laws
@both_systems
@pytest.mark.parametrize("listen", [Listen.LINE, Listen.SEIZING | Listen.DIGITS], ids=["talking", "seizing"])
def test_line_signals_are_recognised_in_their_time_at_the_edges(law, system, listen):
    scripts = [[tone(100, 1000, level=-10), quiet(30), (200, levels)] for _, levels in LINE]  # a surge, §2.4.4 B
    for (tones, _), heard in zip(LINE, each_heard(system, listen, law, scripts), strict=True):
        assert signals(heard) == on_and_off(tones)
        opened, on, closed, off = heard
        least, most = (30, 50) if listen and tones != F1 | F2 else (100, 150)
        assert least < on.at - 130 <= most
        assert abs(off.lasted - 200) < 15  # §2.4.5
        assert (opened.kind, opened.value, closed.kind, closed.value) == (Kind.SPLIT, 1, Kind.SPLIT, 0)
        assert opened.at - 130 <= 35  # Q.145 §2.5.5
        assert 330 < closed.at <= off.at  # §2.5.6


def test_line_tones_shorter_than_the_recognition_time_are_ignored():
    assert not any(hears([[(99, levels)] for _, levels in LINE]))
    assert not any(hears([[(29 if tones != F1 | F2 else 99, levels)] for tones, levels in LINE], Listen.SEIZING))
    assert not any(hears([[tone(30, 2400), quiet(30)] * 10]))


@both_laws
def test_a_break_of_15_ms_is_ignored_and_one_of_40_ends_the_signal(law):
    """Q.141 §2.1.4."""
    for ms, times in [(15, 1), (40, 2)]:
        scripts = [[(160, levels), quiet(ms), (160, levels)] for _, levels in LINE]
        assert hears(scripts, law=law) == [on_and_off(tones) * times for tones, _ in LINE]


@both_laws
def test_line_tones_that_are_off_frequency_or_faint_are_rejected(law):
    """Q.144 §2.4.2."""
    off = [*range(300, 2250, 50), 2249, 2499, 2501, 2751, *range(2800, 3401, 50)]
    scripts = [[tone(200, hertz, level=level)] for hertz in off for level in (-16, -2)]
    faint = [[tone(200, *hertz, level=-26)] for hertz in [(2400,), (2600,), (2385, 2615), (2400, 2600)]]
    assert not any(each_heard(System.NO5, Listen.SEIZING, law, [*scripts, *faint, [tone(200, 2249, 2751)]]))
    assert not any(each_heard(System.NO5, Listen.SEIZING, law, faint, noise=False))


def test_clear_forward_is_recognised_in_the_middle_of_another_signal():
    script = [tone(200, 2400), tone(200, 2400, 2600)]
    assert hears([script]) == [on_and_off(F1) + on_and_off(F1 | F2)]


def test_a_stuck_tone_is_one_signal():
    assert hears([[tone(5000, 2600)]]) == [on_and_off(F2)]


@both_laws
@both_systems
def test_every_register_signal_is_read_at_the_edges_at_30_ms_on_and_off(law, system):
    codes = [code for code in PAIRS for _ in "12"]
    scripts = [[stretch for code in codes for stretch in (pair(code, 30, edge), quiet(30))] for edge in EDGES]
    assert hears(scripts, Listen.DIGITS, law, system) == [[(Kind.DIGIT, code) for code in codes]] * len(EDGES)


@both_laws
def test_10_ms_is_neither_a_register_signal_nor_a_break_in_one(law):
    """Q.154 §3.4.2 c), Q.214 §3.4.2 c)."""
    clicks = [[pair(code, 10, edge)] for code, edge in zip(PAIRS, EDGES * 2, strict=False)]
    clicks += [[tone(10, hertz, level=0)] for hertz in SIX.hertz]
    assert not any(hears(clicks, Listen.DIGITS, law))
    broken = [[pair(6, first, edge), quiet(10), pair(6, 40 - first, edge)] for edge in EDGES for first in (8, 20, 32)]
    assert hears(broken, Listen.DIGITS, law) == [[(Kind.DIGIT, 6)]] * len(broken)


@both_laws
def test_register_tones_that_are_faint_or_between_the_frequencies_are_rejected(law):
    faint = [[tone(55, *hertz, level=-24)] for hertz in PAIRS.values()]
    between = [[tone(55, low + 100, high + by, level=-7)] for low, high in PAIRS.values() for by in (0, 100)]
    for noise in (True, False):
        assert not any(hears(faint + between, Listen.DIGITS, law, noise=noise))


@both_laws
def test_one_or_three_frequencies_are_reported_as_such(law):
    sets = [Tone(sum(some)) for count in (1, 3) for some in combinations(SIX, count)]
    for level in (-14, -7):
        scripts = [[tone(55, *tones.hertz, level=level)] for tones in sets]
        assert hears(scripts, Listen.DIGITS, law) == [[(Kind.FAULT, tones)] for tones in sets]


def test_digits_are_not_heard_without_a_register():
    assert hears([[pair(5), guard()]], Listen.SEIZING, system=System.NO5BIS) == [[]]


@both_laws
def test_the_guard_tone_keeps_its_limits(law):
    """Q.214 §3.4.5 and §3.4.6."""
    edges = list(product((0, -22), (-15, 15)))
    cases = [([guard(25, *edge)], 1) for edge in edges] + [([guard(14, *edge)], 0) for edge in edges]
    cases += [([guard(60, *edge), guard(20, -37), guard(60, *edge)], 2) for edge in edges]
    cases += [([guard(60, *edge), guard(9, -37), guard(60, *edge)], 1) for edge in edges]
    cases += [([guard(100, level, off)], 0) for level, off in [*product((0, -22), (-101, 101)), (-32, 0)]]
    heard = hears([script for script, _ in cases], Listen.DIGITS, law, System.NO5BIS)
    assert heard == [on_and_off(GUARD) * times for _, times in cases]


@both_laws
def test_signals_with_the_guard_tone_between_them_are_read_without_a_fault(law):
    codes = [1, 12, 12, 11, 14, 13, 10, 3, 15]
    scripts = [
        [
            stretch
            for code in codes
            for stretch in (pair(code, ms, edge), quiet(2), guard(ms, level, edge[0][0]), quiet(2))
        ]
        for edge in EDGES
        for ms, level in [(50, min(edge[1])), (30, min(edge[1]) - 8)]
    ]
    for heard in hears(scripts, Listen.DIGITS | Listen.GAPS, law, System.NO5BIS):
        assert digits(heard) == [(Kind.DIGIT, code) for code in codes]


def test_a_pair_is_not_accepted_with_the_guard_tone():
    """Q.214 §3.4.2 d)."""
    script = [(55, {700: -7, 900: -7, 1850: -15})]
    assert hears([script], Listen.DIGITS, system=System.NO5BIS) == [[(Kind.FAULT, Tone.HZ700 | Tone.HZ900 | GUARD)]]


def test_a_gap_of_30_ms_before_st_is_a_fault_and_one_under_20_is_not():
    """Q.214 §3.4.8."""
    for ms, fault in [(19, []), (30, [(Kind.FAULT, 0)])]:
        scripts = [[quiet(100), pair(1, 55, edge), guard(), quiet(ms), pair(15, 55, edge)] for edge in EDGES]
        for heard in hears(scripts, Listen.DIGITS | Listen.GAPS, system=System.NO5BIS):
            assert digits(heard) == [(Kind.DIGIT, 1), *fault, (Kind.DIGIT, 15)]


@pytest.mark.parametrize("packets", [1, 2, 3, 10])
@pytest.mark.parametrize("ms", [50, 60])
def test_one_lost_packet_harms_no_digit_and_more_are_reported(packets, ms):
    octets = on_the_line([quiet(40), *[pair(7, ms), quiet(110 - ms)] * 3, quiet(400)], Law.A)
    samples = np.array([g711.decode(Law.A, octets[by : by - 160]) for by in range(0, 160, 23) for _ in range(18)])
    lost = [(row, row % 18 + each) for row in range(len(samples)) for each in range(packets)]
    heard = receive(System.NO5, Listen.DIGITS, samples, lost)
    for row in range(len(samples)):
        found = signals(each for each in heard if each.circuit == row)
        assert found == [(Kind.DIGIT, 7)] * 3 if packets == 1 else found.count((Kind.LOST, 0)) == 1


def test_lost_packets_do_not_end_a_line_signal():
    samples = g711.decode(Law.A, on_the_line([tone(1000, 2400), quiet(100)], Law.A))[None]
    heard = receive(System.NO5, Listen.LINE, samples, [(0, number) for number in (2, *range(15, 30))])
    assert signals(heard) == on_and_off(F1)


def test_each_circuit_has_its_own_clock_and_any_size_of_block_hears_the_same():
    samples = g711.decode(Law.A, on_the_line([tone(200, 2400), quiet(80), pair(13, 100), quiet(120)], Law.A))
    whole = receive(System.NO5, Listen.DIGITS, samples[None], packet=len(samples))
    receiver, heard = Receiver(System.NO5, 3), []
    receiver.listen(2, Listen.DIGITS)
    for number, block in enumerate(samples.reshape(-1, 1, 16)):
        heard += receiver.feed(block, [2])
        assert not receiver.feed(np.zeros((2, 16 * (number % 3 + 1)), np.int16), [0, 1])
    assert len(whole) == 6
    assert heard == [each._replace(circuit=2) for each in whole]

"""No. 4's receiver against Q.121 and Q.123, with tones by sox in noise of -40 dBm0."""

from itertools import product

import numpy as np
import pytest

from tests.sox import ELEMENTS, HERTZ, each_heard, needs_sox, on_the_line, quiet, receive, signals, tone
from trunkline.wire.tones import g711
from trunkline.wire.tones.g711 import Law
from trunkline.wire.tones.signals import Kind, Listen, Pulse, System, X, Y

pytestmark = needs_sox
both_laws = pytest.mark.parametrize("law", Law, ids=lambda law: law.name)

# §3.2.1: each from -18 to 0 dBm0 and within 15 Hz, and y from 6 dB below x to 3 dB above.
EDGES = [
    {"x": (2040 + x_off, x_level), "y": (2400 + y_off, y_level)}
    for x_level, y_level in [(-18, -18), (0, 0), (-12, -18), (0, -6), (-18, -15), (-3, 0)]
    for x_off, y_off in [(-15, 15), (15, -15)]
]
NOMINAL = {"x": (2040, -9), "y": (2400, -9)}


def element(ms, names, edge=NOMINAL):
    return ms, dict(edge[name] for name in names)


def digit(code, on=35, off=35, edge=NOMINAL):
    return [stretch for name in ELEMENTS[code] for stretch in (element(on, name, edge), quiet(off))]


def hears(scripts, listen=Listen.LINE, law=Law.A):
    return [signals(each) for each in each_heard(System.NO4, listen, law, scripts)]


@both_laws
@pytest.mark.parametrize("listen", [Listen.DIGITS, Listen.ELEMENTS], ids=["forward", "backward"])
def test_every_line_signal_is_recognised_at_the_edges(law, listen):
    # Q.121 figure 1: what is sent at its limits arrives up to 10 ms, or for a suffix 15 ms, further out.
    suffixes = [(Pulse.PX, "x", 65), (Pulse.PY, "y", 135), (Pulse.PXX, "x", 265), (Pulse.PYY, "y", 435)]
    suffixes += [(Pulse.PX, "x", 135), (Pulse.PY, "y", 65), (Pulse.PXX, "x", 435), (Pulse.PYY, "y", 265)]
    scripts, wanted = [], []
    for edge, (prefix, silence) in product(EDGES, [(110, 15), (190, 0)]):
        scripts.append([element(prefix, "xy", edge)])
        wanted.append([(Kind.PULSE, Pulse.P)])
        for pulse, name, ms in suffixes:
            scripts.append([element(prefix, "xy", edge), *[quiet(silence)] * bool(silence), element(ms, name, edge)])
            wanted.append([(Kind.PULSE, pulse)])
    assert hears(scripts, listen, law) == wanted


def test_recognition_times_are_within_their_limits():
    prefix = element(150, "xy")
    cases = [
        ([element(59, "xy")], None),
        ([element(100, "xy")], Pulse.P),
        ([prefix, element(29, "x")], Pulse.P),
        ([prefix, element(50, "x")], Pulse.PX),
        ([prefix, element(159, "y")], Pulse.PY),
        ([prefix, element(240, "y")], Pulse.PYY),
        ([element(350, "x")], None),
    ] * 4
    assert hears([script for script, _ in cases]) == [[(Kind.PULSE, pulse)] * bool(pulse) for _, pulse in cases]


def test_signals_100_ms_apart_are_told_apart():
    script = [element(35, "x"), quiet(100), element(150, "xy"), quiet(100), element(150, "xy"), element(100, "y")]
    assert hears([script], Listen.ELEMENTS) == [[(Kind.PULSE, each) for each in (Pulse.X, Pulse.P, Pulse.PY)]]


@both_laws
def test_every_digit_is_read_at_the_edges(law):
    cases = list(zip(EDGES * 4, [(23, 47), (47, 23), (28, 28), (42, 42), (15, 15)] * 10, strict=False))
    codes = [[(number * 3 + step) % 16 + 1 for step in range(3)] for number in range(len(cases))]
    scripts = [
        [stretch for code in some for stretch in digit(code, *timing, edge)]
        for some, (edge, timing) in zip(codes, cases, strict=True)
    ]
    assert hears(scripts, Listen.DIGITS, law) == [[(Kind.DIGIT, code) for code in some] for some in codes]


def test_under_5_ms_is_neither_an_element_nor_a_silence():
    clicks = [[element(4.875, name, edge)] for name in "xy" for edge in EDGES]
    assert not any(hears(clicks, Listen.ELEMENTS))
    broken = [[element(20, "x", edge), quiet(4.875), element(20, "x", edge)] for edge in EDGES]
    assert hears(broken, Listen.ELEMENTS) == [[(Kind.PULSE, Pulse.X)]] * len(EDGES)


@both_laws
def test_lengths_are_kept_even_after_a_surge(law):
    """§3.2.4 B and §3.2.5."""
    cases = [(edge, *kind) for edge in EDGES for kind in [("x", 25, 5), ("y", 25, 5), ("xy", 110, 8)]]
    scripts = [[tone(100, 1000, level=-10), quiet(30), element(ms, names, edge)] for edge, names, ms, _ in cases]
    for (_, _, ms, most), heard in zip(cases, each_heard(System.NO4, Listen.ELEMENTS, law, scripts), strict=True):
        (pulse,) = (each for each in heard if each.kind is Kind.PULSE)
        assert abs(pulse.lasted - ms) < most
        assert abs(pulse.began - 130) < 5


@both_laws
def test_what_is_off_frequency_or_faint_is_rejected(law):
    """§3.2.2."""
    off = [hertz for hertz in range(300, 3401, 50) if min(abs(hertz - 2040), abs(hertz - 2400)) > 150]
    scripts = [[tone(150, hertz, level=level)] for hertz in [*off, 1889, 2191, 2249, 2551] for level in (-18, 0)]
    scripts += [[tone(150, 2040 + by, 2400 + by)] for by in (-151, 151)]
    faint = [[tone(150, *hertz, level=-35)] for hertz in [(2040,), (2400,), (2025, 2415), (2040, 2400)]]
    assert not any(each_heard(System.NO4, Listen.ELEMENTS, law, scripts + faint))
    assert not any(each_heard(System.NO4, Listen.ELEMENTS, law, faint, noise=False))


def test_the_guard_is_10_db_deafer_at_200_hz():
    """§3.2.3."""
    levels = np.arange(-25, -3, 0.25)

    def blocking(hertz):
        heard = hears([[(150, {2040: -18, 2400: -18, hertz: level})] for level in levels])
        return min((level for level, each in zip(levels, heard, strict=True) if not each), default=levels[-1])

    at_1000 = blocking(1000)
    assert levels[0] < at_1000 < -18
    assert min(blocking(200), blocking(50)) >= at_1000 + 10


def test_the_line_is_split_in_time_and_for_the_whole_signal():
    """Q.124 §4.1.4 and §4.1.5. The receiver's own delay is up to 20 ms, Q.123 §3.2.5."""
    scripts = [[element(150, "xy", edge), element(350, "x", edge)] for edge in EDGES]
    for heard in each_heard(System.NO4, Listen.LINE, Law.A, scripts):
        opened, closed = (each for each in heard if each.kind is Kind.SPLIT)
        assert (opened.value, closed.value) == (1, 0)
        assert opened.at <= 55
        assert 500 < closed.at < 500 + 20 + 25


def test_a_broken_digit_is_a_fault_and_spoils_no_other():
    three = [*digit(5)[:6], quiet(200), *digit(7)]
    compound = [*digit(5)[:4], element(35, "xy"), quiet(35), element(35, "x"), quiet(200), *digit(7)]
    cleared = [*digit(16)[:4], element(150, "xy"), element(350, "x")]
    assert hears([three, compound, cleared], Listen.DIGITS) == [
        [(Kind.FAULT, X | Y), (Kind.DIGIT, 7)],
        [(Kind.FAULT, X | Y), (Kind.DIGIT, 7)],
        [(Kind.FAULT, Y), (Kind.PULSE, Pulse.PXX)],
    ]


def test_a_stuck_tone_is_no_signal():
    scripts = [[element(900, "x")], [element(900, "xy")], [element(150, "xy"), element(900, "y")]]
    assert hears(scripts, Listen.ELEMENTS) == [
        [(Kind.TONE_ON, X), (Kind.TONE_OFF, X)],
        [(Kind.TONE_ON, X | Y), (Kind.TONE_OFF, X | Y)],
        [(Kind.PULSE, Pulse.PYY), (Kind.TONE_ON, Y), (Kind.TONE_OFF, Y)],
    ]


def with_each_loss(script, listen, packets):
    """What is heard with that many packets lost in a row, for each place at which they may be."""
    octets = on_the_line([quiet(20), *script, quiet(500)], Law.A)
    places = range(sum(ms for ms, _ in script) // 20 + 5)  # the last are clear of the signal
    samples = np.array([g711.decode(Law.A, octets[shift : shift - 160]) for shift in (0, 53, 107) for _ in places])
    lost = [(row, row % len(places) + each) for row in range(len(samples)) for each in range(packets)]
    heard = receive(System.NO4, listen, samples, lost)
    return {tuple(signals(each for each in heard if each.circuit == row)) for row in range(len(samples))}


@pytest.mark.parametrize("packets", [1, 2, 3, 6])
@pytest.mark.parametrize("timing", [(42, 28), (28, 42)])
def test_lost_packets_never_change_a_digit(packets, timing):
    outcomes = with_each_loss(digit(9, *timing), Listen.DIGITS, packets)
    assert ((Kind.DIGIT, 9),) in outcomes
    assert {each for heard in outcomes for each in heard if each[0] is not Kind.FAULT} == {(Kind.DIGIT, 9)}


@pytest.mark.parametrize("packets", [1, 3, 6, 12, 18])
@pytest.mark.parametrize(("pulse", "ms"), [(Pulse.PY, 100), (Pulse.PYY, 350)])
def test_lost_packets_never_change_a_line_signal(packets, pulse, ms):
    outcomes = with_each_loss([element(150, "xy"), tone(ms, HERTZ["y"])], Listen.LINE, packets)
    right = ((Kind.PULSE, pulse),)
    assert right in outcomes
    assert outcomes <= ({right} if packets == 1 else {right, ((Kind.LOST, 0),), ()})

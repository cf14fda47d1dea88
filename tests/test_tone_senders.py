"""G.711 against sox, our senders measured against their limits, and both ends against spandsp's Bell MF."""

import ctypes
import ctypes.util
import subprocess
import sys

import numpy as np
import pytest

from tests import needs
from tests.sox import ELEMENTS, HERTZ, PAIRS, RAW, TYPES, dbm0, needs_sox, receive, signals, sox
from trunkline.wire.tones import g711, generator
from trunkline.wire.tones import signals as codes
from trunkline.wire.tones.g711 import Law
from trunkline.wire.tones.signals import F1, F2, GUARD, SILENCE, Burst, Kind, Listen, Pulse, System

both_laws = pytest.mark.parametrize("law", Law, ids=lambda law: law.name)
needs_spandsp = needs.library("spandsp", "libspandsp2")
BELL = "1234567890CA*B#"  # spandsp's names for combinations 1 to 15


def by_sox(law, octets):
    return np.frombuffer(sox("-t", TYPES[law], *RAW, "-", "-t", "s16", "-", stdin=octets), np.int16)


@needs_sox
@both_laws
def test_g711_decodes_every_octet_as_sox_does(law):
    octets = bytes(range(256))
    assert g711.decode(law, octets).tolist() == by_sox(law, octets).tolist()


@needs_sox
@both_laws
def test_g711_encodes_as_sox_does(law):
    """Every value of G.711's own 13 or 14 bits, except on a boundary, where either neighbour is right."""
    step = 8 if law is Law.A else 4
    samples = np.arange(-32768, 32768, step).astype(np.int16)
    theirs = by_sox(law, sox("-t", "s16", *RAW, "-", "-t", TYPES[law], "-", stdin=samples.tobytes()))
    ours = g711.decode(law, g711.encode(law, samples))
    on_boundary = ours != g711.decode(law, g711.encode(law, (samples - np.sign(samples)).astype(np.int16)))
    assert on_boundary.sum() == 254
    assert (ours == theirs)[~on_boundary].all()
    assert (np.diff(ours.astype(int)) >= 0).all()


@both_laws
def test_the_digital_milliwatt_is_0_dbm0(law):
    """G.711 tables 5 and 6."""
    milliwatt = g711.decode(law, bytes.fromhex("34212134b4a1a1b4" if law is Law.A else "1e0b0b1e9e8b8b9e"))
    assert dbm0(milliwatt) == pytest.approx(0, abs=0.1)
    assert dbm0(g711.decode(law, generator.sine(law, 1020, 0, 0, 8000))) == pytest.approx(dbm0(milliwatt), abs=0.1)


def spectrum(samples):
    """The power in each hertz of one second, in dBm0."""
    return 20 * np.log10(np.abs(np.fft.rfft(samples)) / 4000 / 32768 + 1e-12) + 3.14


@needs_sox
@both_laws
def test_frequencies_levels_and_leaks_are_within_the_senders_limits(law):
    """Q.122 §3.1, Q.143 §2.3, Q.153 §3.3 and Q.213 §3.3."""
    wanted = [(codes.PULSES[Pulse.X][0], (2040,), -9), (codes.PULSES[Pulse.P][0], (2040, 2400), -9)]
    wanted += [(Burst(F1, 0), (2400,), -9), (Burst(F2, 0), (2600,), -9), (Burst(F1 | F2, 0), (2400, 2600), -9)]
    wanted += [(codes.register_signal(System.NO5, code), hertz, -7) for code, hertz in PAIRS.items()]
    wanted += [
        (Burst(GUARD, 0, codes.REGISTER_LEVEL), (1850,), -7),
        (Burst(GUARD, 0, codes.GUARD_LOW_LEVEL), (1850,), -15),
    ]
    packets = (generator.octets(law, b.tones, b.level, at, 160) for b, *_ in wanted for at in range(0, 8000, 160))
    for (_, hertz, level), second in zip(wanted, by_sox(law, b"".join(packets)).reshape(-1, 8000), strict=True):
        levels = spectrum(second)
        assert tuple(np.flatnonzero(levels > level - 30)) == hertz
        assert np.abs(levels[[*hertz]] - level).max() < 0.25
        rest = 10 * np.log10(np.sum(10 ** (np.delete(levels, hertz)[300:3400] / 10)))
        # Q.153 §3.3.2. The 40 dB that is asked of a line sender is more than G.711 can give.
        assert rest < level - (30 if hertz in PAIRS.values() else 35)
    assert spectrum(by_sox(law, generator.render(law, [Burst(SILENCE, 1000)])))[1:].max() < -9 - 50


def stretches(law, bursts):
    """The length and the frequencies of each steady stretch, measured in steps of 1 ms by least squares."""
    parts = by_sox(law, generator.render(law, bursts)).astype(float).reshape(-1, 8)
    angles = 2 * np.pi / 8000 * np.arange(parts.size).reshape(parts.shape)
    sounds = [(2040,), (2400,), (2040, 2400), *PAIRS.values()]
    waves = np.array([sum(np.sin(each * angles) for each in hertz) for hertz in sounds])
    best = ((waves * parts).sum(axis=2) / np.linalg.norm(waves, axis=2)).argmax(axis=0)
    found = [sounds[each] if peak > 8 else () for each, peak in zip(best, np.abs(parts).max(axis=1), strict=True)]
    starts = [n for n in range(len(found)) if not n or found[n] != found[n - 1]]
    return [(end - start, found[start]) for start, end in zip(starts, [*starts[1:], len(found)], strict=True)]


@needs_sox
def test_lengths_are_the_nominal_ones():
    """Q.121 §2.3.2 and §2.4.2, Q.153 §3.3.3, Q.213 §3.3.3."""
    prefix = (150, (2040, 2400))
    assert stretches(Law.A, codes.PULSES[Pulse.P]) == [prefix]
    for pulse, suffix in [(Pulse.PX, 100), (Pulse.PY, 100), (Pulse.PXX, 350), (Pulse.PYY, 350)]:
        assert stretches(Law.A, codes.PULSES[pulse]) == [prefix, (suffix, (HERTZ[pulse.name[1].lower()],))]
    for code, word in ELEMENTS.items():
        wanted = [(35, hertz) for name in word for hertz in ((), (HERTZ[name],))][1:]
        assert stretches(Law.MU, codes.binary_digit(code)) == wanted
    for system, code, ms in [
        (System.NO5, 13, 100),
        (System.NO5, 14, 100),
        (System.NO5, 15, 55),
        (System.NO5BIS, 13, 55),
    ]:
        assert stretches(Law.A, [codes.register_signal(system, code)]) == [(ms, PAIRS[code])]


@pytest.fixture
def spandsp():
    library = ctypes.CDLL(ctypes.util.find_library("spandsp"))
    library.bell_mf_tx_init.restype = library.bell_mf_rx_init.restype = ctypes.c_void_p
    return library


@needs_spandsp
@both_laws
def test_we_read_spandsps_bell_mf(spandsp, law):
    sender = ctypes.c_void_p(spandsp.bell_mf_tx_init(None))
    samples = np.zeros(8000 * 5, np.int16)
    assert spandsp.bell_mf_tx_put(sender, "".join(each * 2 for each in BELL).encode(), -1) == 0
    assert spandsp.bell_mf_tx(sender, samples.ctypes.data_as(ctypes.c_void_p), len(samples)) < len(samples)
    spandsp.bell_mf_tx_free(sender)
    heard = receive(System.NO5, Listen.DIGITS, g711.decode(law, g711.encode(law, samples))[None])
    assert signals(heard) == [(Kind.DIGIT, code) for code in range(1, 16) for _ in "12"]


@needs_spandsp
@both_laws
def test_spandsps_bell_mf_receiver_reads_ours(spandsp, law):
    gap = Burst(SILENCE, codes.DIGIT_GAP_MS)
    bursts = [each for code in range(1, 16) for each in (codes.register_signal(System.NO5, code), gap) * 2]
    samples = g711.decode(law, generator.render(law, bursts))
    receiver, read = ctypes.c_void_p(spandsp.bell_mf_rx_init(None, None, None)), ctypes.create_string_buffer(100)
    spandsp.bell_mf_rx(receiver, samples.ctypes.data_as(ctypes.c_void_p), len(samples))
    spandsp.bell_mf_rx_get(receiver, read, 99)
    spandsp.bell_mf_rx_free(receiver)
    assert read.value.decode() == "".join(each * 2 for each in BELL)


def test_the_vocabulary_needs_no_numpy():
    check = "import sys, trunkline.wire.tones.signals; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True, cwd=needs.ROOT)

"""Tones, noise and G.711 made by sox, so that no receiver is judged by our own generator."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from tests import needs
from trunkline.wire.tones import g711
from trunkline.wire.tones.g711 import Law
from trunkline.wire.tones.receiver import Receiver
from trunkline.wire.tones.signals import Kind, Listen

needs_sox = needs.program("sox", "sox")
TYPES = {Law.A: "al", Law.MU: "ul"}
RAW = ["-r", "8000", "-c", "1"]
FULL_SCALE = 3.14  # dBm0, G.711 §4

# Q.151 table 2, typed out again so that a slip in our own table shows.
PAIRS = {
    1: (700, 900), 2: (700, 1100), 3: (900, 1100), 4: (700, 1300), 5: (900, 1300),
    6: (1100, 1300), 7: (700, 1500), 8: (900, 1500), 9: (1100, 1500), 10: (1300, 1500),
    11: (700, 1700), 12: (900, 1700), 13: (1100, 1700), 14: (1300, 1700), 15: (1500, 1700),
}  # fmt: skip
# Q.121 table 2, likewise.
WORDS = "yyyx yyxy yyxx yxyy yxyx yxxy yxxx xyyy xyyx xyxy xyxx xxyy xxyx xxxy xxxx yyyy"
ELEMENTS = dict(enumerate(WORDS.split(), 1))
HERTZ = {"x": 2040, "y": 2400}


def sox(*arguments, stdin=None):
    """Repeatable, and with no dither."""
    ran = subprocess.run(["sox", "-R", "-D", "-V1", *map(str, arguments)], input=stdin, capture_output=True)
    assert not ran.returncode, ran.stderr
    return ran.stdout


def tone(ms, *hertz, level=-9):
    """A stretch of a script: its length, and the dBm0 of each frequency."""
    return ms, dict.fromkeys(hertz, level)


def quiet(ms):
    return ms, {}


def synth(script):
    """As 32-bit floats at a quarter of their size, so that nothing clips before G.711 does."""
    chains = []
    for ms, levels in script:
        levels = levels or {1000: -300}
        waves = [word for hertz in levels for word in ("sine", hertz)]
        gains = (f"{n}v{10 ** ((level - FULL_SCALE) / 20) / 4:.8f}" for n, level in enumerate(levels.values(), 1))
        chains += [":", "synth", f"{round(ms * 8)}s", *waves, "remix", "-m", ",".join(gains)]
    return sox("-r", 8000, "-c", 3, "-n", "-t", "f32", *RAW, "-", *chains[1:])


def dbm0(samples):
    return 10 * np.log10(2 * np.mean(np.square(samples / 32768.0))) + FULL_SCALE


@cache
def _noise():
    """Even from 300 to 3400 Hz, at -40 dBm0: Q.123 §3.2.4, Q.144 §2.4.4, Q.154 §3.4.3."""
    made = sox(*RAW, "-n", "-t", "f32", "-", "synth", 30, "whitenoise", "vol", 0.1, "sinc", "-t", 50, "300-3400")
    noise = np.frombuffer(made, np.float32)
    return noise * np.float32(10 ** ((-40 - dbm0(noise * 32768)) / 20) / 4)


def on_the_line(script, law, noise=True):
    """The script's G.711 octets."""
    sound = np.frombuffer(synth(script), np.float32)
    if noise:
        sound = sound + np.resize(_noise(), len(sound))
    return sox("-t", "f32", *RAW, "-", "-t", TYPES[law], "-", "vol", 4, stdin=sound.tobytes())


def each_heard(system, listen, law, scripts, noise=True):
    """What is heard of each script, on a circuit of its own, in packets of 20 ms. Times count from its start.

    The scripts start at differing places within a packet and a tick.
    """
    leads = [40 + number * 37 % 160 / 8 for number in range(len(scripts))]
    lengths = [lead + sum(ms for ms, _ in script) for lead, script in zip(leads, scripts, strict=True)]
    whole = (max(lengths) // 20 + 10) * 20
    padded = [[quiet(a), *script, quiet(whole - b)] for a, script, b in zip(leads, scripts, lengths, strict=True)]
    octets = on_the_line([stretch for script in padded for stretch in script], law, noise)
    heard = [[] for _ in scripts]
    for each in receive(system, listen, g711.decode(law, octets).reshape(len(scripts), -1)):
        lead = leads[each.circuit]
        heard[each.circuit].append(each._replace(began=each.began - lead, at=each.at - lead))
    return heard


def receive(system, listen, samples, lost=(), packet=160):
    """`lost` has the circuit and the number of each packet that never comes."""
    receiver, heard = Receiver(system, len(samples)), []
    for circuit in range(len(samples)):
        receiver.listen(circuit, Listen(listen))
    for number in range(samples.shape[1] // packet):
        block = samples[:, number * packet : (number + 1) * packet].copy()
        missing = [circuit for circuit, which in lost if which == number]
        block[missing] = 0
        heard += receiver.feed(block, lost=missing)
    return heard


def signals(heard):
    """Without the times, the splitting and the ends of digits."""
    return [(each.kind, each.value) for each in heard if each.kind not in (Kind.SPLIT, Kind.DIGIT_OFF)]


def recording(path, *channels, form=("-r", 8000, "-b", 16)):
    """A sound file with a script in each channel."""
    with tempfile.TemporaryDirectory() as folder:
        inputs = []
        for number, script in enumerate(channels):
            Path(folder, str(number)).write_bytes(on_the_line([*script, quiet(100)], Law.A))
            inputs += ["-t", "al", *RAW, Path(folder, str(number))]
        sox(*["-M"] * (len(channels) > 1), *inputs, *form, path)
    return path

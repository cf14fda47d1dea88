"""Ten minutes of espeak-ng speech imitate no signal, on a circuit or in a recording."""

import subprocess

import numpy as np
import pytest

from tests import needs
from tests.sox import RAW, TYPES, dbm0, needs_sox, receive, signals, sox
from trunkline.lab.recording import hearing, story
from trunkline.wire.tones import g711
from trunkline.wire.tones.g711 import Law
from trunkline.wire.tones.signals import Kind, Listen, System

pytestmark = [needs_sox, needs.program("espeak-ng", "espeak-ng")]

# Rich in the vowel of "see" and in sibilants, which have most power near the line frequencies.
TEXTS = {
    "en": "Please keep the line free. She sees these three cheap green sheets each week, and we really need the keys. "
    "Hello, operator? I was cut off from Sydney, area code two, six five four, after barely a quarter of an hour.",
    "fr": "Ici Paris, qui est à l'appareil ? Il dit que six mille lits gris suffisent d'ici midi. "
    "Ne quittez pas, mademoiselle, je vous passe Alger dans un instant, la ligne est encore occupée.",
    "de": "Hier ist Wien, wie viele Briefe liegen hier? Sieben Ziegen fliehen nie wieder tief in die Wiese. "
    "Bitte warten Sie, das Amt in Hamburg antwortet nicht, ich rufe später noch einmal an.",
    "es": "Sí, sí, aquí Lima. Mi tía Inés sigue sin venir, y pidió mil litros de vino tinto. "
    "Señorita, quisiera hablar con Barcelona, a cobro revertido, mañana por la mañana.",
    "ru": "Алло, говорит Минск. Извините, линии заняты, позвоните через пять или десять минут. "
    "Девушка, соедините меня, пожалуйста, с Ленинградом, номер двадцать четыре сорок восемь.",  # noqa: RUF001
}
# Each with its pitch, and its mean level in dBm0. An average talker is near -15, and the loudest here clips.
VOICES = [("m1", 30, -15), ("m3", 50, -25), ("m7", 70, -6), ("f1", 50, -10), ("f2", 80, -15), ("f3", 50, -20)]
VOICES += [("f4", 99, -6), ("f5", 65, -15), ("klatt", 50, -10), ("whisper", 50, -15)]
SECONDS = 12


@pytest.fixture(scope="module")
def speech():
    """Fifty talkers, a circuit each, in either law."""
    circuits = []
    for number, (voice, pitch, level) in enumerate(VOICES):
        parts = []
        for language, text in TEXTS.items():
            command = ["espeak-ng", "--stdout", "-v", f"{language}+{voice}", "-p", str(pitch), "-s", "120", text]
            spoken = subprocess.run(command, capture_output=True, check=True).stdout
            band = ["vol", 0.5, "rate", 8000, "sinc", "300-3400"]
            line = sox("-t", "wav", "-", "-t", "f32", *RAW, "-", *band, stdin=spoken)
            part = np.frombuffer(line, np.float32)[: SECONDS * 8000]
            assert len(part) == SECONDS * 8000
            parts.append(part * np.float32(10 ** ((level - dbm0(part * 32768)) / 20) / 16))
        law = Law.A if number % 2 else Law.MU
        octets = sox("-t", "f32", *RAW, "-", "-t", TYPES[law], "-", "vol", 16, stdin=np.array(parts).tobytes())
        circuits += [*g711.decode(law, octets).reshape(len(parts), -1)]
    assert len(circuits) * SECONDS == 600
    return np.array(circuits)


@pytest.mark.parametrize("system", [System.NO4, System.NO5BIS])
def test_speech_is_no_line_signal_and_never_splits_the_line(speech, system):
    """Even at the 40 ms in which seizing is recognised. Q.123 §3.2.3, Q.144 §2.4.3."""
    heard = receive(system, Listen.SEIZING, speech, packet=800)
    assert not signals(heard)
    assert not [each for each in heard if each.kind is Kind.SPLIT]


def test_speech_in_a_recording_is_not_listed(speech):
    """There a register listens all the time, so this asks more."""
    blocks = np.split(speech, SECONDS, axis=1)
    assert story.tell(hearing.hear(blocks, [*range(len(speech))], [System.NO4, System.NO5BIS])) is None

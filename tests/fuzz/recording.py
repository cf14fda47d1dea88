"""A sound file through to what would be printed; and the same octets as a script of tones, to get to the narrators."""

import json
import tempfile
from contextlib import suppress

import numpy as np

from trunkline.lab.recording import hearing, sound, story
from trunkline.lab.recording.call import Call, Outcome, wav
from trunkline.wire import Malformed
from trunkline.wire.tones import generator
from trunkline.wire.tones.signals import F1, F2, GUARD, SILENCE, SIX, TWO_OF_SIX, Burst, System, Tone, X, Y

_SOUNDS = [SILENCE, X, X | Y, F1, F2, F1 | F2, GUARD, Tone.HZ700, SIX, *TWO_OF_SIX.values()]
_MOST_BURSTS, _MOST_MS = 100, 500


def sound_file(octets):
    if not octets.startswith(b"RIF"):
        pairs = zip(octets[: 2 * _MOST_BURSTS : 2], octets[1::2], strict=False)
        bursts = [Burst(_SOUNDS[which % len(_SOUNDS)], 2 * length) for which, length in pairs]
        samples = generator.linear([*bursts, Burst(SILENCE, 200)]).astype(np.float32)
        return _told([samples[None]], 1)
    with tempfile.TemporaryFile() as file, suppress(Malformed):
        file.write(octets)
        file.seek(0)
        with sound.opened(file) as recording:
            return _told(recording.blocks(), recording.channels)
    return []


def _told(blocks, channels):
    told = story.tell(hearing.hear(blocks, [*range(channels)], [System.NO4, System.NO5BIS]))
    lines = (
        [text for each in told.entries for text in (each.line(), json.dumps(each.record(told.system)))] if told else []
    )
    assert "".join(lines).isprintable()
    return lines


def seeds():
    digit = [Burst(TWO_OF_SIX[5], 50)]
    forms = [(1, 8000, "ALAW"), (2, 8000, "PCM_U8"), (1, 11025, "PCM_16"), (1, 8000, "FLOAT"), (1, 8000, "IMA_ADPCM")]
    files = [wav([[digit]] * channels, rate, subtype) for channels, rate, subtype in forms]
    calls = [Call(system, "+442", 10, Outcome.ANSWERED) for system in System]
    scripts = [
        bytes(octet for tones, ms, _ in side for octet in (_SOUNDS.index(tones), min(ms, _MOST_MS) // 2))
        for call in calls
        for side in (call.forward, call.backward)
    ]
    return files + scripts

"""`trunkline decode` of recordings that sox made."""

import json
import struct
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from tests import needs
from tests.sox import ELEMENTS, HERTZ, PAIRS, needs_sox, quiet, recording, sox, tone
from tests.test_decode import decode  # noqa: F401

pytestmark = needs_sox


def mf(*codes, gap=quiet(55)):  # noqa: B008
    return [each for code in codes for each in (tone(100 if code in (13, 14) else 55, *PAIRS[code], level=-7), gap)]


def binary(code):
    return [each for name in ELEMENTS[code] for each in (tone(35, HERTZ[name]), quiet(35))]


def pulse(name):
    suffix = [tone(100 if len(name) == 2 else 350, HERTZ[name[1].lower()])] if name != "P" else []
    return [tone(150, 2040, 2400), *suffix, quiet(150)]


FORWARD = [quiet(100), tone(200, 2400), quiet(80), *mf(13, 10, 4, 4, 11, 15), quiet(720), tone(200, 2400), quiet(500)]
FORWARD += [tone(400, 2400, 2600)]
BACKWARD = [quiet(200), tone(150, 2600), quiet(1300), tone(300, 2400), quiet(750), tone(300, 2400, 2600)]
ADDRESS = ["KP1", "digit 0", "digit 4", "digit 4", "code 11", "ST"]
CALL = ["seizing", "proceed-to-send", *ADDRESS, "answer", "acknowledgement", "clear-forward", "release guard"]
ONE_WAY = ["seizing", *ADDRESS, "acknowledgement", "clear-forward"]


@pytest.fixture(scope="module")
def stereo(tmp_path_factory):
    return recording(tmp_path_factory.mktemp("sound") / "call.wav", FORWARD, BACKWARD)


@pytest.fixture
def listed(decode):  # noqa: F811
    def run(*arguments, status=0):
        ended, out, err = decode(*arguments, "--json")
        assert ended == status, err
        return [json.loads(line) for line in out.splitlines()]

    return run


@pytest.fixture
def converted(stereo, tmp_path):
    def run(*effects, form="", name="other.wav"):
        sox(stereo, *form.split(), tmp_path / name, *effects)
        return tmp_path / name

    return run


def names(records):
    return [each["name"] for each in records if each["type"] != "number"]


def test_a_call_is_listed_with_its_times_directions_and_number(decode, stereo):  # noqa: F811
    status, out, err = decode(stereo)
    assert (status, err) == (0, "trunkline: read as No. 5, forward in channel 1 and backward in channel 2\n")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert lines[:3] == [
        "0.101 s 198 ms forward 2400 seizing",
        "0.201 s 148 ms backward 2600 proceed-to-send",
        "0.381 s 98 ms forward 1100+1700 KP1: terminal",
    ]
    assert "dialled 044B: number 44B, automatic" in out


@pytest.mark.parametrize(
    ("suffix", "form"),
    [
        ("wav", "-e a-law"),
        ("wav", "-e u-law"),
        ("wav", "-r 11025 -b 8 -e unsigned"),
        ("wav", "-r 16000 -B"),
        ("wav", "-r 22050 -e ima-adpcm"),
        ("wav", "-r 32000 -e ms-adpcm"),
        ("wav", "-r 44100"),
        ("wav", "-r 48000 -b 24"),
        ("wav", "-r 96000 -b 32"),
        ("wav", "-r 48000 -b 32 -e float"),
        ("wav", "-r 192000 -b 64 -e float"),
        ("flac", "-r 44100"),
        ("ogg", "-r 44100"),
        ("wav", "-r 6000"),
        ("aiff", "-r 44100"),
        ("au", "-e u-law"),
    ],
)
def test_the_usual_rates_and_formats_read_alike(listed, converted, suffix, form):
    records = listed(converted(form=form, name=f"other.{suffix}").read_bytes())  # under a name that says nothing
    assert names(records) == CALL
    assert records[-1]["time"] == pytest.approx(2.7, abs=0.005)


def test_channels_may_be_swapped_doubled_silent_or_mixed(listed, converted):
    assert names(listed(converted("remix", 2, 1))) == CALL
    assert names(listed(converted("remix", 0, 1, 0, 2))) == CALL
    for remix in ([1], [1, 1], [0, 1]):
        assert names(listed(converted("remix", *remix))) == ONE_WAY
    assert names(listed(converted("remix", 2))) == ["proceed-to-send", "answer", "release guard"]
    # A reply on the signal's own frequency merges with it.
    assert names(listed(converted("remix", "-m", "1,2"))) == [*CALL[:9], "clear-forward"]


def test_options_choose_the_channel_the_direction_and_the_system(decode, listed, stereo):  # noqa: F811
    assert names(listed(stereo, "--channel", 1, "--system", "No. 5")) == ONE_WAY
    assert {each["direction"] for each in listed(stereo, "--channel", 2, "--direction", "forward")} == {"forward"}
    assert "read as No. 4" in decode(stereo, "--system", 4)[2]


def test_a_faint_recording_says_what_gain_it_needs(decode, listed, converted):  # noqa: F811
    faint = converted("gain", -30)
    status, out, err = decode(faint)
    assert (status, out) == (0, "")
    assert names(listed(faint, *err.split()[-2:])) == CALL
    assert "all of it silence" in decode(converted("vol", 0))[2]


def test_no_4_is_read_in_each_direction(listed, tmp_path):
    digits = [each for code in (2, 10, 11, 15) for each in (*binary(code), quiet(70))]
    records = listed(recording(tmp_path / "f.wav", [*pulse("PX"), *digits, quiet(100), *pulse("PYY"), *pulse("PXX")]))
    address = ["digit 2", "digit 0", "code 11", "end-of-pulsing"]
    assert names(records) == ["terminal seizing", *address, "forward transfer", "clear-forward"]
    assert [(each["number"], each["category"]) for each in records if "number" in each] == [
        ("0B", "operator, in English")
    ]
    replies = [tone(35, 2040), quiet(300)] * 2 + [each for name in ["P", "PY", "PX", "PYY"] for each in pulse(name)]
    assert names(listed(recording(tmp_path / "b.wav", replies))) == [
        *("terminal proceed-to-send", "acknowledgement", "number received", "answer", "clear-back", "release guard")
    ]


def test_no_5_bis_is_known_by_its_guard_tone_and_a_repeat_starts_the_address_again(listed, tmp_path):
    guard = tone(55, 1850, level=-7)
    script = [*mf(2, 3, 3, gap=guard), tone(55, 700, level=-7), guard, *mf(1, 13, 2, 3, 3, 11, 1, 15, gap=guard)]
    records = listed(recording(tmp_path / "bis.wav", script), status=1)
    assert {each["system"] for each in records} == {"ccitt5bis"}
    assert names(records)[4:8] == ["no register signal", "digit 1", "repeat prefix", "X 2"]
    assert [(each["number"], each["category"]) for each in records if "number" in each] == [("+331", "priority")]


def test_digits_alone_are_read_however_slow_or_fast(listed, tmp_path):
    for script in (
        mf(1, 2, 3, gap=quiet(1500)),
        [each for c in (1, 2, 3) for each in (tone(30, *PAIRS[c]), quiet(30))],
    ):
        assert names(listed(recording(tmp_path / "digits.wav", script))) == ["digit 1", "digit 2", "digit 3"]


@pytest.mark.parametrize("hertz", [(900,), (700, 900, 1300)])
def test_one_or_three_frequencies_are_a_fault_and_give_no_number(listed, tmp_path, hertz):
    script = [*mf(13, 10, 1), tone(55, *hertz, level=-7), quiet(55), *mf(2, 15)]
    records = listed(recording(tmp_path / "fault.wav", script), status=1)
    assert [each["note"] for each in records if each["type"] == "fault"] == [f"{len(hertz)} of the 6 frequencies"]
    assert (records[-1]["digits"], records[-1]["number"]) == ("01?2", None)


def test_a_header_without_a_length_and_a_chunk_after_the_sound_do_no_harm(listed, stereo):
    octets = stereo.read_bytes()
    for length in (0, 0xFFFFFFFF):
        stated = struct.pack("<I", length)
        assert names(listed(octets[:4] + stated + octets[8:40] + stated + octets[44:])) == CALL
    assert names(listed(octets + b"LIST\4\0\0\0INFO")) == CALL


def test_a_file_that_is_cut_short_is_read_as_far_as_it_goes(decode, stereo):  # noqa: F811
    status, out, err = decode(stereo.read_bytes()[:40_001])
    assert (status, "number 44B" in out, "answer" in out) == (1, True, False)
    assert "octets of sound, and it has 39957" in err


def test_samples_that_are_no_numbers_spoil_nothing_else(listed, converted):
    samples, rate = soundfile.read(file := converted(form="-r 16000"))
    samples[100], samples[200] = np.nan, np.inf
    soundfile.write(file, samples, rate, "FLOAT")
    assert names(listed(file)) == CALL


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda wav: b"", "it is empty"),
        (lambda wav: b"<html>Not found</html>", "cannot be read as sound: Format not recognised"),
        (lambda wav: wav[:30], "cannot be read as sound"),
        (lambda wav: wav[:20] + b"\x77\x77" + wav[22:], "cannot be read as sound"),
        (lambda wav: wav[:22] + b"\0\0" + wav[24:], "Channel count is zero"),
        (lambda wav: wav[:24] + struct.pack("<I", 1) + wav[28:], "its sample rate is 1 Hz"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(decode, stereo, tmp_path, spoil, cause):  # noqa: F811
    (file := tmp_path / "BAD.WAV").write_bytes(spoil(stereo.read_bytes()))
    status, out, err = decode(file)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--channel 3", "there is no channel 3"),
        ("--system r2", "is not one of ccitt4"),
        ("--direction up", "is not one of forward"),
        ("--direction both", "signals in two channels"),
        ("--gain nan", "from -60 to 60"),
        ("--ladder", "is a recording"),
    ],
)
def test_a_wrong_option_is_refused(decode, stereo, options, cause):  # noqa: F811
    status, out, err = decode(stereo, *options.split())
    assert (status, out) == (2, "")
    assert cause in err


def test_hex_is_not_taken_for_sound(decode):  # noqa: F811
    assert "--gain is for a recording" in decode(b"caff 1000", "--gain", 3)[2]


def test_a_pipe_is_read(stereo):
    command = [sys.executable, "-c", "from cluster.cli import main; main()", "decode", "--json"]
    piped = sox(stereo, "-t", "wav", "-", "rate", 44100)
    out = subprocess.run(command, input=piped, capture_output=True, check=True, cwd=needs.ROOT).stdout
    assert names(map(json.loads, out.splitlines())) == CALL

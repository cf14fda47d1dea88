"""`trunkline tones`, read back by `decode`, by sox, and by a circuit's own receivers."""

import json
import subprocess
import sys

import numpy as np
import pytest

from cluster import cli
from tests.sox import RAW, needs_sox, receive, signals, sox
from trunkline.wire.tones.signals import F1, F2, GUARD, Kind, Listen, System

ANSWERED = ["answer", "acknowledgement", "clear-back", "acknowledgement"]
ENDINGS = {
    "ccitt4": {"answered": ["answer", "clear-back"], "busy": ["busy flash"], "unanswered": []},
    "ccitt5": {"answered": ANSWERED, "busy": ["busy flash", "acknowledgement"], "unanswered": []},
    "ccitt5bis": {"answered": ANSWERED, "busy": [], "unanswered": []},
}


@pytest.fixture
def trunkline(monkeypatch, capsysbinary, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["trunkline", *line.split(), *more])
        with pytest.raises(SystemExit) as ended:
            cli.main()
        out, err = capsysbinary.readouterr()
        return ended.value.code, out, err.decode()

    return run


def read_back(trunkline, number, options):
    assert trunkline(f"tones --force {options}", number, "call.wav")[0] == 0
    status, out, err = trunkline("decode call.wav --json")
    assert status == 0, err
    records = [json.loads(line) for line in out.splitlines()]
    numbers = [(each["system"], each["number"], each["category"]) for each in records if each["type"] == "number"]
    return [each["name"] for each in records if each["type"] == "signal"], numbers


@pytest.mark.parametrize("system", ENDINGS)
@pytest.mark.parametrize("outcome", ["answered", "busy", "unanswered"])
def test_each_call_reads_back(trunkline, system, outcome):
    names, numbers = read_back(trunkline, "+44 (20) 7946-0123", f"--system {system} --outcome {outcome}")
    assert numbers == [(system, "+442079460123", "automatic")]
    state = "subscriber busy" if outcome == "busy" else "address complete charge"
    last = {"ccitt4": "number received", "ccitt5": "ST", "ccitt5bis": state}[system]
    assert names[names.index(last) + 1 :] == [*ENDINGS[system][outcome], "clear-forward", "release guard"]


@pytest.mark.parametrize("system", ENDINGS)
def test_each_mono_layout_reads_back(trunkline, system):
    def told(direction):
        return read_back(trunkline, "+1C5", f"--system {system} --category french --direction {direction}")

    (forward, number), (backward, nothing), (both, mixed) = told("forward"), told("backward"), told("both")
    assert number == mixed == [(system, "+1C5", "operator, in French")]
    assert not nothing
    assert (forward[-1], backward[-1]) == ("clear-forward", "release guard")
    assert both[:2] == [forward[0], backward[0]]
    assert {"answer", "clear-back"} <= {*backward} & {*both} - {*forward}


@pytest.mark.parametrize("system", ["ccitt4", "ccitt5"])
def test_a_national_number_is_a_terminal_call(trunkline, system):
    assert read_back(trunkline, "c000", f"--system {system} --category test")[1] == [(system, "C000", "test call")]


@needs_sox
@pytest.mark.parametrize(
    ("options", "said"),
    [("", "8000 16-bit"), ("--encoding alaw", "8000 A-law"), ("--encoding ulaw --rate 44100", "44100 u-law")],
)
def test_sox_reads_the_file_and_a_circuit_would_accept_it(trunkline, tmp_path, options, said):
    (tmp_path / "call.wav").write_bytes(trunkline(f"tones +331 - --system 5bis --outcome busy {options}")[1])
    facts = subprocess.check_output(["sox", "--info", "call.wav"], text=True)
    assert all(each in facts for each in said.split())
    forward = np.frombuffer(sox(tmp_path / "call.wav", "-t", "s16", *RAW, "-", "remix", 1), np.int16)
    heard = signals(receive(System.NO5BIS, Listen.SEIZING | Listen.DIGITS | Listen.GAPS, forward[None]))
    assert [each for each in heard if each[0] is not Kind.TONE_OFF and each[1] != GUARD] == [
        (Kind.TONE_ON, F1),
        *((Kind.DIGIT, code) for code in (1, 3, 3, 10, 1, 15)),
        (Kind.TONE_ON, F1 | F2),
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("12#", "is not a number"),
        ("1" * 33, "up to 32"),
        ("+44", "a country code and then a number"),
        ("+0441", "a country code and then a number"),
        ("123 --system ccitt5bis", "always sends the country code"),
        ("123 --system ccitt3", "is not one of ccitt4"),
        ("123 --category data", "is not one of automatic, test, french"),
        ("123 --outcome lost", "is not one of answered"),
        ("123 --encoding mp3", "is not one of pcm"),
        ("123 --rate 4000", "8000"),
    ],
)
def test_a_mistake_is_named_and_writes_nothing(trunkline, tmp_path, arguments, cause):
    status, _, err = trunkline(f"tones {arguments} call.wav")
    assert (status, cause in err) == (2, True), err
    assert not list(tmp_path.iterdir())


def test_an_existing_file_is_kept(trunkline, tmp_path):
    (tmp_path / "call.wav").write_text("precious")
    assert "--force writes over it" in trunkline("tones 123 call.wav")[2]
    assert (tmp_path / "call.wav").read_text() == "precious"
    assert "No such file or directory" in trunkline("tones 123 nowhere/call.wav")[2]

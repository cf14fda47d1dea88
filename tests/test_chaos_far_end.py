"""The far end that `chaos` drives behaves as a real exchange would, or its verdicts would mean nothing."""

import pytest

from cluster.chaos.far_end import CONGESTION_LASTS, REPEAT, SET_UP, FarEnd
from cluster.chaos.ledger import HELD, Harm, Ledger, Script
from trunkline.lab import Signal, isup, tup
from trunkline.lab.load.dialects import DIALECTS
from trunkline.wire import tup as tup_wire
from trunkline.wire.isup import Parameter

WORDS = {"isup": isup, "tup": tup}
RELEASE, RELEASED = {"isup": "REL", "tup": "CLF"}, {"isup": "RLC", "tup": "RLG"}
ANSWER = {"isup": "ANM", "tup": "ANC"}
both = pytest.mark.parametrize("protocol", ["isup", "tup"])


class Line:
    """The test plays the exchange."""

    def __init__(self, protocol, circuits=4):
        self.protocol, self.words, self.ledger, self.now = protocol, WORDS[protocol], Ledger(), 0.0
        self.end = FarEnd("far", circuits, DIALECTS[protocol], self.ledger)

    def says(self, *signals):
        for signal in signals:
            self.end.receive(signal.cic, signal.octets, self.now)

    def signals(self):
        sent, self.end.outbox = self.end.outbox, []
        return [Signal(self.end.dialect.user_part, cic, octets) for cic, octets in sent]

    def hears(self):
        return [signal.name for signal in self.signals()]

    def advance(self, seconds):
        self.now += seconds
        self.end.expire(self.now)

    def harms(self):
        return [incident.harm for incident in self.ledger.take()[1]]

    def answered_call(self, script=HELD):
        call = self.end.place("4", script, self.now)
        self.signals()
        call.picked_up = True
        self.says(self.words.acm(0), self.words.signal(ANSWER[self.protocol], 0))
        return call

    def offers(self, cic, script=HELD):
        call = self.ledger.open("4", script, ("other", 0), self.now)
        self.says(self.words.iam(cic, call.called + "F"))
        return call


@both
def test_each_call_has_its_own_number_as_the_full_codec_reads_it(protocol):
    line = Line(protocol)
    line.end.place("4", HELD, 0)
    line.end.place("4", HELD, 0)
    assert [(iam.cic, iam.called, iam.calling) for iam in line.signals()] == [
        (0, "400000000F", "155501000"),
        (1, "400000001F", "155501000"),
    ]


@both
def test_a_callee_rings_and_then_answers(protocol):
    line = Line(protocol)
    line.offers(2, Script(ring=1, talk=5))
    assert line.hears() == ["ACM"]
    line.advance(1)
    assert line.hears() == [ANSWER[protocol]]


@both
def test_a_release_is_repeated_until_it_is_acknowledged(protocol):
    line = Line(protocol)
    call = line.answered_call(Script(talk=1))
    for wait in (1, REPEAT, REPEAT):
        line.advance(wait)
        assert line.hears() == [RELEASE[protocol]]
    line.says(line.words.signal(RELEASED[protocol], 0))
    assert call.completed and not line.end.busy
    assert line.harms() == [Harm.MESSAGES_LOST] * 2


@both
def test_a_release_is_repeated_at_once_on_a_new_association(protocol):
    line = Line(protocol)
    line.answered_call(Script())
    line.signals()
    line.end.reconnected(0)
    assert line.hears() == [RELEASE[protocol]]


def test_a_tup_callee_that_gets_no_clear_forward_sends_call_failure():
    line = Line("tup")
    line.offers(0, Script(callee_hangs_up=True))
    assert line.hears() == ["ACM", "ANC", "CBK"]
    line.advance(REPEAT)
    assert line.hears() == ["CFL"]


@both
@pytest.mark.parametrize("alerted", [False, True])
def test_a_caller_gives_up_on_silence(protocol, alerted):
    line = Line(protocol)
    call = line.end.place("4", HELD, 0)
    line.signals()
    line.says(*[line.words.acm(0)] * alerted)
    line.advance(SET_UP)
    assert line.hears() == [RELEASE[protocol]] and call.dropped


def test_an_answer_that_no_callee_gave_is_not_believed():
    line = Line("isup")
    call = line.end.place("4", HELD, 0)
    line.says(isup.signal("ANM", 0))
    assert call.answered is None and line.harms() == [Harm.MESSAGES_STRAY]


def test_after_crossed_releases_the_circuit_waits_for_its_own_acknowledgement():
    line = Line("isup")
    line.answered_call(Script())
    line.says(isup.rel(0))
    assert line.hears() == ["REL", "RLC"] and line.end.busy
    line.says(isup.signal("RLC", 0))
    assert not line.end.busy and not line.harms()


@pytest.mark.parametrize(("protocol", "idle", "calling"), [("isup", "RLC", "RLC"), ("tup", "RLG", "CLF")])
def test_a_reset_is_answered_and_ends_the_call(protocol, idle, calling):
    line = Line(protocol)
    call = line.answered_call()
    line.says(line.words.signal("RSC", 3), line.words.signal("RSC", 0))
    assert line.hears() == [idle, calling] and call.dropped
    assert line.harms() == [Harm.CIRCUITS_RESET] * 2


@pytest.mark.parametrize(("protocol", "copies"), [("isup", 1), ("tup", 2)])
def test_a_group_reset_is_obeyed_when_it_has_come_often_enough(protocol, copies):
    line = Line(protocol)
    call = line.answered_call()
    for _ in range(copies):
        assert not line.hears() and not call.dropped
        line.says(line.words.group("GRS", 0, 2))
    assert line.signals() == [line.words.group("GRA", 0, 2)] and call.dropped and not line.end.busy
    assert line.harms() == [Harm.CIRCUITS_RESET] * 3


@both
def test_a_probe_is_ignored_in_an_answered_call_and_resets_an_idle_circuit(protocol):
    line = Line(protocol)
    call = line.answered_call()
    line.says(line.words.signal(ANSWER[protocol], 0), line.words.signal(ANSWER[protocol], 1))
    assert line.signals() == [line.words.signal("RSC", 1)] and not call.dropped
    line.advance(REPEAT)
    assert line.hears() == ["RSC"]
    line.says(line.words.signal(RELEASED[protocol], 1))
    assert line.end.busy == 1


@both
def test_a_second_call_on_a_busy_circuit_is_a_double_seizure(protocol):
    line = Line(protocol)
    first = line.offers(1)
    line.offers(1)
    assert line.hears()[-1] == "RSC" and first.dropped
    assert line.harms() == [Harm.CIRCUITS_SEIZED_TWICE]


@both
def test_one_call_on_two_circuits_is_a_repeated_message(protocol):
    line = Line(protocol)
    call = line.offers(1)
    line.says(line.words.iam(2, call.called + "F"))
    assert line.harms() == [Harm.MESSAGES_REPEATED]


@both
def test_nonsense_is_noted_and_stops_nothing(protocol):
    line = Line(protocol)
    line.says(line.words.raw(0, line.end.dialect.alert[:1]), line.words.acm(99), line.words.iam(1, "999999999F"))
    assert line.harms() == [Harm.MESSAGES_STRAY] * 3


@both
@pytest.mark.parametrize(("obeys", "placed"), [(True, 5), (False, 10)])
def test_a_congestion_level_holds_calls_back_for_a_while_if_it_is_obeyed(protocol, obeys, placed):
    line = Line(protocol, circuits=30)
    line.end.obeys_congestion = obeys
    if protocol == "isup":
        line.says(isup.rel(0, 42, [(Parameter.AUTOMATIC_CONGESTION_LEVEL, b"\1")]))
    else:
        line.says(tup.message(0, tup_wire.Congestion(tup_wire.Type.ACC, 1)))
    assert sum(line.end.place("4", Script(), 0) is not None for _ in range(10)) == placed
    assert all(line.end.place("4", Script(), CONGESTION_LASTS) for _ in range(10))

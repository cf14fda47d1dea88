"""Each check of `chaos` can fail. Its far ends call through a simulated exchange, and the test spoils one thing."""

import pytest
from msgspec.structs import replace

from cluster.chaos.campaign import Plan, schedule
from cluster.chaos.checks import Records, Round, judge, longest_pause, stuck_circuits
from cluster.chaos.far_end import FarEnd
from cluster.chaos.layout import MOST_CIRCUITS, exchange_file, pairs_for
from cluster.chaos.ledger import HELD, Call, Harm, Ledger, Script
from cluster.chaos.promises import MAY_COST, Fault, parse_faults
from cluster.failure import Misuse
from trunkline.config import from_mapping
from trunkline.lab import Signal
from trunkline.lab.load.french import dialect_of
from trunkline.lab.transit import Transit

CIRCUITS = 8


def octets_of(dialect, message):
    return dialect.seizure("987654321F", "155501000") if message == "seizure" else getattr(dialect, message)


class Rig:
    def __init__(self, protocol):
        settings, self.ledger = {"cics": f"0-{CIRCUITS - 1}"}, Ledger()
        self.net = Transit(protocol, west=settings, east=settings)
        self.paris = self.net.paris
        self.west, self.east = (FarEnd(name, CIRCUITS, dialect_of(protocol), self.ledger) for name in ("west", "east"))
        #: How many copies of the next signal that begins with this octet reach a far end.
        self.copies = {}

    def spoil(self, end, octets, copies):
        self.copies[end.name, octets[0]] = copies

    def call(self, script=None):
        call = self.west.place("4", script or Script(ring=1, talk=1), self.net.now)
        self.run(0.5)
        return call

    def run(self, seconds):
        for _ in range(int(seconds * 4)):
            while sum(self._carry(*each) for each in ((self.west, self.net.west), (self.east, self.net.east))):
                pass
            self.net.advance(0.25)

    def _carry(self, end, line):
        end.expire(self.net.now)
        sent, end.outbox = end.outbox, []
        line.sends(*(Signal(end.dialect.user_part, cic, octets) for cic, octets in sent))
        heard = list(line.inbox)
        line.inbox.clear()
        for signal in heard:
            for _ in range(self.copies.pop((end.name, signal.octets[0]), 1)):
                end.receive(signal.cic, signal.octets, self.net.now)
        return len(sent) + len(heard)

    def verdict(self, fault=Fault.KILL, **facts):
        self.run(20)
        round_, ends = Round(fault, MAY_COST[fault], **facts), (self.west, self.east)
        round_.calls, round_.incidents = self.ledger.take()
        conditions = {end.name: [self.paris.circuit(end.name, c).condition for c in range(CIRCUITS)] for end in ends}
        round_.incidents += stuck_circuits(ends, {name: each.count("idle") for name, each in conditions.items()})
        return judge(round_, Records(self.paris.records))

    def damage(self, group, cic):
        self.paris.store[group][cic] = b"rubbish"
        self.paris.restart(group)


@pytest.fixture(params=["isup", "tup"])
def rig(request):
    return Rig(request.param)


def test_a_takeover_in_every_phase_of_a_call_does_no_harm(rig):
    calls = [rig.call(HELD)] + [rig.call(Script(1, 1, callee_hangs_up=bool(n % 2))) for n in range(5)]
    rig.paris.restart("west")
    rig.paris.restart("east")
    rig.run(5)
    rig.west.clear_held(1, rig.net.now)
    assert rig.verdict() == ({}, [])
    assert all(call.completed for call in calls) and rig.ledger.completed == 6


@pytest.mark.parametrize(
    ("side", "message", "calls_lost"), [("east", "seizure", 1), ("west", "answer", 1), ("west", "alert", 0)]
)
@pytest.mark.parametrize(("fault", "kept"), [(Fault.KILL, False), (Fault.LINK, True)])
def test_a_lost_message_is_allowed_to_a_link_and_not_to_an_actor(rig, side, message, calls_lost, fault, kept):
    rig.spoil(getattr(rig, side), octets_of(rig.west.dialect, message), 0)
    rig.call()
    harms, broken = rig.verdict(fault)
    assert (harms[Harm.MESSAGES_LOST], harms[Harm.CALLS_LOST_IN_SET_UP]) == (1, calls_lost)
    assert (not broken) == kept


@pytest.mark.parametrize(("side", "message"), [("east", "seizure"), ("west", "alert"), ("west", "answer")])
def test_not_even_a_link_may_repeat_a_message(rig, side, message):
    rig.spoil(getattr(rig, side), octets_of(rig.west.dialect, message), 2)
    rig.call()
    harms, broken = rig.verdict(Fault.LINK)
    assert harms == {Harm.MESSAGES_REPEATED: 1} and broken


def test_a_repeated_release_is_a_stray_message(rig):
    rig.spoil(rig.east, rig.east.dialect.release, 2)
    rig.call()
    harms, broken = rig.verdict()
    assert harms == {Harm.MESSAGES_STRAY: 1} and broken


def test_a_release_that_never_comes_leaves_a_circuit_stuck(rig):
    rig.call()
    rig.paris.freeze("east")
    harms, broken = rig.verdict(Fault.WIPE_AND_KILL)
    assert harms[Harm.CIRCUITS_STUCK] == 1 and "stuck" in broken[0]


def test_a_circuit_that_only_the_exchange_holds_is_stuck(rig):
    (found,) = stuck_circuits([rig.west], {"west": CIRCUITS - 1})
    assert found.harm is Harm.CIRCUITS_STUCK


@pytest.mark.parametrize(("fault", "kept"), [(Fault.LINK, False), (Fault.WIPE, False), (Fault.WIPE_AND_KILL, True)])
def test_only_the_loss_of_all_state_may_cost_an_established_call(rig, fault, kept):
    rig.call(HELD)
    struck = rig.net.now
    rig.paris.order("reset", "west", 0)
    harms, broken = rig.verdict(fault, struck=struck)
    assert (harms[Harm.CALLS_LOST_ESTABLISHED], harms[Harm.CIRCUITS_RESET]) == (1, 1)
    assert (not broken) == kept


@pytest.mark.parametrize(("fault", "kept"), [(Fault.KILL, False), (Fault.STORE_AWAY, True)])
def test_a_refusal_is_no_lost_call_but_an_actor_may_not_cause_one(rig, fault, kept):
    rig.paris.backlog = 5
    assert rig.call().cause == 42
    harms, broken = rig.verdict(fault)
    assert harms == {Harm.CALLS_REFUSED: 1} and (not broken) == kept


@pytest.mark.parametrize("group", ["west", "east"])
def test_damage_may_cost_only_the_damaged_circuits(rig, group):
    rig.call(HELD)
    rig.damage(group, 0)
    damaged = frozenset([(group, 0)])
    harms, broken = rig.verdict(Fault.DAMAGE, damaged=damaged, forgotten=damaged)
    assert harms == {Harm.CALLS_LOST_ESTABLISHED: 1, Harm.CIRCUITS_RESET: 1} and not broken
    rig.damage(group, 5)
    assert "circuits reset" in rig.verdict(Fault.DAMAGE, damaged=damaged).broken[0]


def test_a_forgotten_circuit_must_be_reset(rig):
    assert "not reset" in rig.verdict(Fault.WIPE_AND_KILL, forgotten=frozenset([("west", 3)])).broken[0]


def test_a_call_on_a_damaged_circuit_must_be_recorded_as_cut_short(rig):
    rig.call(HELD)
    rig.damage("west", 0)
    rig.run(1)
    rig.paris.records[0].cut_short = False
    assert "cut short" in rig.verdict(Fault.DAMAGE, damaged=frozenset([("west", 0)])).broken[0]


@pytest.mark.parametrize(
    ("spoil", "harm"),
    [
        (lambda record: [], Harm.RECORDS_MISSING),
        (lambda record: [record, replace(record, call="another")], Harm.RECORDS_DOUBLED),
        (lambda record: [replace(record, answered=None)], Harm.RECORDS_WRONG),
        (lambda record: [replace(record, cause=41)], Harm.RECORDS_WRONG),
    ],
)
def test_each_call_has_one_true_record(rig, spoil, harm):
    rig.call()
    rig.run(5)
    rig.paris.records[:] = spoil(*rig.paris.records)
    harms, broken = rig.verdict()
    assert harms == {harm: 1} and broken


def test_a_tup_call_whose_callee_had_to_send_call_failure_is_rightly_recorded_as_failed():
    rig = Rig("tup")
    call = rig.call(Script(talk=1, callee_hangs_up=True))
    rig.paris.freeze("west")
    rig.run(7)
    rig.paris.restart("west")
    harms, broken = rig.verdict(Fault.HEAD)
    assert (call.cause, rig.paris.records[0].cause) == (16, 31)
    assert harms[Harm.MESSAGES_LOST] and not broken


def test_no_fault_may_seize_a_circuit_twice_leave_one_stuck_or_falsify_a_record():
    never = {Harm.CIRCUITS_SEIZED_TWICE, Harm.CIRCUITS_STUCK, Harm.RECORDS_DOUBLED, Harm.RECORDS_WRONG}
    assert all(never.isdisjoint(MAY_COST[fault]) for fault in Fault)


def test_a_pause_is_a_slow_crossing_or_a_silence_on_one_pair_of_groups():
    def crossing(group, placed, arrived):
        return Call("", Script(), placed, ((group, 0),), arrived=arrived)

    steady = [crossing("busy", at, at) for at in range(10)]
    assert longest_pause([]) is None
    assert longest_pause(steady) == 1
    assert longest_pause([*steady, crossing("busy", 2, 5)]) == 3
    assert longest_pause([*steady, crossing("struck", 1, 1), crossing("struck", 8, 8)]) == 7


def test_a_seed_fixes_the_order_and_every_kind_comes_before_any_comes_again():
    plan = Plan(7, list(Fault), 30, 200, 0, "isup")
    assert schedule(plan) == schedule(plan) != schedule(plan._replace(seed=8))
    assert set(schedule(plan)[: len(Fault)]) == set(Fault) and len(schedule(plan)) == 30


def test_faults_are_named_in_any_order_and_a_wrong_name_is_refused():
    assert parse_faults("Link, kill,kill") == [Fault.KILL, Fault.LINK]
    with pytest.raises(Misuse, match="no fault 'kil'; the kinds are kill, freeze"):
        parse_faults("kil")


@pytest.mark.parametrize("protocol", ["isup", "tup"])
@pytest.mark.parametrize(("rate", "held"), [(5, 0), (200, 100), (200, 4000), (5000, 4000)])
def test_one_pair_of_groups_has_room_for_all_the_held_calls_and_some_traffic(protocol, rate, held):
    pairs = pairs_for(rate, held)
    from_mapping(exchange_file(pairs, protocol, {"west": 2905, "east": 2906}))
    assert held < held + pairs[0].working < pairs[0].circuits <= MOST_CIRCUITS
    assert sum(pair.share for pair in pairs) == pytest.approx(1)

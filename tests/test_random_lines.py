"""Subscribers of two or three exchanges in a row, with random profiles and whims, silent services and crashes.

    phones -- a ==== b ==== c -- phones
                  phones

`make soak` runs many more seeds.
"""

import os
import random
from collections import Counter
from itertools import pairwise

import pytest

from tests.subscribers import Phone, start
from trunkline.config.model import SERVICES
from trunkline.lab import Network
from trunkline.lines.line import Report, decode
from trunkline.mail import ReleaseHeld
from trunkline.v1.lines_pb2 import AttachResponse, CallState

SEEDS = range(int(os.environ.get("TRUNKLINE_SEEDS", 14)))
TRUNK = range(1, 7)


def subaddress(number):
    return f"\0room {number[0]}{number[-1]}".encode()


class Region:
    def __init__(self, seed):
        self.chance = chance = random.Random(seed)
        self.net = net = Network()
        count = chance.choice([2, 3])
        self.homes = [[f"{at + 1}5550000{last}" for last in (1, 2, 3)] for at in range(count)]
        self.numbers = [number for home in self.homes for number in home]
        self.profiles = {number: self.profile(number) for number in self.numbers}
        self.protocols = [chance.choice(["isup", "isup", "tup"]) for _ in range(count - 1)]
        self.exchanges = [start(net, self.file(at)) for at in range(count)]
        for one, other in pairwise(self.exchanges):
            net.join(one, "right", other, "left").delay = chance.choice([0, 0.01, 0.3])
        net.advance(2)
        homes = zip(self.exchanges, self.homes, strict=True)
        self.phones = [Phone(exchange, number) for exchange, home in homes for number in home]
        self.away, self.frozen, self.sent = set(), set(), {phone: {1} for phone in self.phones}

    def some(self, **odds):
        return {name: True for name, odd in odds.items() if self.chance.random() < odd}

    def profile(self, number):
        chance, others = self.chance, [each for each in self.numbers if each != number]
        rules = {
            when: chance.choice(others) for when in self.some(always=0.15, busy=0.6, no_reply=0.6, unreachable=0.6)
        }
        notice = chance.choice(["never", "without_number", "with_number", "with_number"])
        group = {"interlock": chance.choice(["2080-0001"] * 3 + ["2080-0002"])}
        services = {
            "cug": {"groups": [group], **self.some(outgoing_access=0.8, incoming_access=0.8)},
            "clip": {"restrict": chance.choice(["always", "on_request"]), **self.some(override=0.2)},
            "forward": {**rules, "no_reply_after": "3s", "notify_caller": notice, **self.some(hide_number=0.3)},
            "mcid": self.some(hold=0.6, every_call=0.3),
            "ect": {},
        }
        chosen = self.some(cug=0.15, clip=0.85, forward=0.5, mcid=0.5, ect=0.9)
        return {"number": number, "calls": chance.choice([1, 2, 4]), **{name: services[name] for name in chosen}}

    def file(self, at):
        sides = {"left": at - 1} if at else {}
        sides |= {"right": at + 1} if at < len(self.protocols) else {}
        ends = {"left": {"listen": "tcp://127.0.0.1:1"}, "right": {"connect": "tcp://127.0.0.1:2"}}
        return {
            "exchange": {"name": "abc"[at], "point_code": 100 + at},
            "links": [{"name": side, "point_codes": [100 + far], **ends[side]} for side, far in sides.items()],
            "trunk_groups": [
                {"name": side, "protocol": self.protocols[min(at, far)], "point_code": 100 + far, "cics": "1-6"}
                for side, far in sides.items()
            ],
            "routes": [
                {"prefix": str(far + 1), "length": 9, "via": ["left" if far < at else "right"]}
                for far in range(len(self.homes))
                if far != at
            ],
            # TUP cannot check for a loop, and a loop has nobody left to hang up.
            "lines": {"transfer_in_doubt": False},
            "subscribers": [self.profiles[number] for number in self.homes[at]],
        }

    # The applications

    def send(self, phone, call=None, **action):
        self.sent[phone].add(phone.sends(call, **action))

    def present(self):
        return [phone for phone in self.phones if phone.number not in self.away]

    def calls(self, *states):
        wanted = {CallState.Value(f"CALL_STATE_{state.upper()}") for state in states}
        return [(phone, call) for phone in self.present() for call in phone.calls.values() if call.state in wanted]

    def dial(self, phone=None):
        for each in [phone] if phone else self.chance.sample(self.present(), min(1, len(self.present()))):
            number = self.chance.choice(self.numbers)
            self.send(each, dial={"number": number, "subaddress": subaddress(each.number)})

    def on_a_call(self, states, action):
        def move():
            if calls := self.calls(*states.split()):
                phone, call = self.chance.choice(calls[-12:] if "ended" in states else calls)
                action(phone, call)

        return move

    def answer(self, phone, call):
        if not call.dialled:
            self.send(phone, call, answer={"subaddress": subaddress(phone.number)})

    def transfer(self, phone, call):
        others = [each for owner, each in self.calls("ringing", "answered") if owner is phone and each is not call]
        if others:
            self.send(phone, call, transfer={"other_call": self.chance.choice(others).id})
        else:
            self.dial(phone)

    def attach(self, phone):
        self.away.discard(phone.number)
        phone.exchange.access.applications[phone.number] = phone.hear
        self.send(phone, take={"subscribers": [phone.number]})

    def come_or_go(self):
        phone = self.chance.choice([each for each in self.phones if each.number in self.away] or self.phones)
        if phone.number in self.away:
            self.attach(phone)
        elif self.sent[phone] == phone.outcomes.keys():  # an outcome is lost with its stream
            self.away.add(phone.number)
            phone.detach()

    # Mishaps

    def crash(self):
        exchange = self.chance.choice(self.exchanges)
        group = self.chance.choice(list(exchange.store))
        exchange.freeze(group)
        self.frozen.add((self.exchanges.index(exchange), group))

    def take_over(self):
        while self.frozen:
            self.frozen.remove(first := min(self.frozen))
            self.restart(self.exchanges[first[0]], first[1])

    def restart(self, exchange, group):
        exchange.restart(group)

    def silence(self):
        silent = self.chance.choice(self.exchanges).access.silent
        if silent:
            silent.clear()
        else:
            silent.add(self.chance.choice(SERVICES))

    def release_holds(self):
        for exchange in self.exchanges:
            exchange.post(
                "lines", *(ReleaseHeld(each.report.call) for each in exchange.mcid_records if each.report.held)
            )

    def play(self):
        chance, send, on = self.chance, self.send, self.on_a_call
        moves = {
            self.dial: 14,
            on("offered", lambda phone, call: send(phone, call, ring={})): 14,
            on("offered ringing", self.answer): 25,
            on("ringing answered", lambda phone, call: send(phone, call, hold={"held": not call.held})): 5,
            on("answered", self.transfer): 16,
            on("offered ringing answered ended", lambda phone, call: send(phone, call, identify={})): 6,
            on(
                "dialling offered ringing answered",
                lambda phone, call: send(phone, call, hang_up={"cause": chance.choice([0, 0, 17])}),
            ): 10,
            self.come_or_go: 2,
            self.crash: 2,
            self.silence: 2,
            self.release_holds: 0.5,
        }
        for _ in range(200):
            chance.choices(list(moves), list(moves.values()))[0]()
            self.net.advance(chance.choices([0, 0.01, 0.3, 2, 25], [8, 4, 6, 2, 0.2])[0])
            if chance.random() < 0.4:
                self.take_over()

    def go_quiet(self):
        self.take_over()
        for exchange in self.exchanges:
            exchange.access.silent.clear()
        for phone in self.phones:
            self.attach(phone)
        for pause in (1, 10, 60, 400, 400):
            for phone, call in self.calls("dialling", "offered", "ringing", "answered"):
                self.send(phone, call, hang_up={})
            self.net.advance(pause)
            self.release_holds()
        self.net.advance(400)


class RoughRegion(Region):
    """A new owner may find a record damaged, be told of lost writes, or come after a long stop."""

    def restart(self, exchange, group):
        mishap, store = self.chance.choice(["damage", "damage", "stale", "stop"]), exchange.store[group]
        if mishap == "damage":
            # The operator learns of a hold from its report, so those are spared.
            slots = [slot for slot in sorted(store) if not isinstance(decode(slot, store[slot]), Report)]
            store |= dict.fromkeys(self.chance.sample(slots, min(1, len(slots))), b"damaged")
        exchange.restart(group, stale=mishap == "stale", stopped_at=self.net.now if mishap == "stop" else None)


def expects_nothing_left(exchange):
    assert exchange.store["lines"] == {}, exchange.name
    for group in exchange.config.trunk_groups:
        assert {exchange.circuit(group.name, cic).condition for cic in TRUNK} == {"idle"}, exchange.name


def without_own_dialling(phone):
    for response in map(AttachResponse.FromString, phone.heard):
        for call in (response.call, *response.outcome.calls):
            call.ClearField("dialled")
        yield response.SerializeToString()


@pytest.mark.parametrize("seed", SEEDS)
def test_once_quiet_nothing_is_left_all_is_accounted_for_and_no_secret_is_out(seed):
    region = Region(seed)
    region.play()
    region.go_quiet()

    for exchange in region.exchanges:
        expects_nothing_left(exchange)
        assert not exchange.counts["records_repeated"]
        assert not exchange.counts["orphaned_legs"]
        ours = [record for record in exchange.records if record.in_group == "lines"]
        phones = [phone for phone in region.phones if phone.exchange is exchange]
        dialled = {call.id for phone in phones for call in phone.calls.values() if call.dialled}
        assert {record.call for record in ours if not record.forwarded_from} == dialled
        assert len(ours) == len(dialled) + exchange.counts["forwarded"]
    clips = {number: profile.get("clip", {}) for number, profile in region.profiles.items()}
    for phone in region.phones:
        assert phone.outcomes.keys() == region.sent[phone]
        heard = b"".join(without_own_dialling(phone))
        for number, clip in clips.items():
            if clip.get("restrict") == "always" and number != phone.number and not clips[phone.number].get("override"):
                assert number.encode() not in heard, phone.number
                assert subaddress(number) not in heard, phone.number


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 2])
def test_nothing_is_left_after_damage_and_doubt_either(seed):
    region = RoughRegion(seed)
    region.play()
    region.go_quiet()
    for exchange in region.exchanges:
        expects_nothing_left(exchange)


def test_the_random_subscribers_meet_the_things_that_they_are_meant_to():
    counts, held = Counter(), 0
    for seed in range(4):
        region = Region(seed)
        region.play()
        for exchange in region.exchanges:
            counts += exchange.counts
            held += sum(each.report.held for each in exchange.mcid_records)
    assert held
    for kind in ("forwarded", "transferred", "mcid_reports", "clip_unanswered", "forwarding_unanswered"):
        assert counts[kind], kind

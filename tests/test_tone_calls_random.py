"""An exchange between far ends that do as they please on tone circuits, with crashes, orders and lost streams.

Whatever happens, it has no internal fault, dials only numbers that it was given, keeps its backward signals in the
order of Q.141 §2.1.1, writes one record for each attempt, and is idle in the end. `make soak` runs many more seeds.
"""

import os
import random
from collections import defaultdict

import pytest

from tests.tone_flows import NO4, NO5, NO5BIS, SYSTEMS
from trunkline.lab import ToneTransit
from trunkline.lab.tone_end import codes_of
from trunkline.wire.tones.signals import Code, digit_of

SEEDS = range(int(os.environ.get("TRUNKLINE_SEEDS", 18)))
CICS = 1, 2, 3, 4
#: What a link may find at any time, on an incoming call, and on an outgoing one.
ANY = ["stream lost", "stream up", "stuck tone", "tone ceased", "unacknowledged", "register error", "clear-forward"]
ANY += ["test tone", "test tone at -9 dBm0"]
FORWARD = [*ANY, "forward transfer"]
BACKWARD = [*ANY, "proceed-to-send", "transit proceed-to-send", "acknowledgement x", "number received", "busy flash"]
BACKWARD += ["answer", "clear-back", "release guard", "double seizing", "refused", "blocking", "unblocking"]
BACKWARD += [f"signal {number}" for number in (2, 4, 6, 9, 15)]


class Ocean:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.systems = {"west": SYSTEMS[seed % 3], "east": SYSTEMS[seed // 3 % 3]}
        self.net = net = ToneTransit(*self.systems.values())
        self.ends, self.frozen = (net.west, net.east), set()
        #: The signals that each caller has yet to send, and every number that one has set out to dial.
        self.left, self.numbers = {}, set()
        #: By the name of a call: what the exchange has sent on it.
        self.sent = defaultdict(list)

    def calls(self, far, cic):
        system, chance = self.systems[far.name], self.chance
        if far.calls.get(cic) or (system == NO4 and far.name == "east"):
            return
        country, first = chance.choice([("", "4"), ("", "4"), ("44", "1"), ("39", "0"), ("", "9")])
        number = first + "".join(chance.choices("0123456789", k=chance.choice([8, 8, 8, 3, 11])))
        opening = {NO4: "", NO5: "KP2" if country else "KP1", NO5BIS: f"X{chance.randint(1, 4)}"}[system]
        country = country or "33" * (system == NO5BIS)
        self.numbers.add(number)
        far.sends("transit seizing" if country and system == NO4 else "seizing", cic)
        signals = f"{opening} {country} {chance.choice('002')} {number} ST"
        self.left[far.calls[cic]] = [f"[{code}]" for code in codes_of(signals)]

    def goes_on(self, far, cic):
        """As a far exchange that is in order might."""
        call, chance, system = far.calls.get(cic), self.chance, self.systems[far.name]
        if left := self.left.get(call):
            some = chance.choice([1, 4, 20, 20])
            far.dials(cic, " ".join(left[:some]))
            del left[:some]
        elif call in self.left:
            far.sends(chance.choice(["clear-forward", *["forward transfer"] * 3]), cic)
        elif "clear-forward" in self.sent[call]:
            far.sends("release guard", cic)
        elif "seizing" in self.sent[call] or "transit seizing" in self.sent[call]:
            self.sent[call].append("step")
            if self.sent[call].count("step") > 1:
                far.sends(chance.choice(["answer", "answer", "answer", "clear-back", "busy flash"]), cic)
                return
            far.sends("proceed-to-send", cic)
            if cic in far.dialled and far.dialled[cic].call == call == far.calls[cic]:
                far.takes_address(cic)
            if system != NO5:
                far.sends("number received" if system == NO4 else f"signal {chance.choice([6, 6, 6, 7, 8, 2])}", cic)

    def mishap(self, far, cic):
        chance, paris = self.chance, self.net.paris
        match chance.randrange(7):
            case 0 | 1:
                far.sends(chance.choice(FORWARD if far.calls.get(cic) in self.left else BACKWARD), cic)
            case 2 if far.calls.get(cic) in self.left:  # no digit, which would be the caller's own misdialling
                far.dials(cic, f"[{chance.choice([13, 14, 16])}]")
            case 3:
                orders = ["block", "unblock", "reset", *["test"] * (far.name == "east")]
                paris.order(chance.choice(orders), far.name, cic)
            case 4:
                self.frozen.add(far.name)
                paris.freeze(far.name)
            case 5:
                far.forgets()
            case 6:
                self.frozen.discard(far.name)
                paris.restart(far.name, stale=chance.random() < 0.2)

    def listen(self):
        for far in self.ends:
            while far.inbox:
                signal = far.inbox.popleft()
                self.sent[signal.call].append(signal.name)
                if signal.name == "address":
                    self.check_number(far, codes_of(signal.detail))

    def check_number(self, far, codes):
        system = self.systems[far.name]
        digits = "".join(digit_of(code) or "" for code in codes[system != NO4 :])
        abroad = system == NO5BIS or digits.startswith("39")
        number = digits[2 * abroad + 1 :]
        assert digits.endswith("C000") or any(each.startswith(number) for each in self.numbers), digits
        assert Code.ST in codes or system != NO5

    def churn(self, steps):
        chance = self.chance
        for _ in range(steps):
            far, cic = chance.choice(self.ends), chance.choice(CICS)
            (act,) = chance.choices([self.calls, self.goes_on, self.mishap], [2 if far.name == "west" else 0.3, 12, 1])
            act(far, cic)
            self.net.advance(chance.choices([0, 0.3, 6, 160], [60, 30, 2, 0.3])[0])
            if self.frozen and chance.random() < 0.2:
                self.net.paris.restart(self.frozen.pop())
            self.listen()

    def calm(self):
        """The lines are mended, every caller hangs up, and every clear-forward gets its release guard."""
        for far in self.ends:
            self.net.paris.restart(far.name)
            self.net.paris.order("unblock", far.name, "1-4")
            for cic in CICS:
                for news in ("stream up", "tone ceased", "unblocking"):
                    far.sends(news, cic)
        for _ in range(12):
            self.listen()
            for far in self.ends:
                for cic in CICS:
                    if far.calls.get(cic) in self.left:
                        far.sends("clear-forward", cic)
                    elif "clear-forward" in self.sent[far.calls.get(cic)]:
                        far.sends("release guard", cic)
                    self.listen()
            self.net.advance(40)
        self.listen()


@pytest.mark.parametrize("seed", SEEDS)
def test_no_number_is_misdialled_and_no_circuit_is_left_stuck(seed):
    ocean = Ocean(seed)
    ocean.churn(500)
    ocean.calm()
    ocean.net.expects_idle()
    paris = ocean.net.paris
    assert len(paris.records) == paris.counts["attempts:in"] > 5
    assert not paris.counts["records_repeated"]
    for call in ocean.left:
        sent = [name for name in ocean.sent[call] if name in ("answer", "clear-back", "busy flash")]
        assert sent[:1] != ["clear-back"], sent
        assert not {"answer", "busy flash"} <= set(sent), sent

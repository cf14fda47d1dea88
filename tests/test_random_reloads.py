"""Reloads at random among calls and failovers: no call suffers, and in the end the file alone is in force."""

import random

import pytest

from trunkline.config import from_mapping
from trunkline.lab import Transit, isup
from trunkline.lab.transit import transit_file

CICS = range(1, 9)


def any_file(rng):
    content = transit_file({}, {})
    owners = {cic: rng.choice(["east", "east", "lyon", None]) for cic in CICS}
    names = [] if rng.random() < 0.2 else sorted({name for name in owners.values() if name})
    content["trunk_groups"][1:] = [
        {"name": name, "protocol": "isup", "point_code": 2000, "timers": {"T7": rng.choice([20, 25])}}
        | {"cics": ",".join(str(cic) for cic in CICS if owners[cic] == name)}
        for name in names
    ]
    content["routes"] = [{"prefix": "4", "via": names}] * bool(names)
    content["links"][1]["point_codes"] += [3000] * rng.randrange(2)
    return content


class East:
    """It answers every call, and knows which circuits it is told are blocked."""

    def __init__(self, far):
        self.far, self.blocked, self.busy = far, set(), set()

    def hear(self):
        heard = self.far.inbox.popleft()
        cic, span, status = heard.cic, *(heard.range or (0, 1))
        named = {cic + at for at in range(span + 1) if status is None or status >> at & 1}
        if heard.name == "IAM":
            assert cic not in self.busy | self.blocked
            self.busy.add(cic)
            self.far.sends(isup.acm(cic), isup.signal("ANM", cic))
        elif heard.name == "REL":
            assert heard.cause == 16
            self.busy.remove(cic)
            self.far.sends(isup.signal("RLC", cic))
        elif heard.name in ("RSC", "GRS"):
            assert not named & self.busy
            self.blocked -= named
            self.far.sends(isup.group("GRA", cic, span) if span else isup.signal("RLC", cic))
        else:
            self.blocked = self.blocked | named if heard.name in ("BLO", "CGB") else self.blocked - named
            single = {"BLO": "BLA", "UBL": "UBA"}.get(heard.name)
            self.far.sends(isup.signal(single, cic) if single else isup.group(f"{heard.name}A", cic, span, status))


@pytest.mark.parametrize("seed", range(8))
def test_no_call_suffers(seed):
    rng, net = random.Random(seed), Transit(east={"cics": "1-8"})
    east, talking, content = East(net.east), set(), None

    def hear_all():
        while net.east.inbox or net.west.inbox:
            if net.east.inbox:
                east.hear()
            elif (heard := net.west.inbox.popleft()).name == "ANM":
                talking.add(heard.cic)
            elif heard.name == "REL":
                assert heard.cic not in talking and heard.cause in (1, 34)
                net.west.sends(isup.signal("RLC", heard.cic))

    def clear(cic):
        talking.remove(cic)
        net.west.sends(isup.rel(cic))

    for _ in range(120):
        step = rng.choice(["reload", "reload", "call", "call", "call", "clear", "clear", "failover"])
        if step == "reload":
            net.paris.reload(content := any_file(rng))
        elif step == "failover":
            net.paris.restart(rng.choice(sorted(net.paris.store)))
        else:
            hear_all()
            if step == "call":
                net.west.sends(isup.iam(min(set(range(1, 32)) - talking), "455500001F"))
                hear_all()
            elif talking:
                clear(rng.choice(sorted(talking)))
    hear_all()
    for cic in sorted(talking):
        clear(cic)
    hear_all()
    assert net.paris.config == from_mapping(content)
    assert not east.busy and east.blocked.isdisjoint(
        cic for each in net.paris.config.ss7_groups[1:] for cic in each.cics
    )
    answered = [record for record in net.paris.records if record.answered]
    assert answered and {(record.cause, record.cut_short) for record in answered} == {(16, False)}
    net.expects_idle()

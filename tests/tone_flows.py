"""The stretches of a call on tone circuits that many tests go through, and a bench that has every other system too."""

from tests.sip_bench import Agent, SipTown
from tests.subscribers import Phone, start
from trunkline.calls.turn import Journal
from trunkline.lab import Network
from trunkline.lab.tone_transit import tone_group, tone_link
from trunkline.lab.transit import transit_file
from trunkline.links.sip import SipSorter

NO4, NO5, NO5BIS = SYSTEMS = "ccitt4", "ccitt5", "ccitt5bis"
EAST = "455500001"


def address(system, number=EAST, z="0", country="33"):
    """Of a terminal call, with its end of pulsing."""
    return {NO4: f"{z} {number} ST", NO5: f"KP1 {z} {number} ST", NO5BIS: f"X1 {country} {z} {number} ST"}[system]


def calls(far, system, number=EAST, cic=1, z="0"):
    """No. 4 says "number received" at once. A number of full length needs no end of pulsing but in No. 5."""
    far.sends("seizing", cic)
    far.dials(cic, address(system, number, z))
    if system == NO4:
        far.expects("number received", cic)


def is_seized(far, signals=None, cic=None):
    cic = far.expects("seizing", cic).cic
    far.expects("address", cic, signals)
    while far.inbox and far.inbox[0].name == "address":
        far.expects("address", cic)
    return cic


def takes_number(far, system, cic):
    far.sends("proceed-to-send", cic)
    far.takes_address(cic)
    if system != NO5:
        far.sends("number received" if system == NO4 else "signal 6", cic)


def ring(net, cic=1, z="0"):
    """From west to east on the tone bench. Returns east's CIC."""
    west, east = (group.protocol for group in net.paris.config.tone_groups)
    calls(net.west, west, cic=cic, z=z)
    takes_number(net.east, east, out := is_seized(net.east))
    if west == NO5BIS:
        net.west.expects("signal 6", cic)
    return out


def connect(net, cic=1, z="0"):
    net.east.sends("answer", out := ring(net, cic, z))
    net.west.expects("answer", cic)
    return out


def is_cleared(far, cic=1):
    far.expects("clear-forward", cic)
    far.sends("release guard", cic)


def caller_clears(net, cic=1, out=1):
    net.west.sends("clear-forward", cic)
    is_cleared(net.east, out)


def ends(net):
    return [(record.cause, record.reason) for record in net.paris.records]


def alarms(net):
    return [line.partition(": ")[2] for line in net.paris.log if "CIC" in line and "orders" not in line]


class Gateway(SipTown):
    """An international exchange. `west` speaks SS7, `pbx` SIP, and the tone circuits are `inward` and `outward`.

    Numbers that start with 1 go to west, 2 to the PBX, and 4, +44 and +39 outward.
    """

    def __init__(self, system, protocol="isup", *, tones=None, west=None, subscribers=None):
        Network.__init__(self)
        content = self.file = transit_file({"protocol": protocol, **(west or {})}, {})
        content["links"][1:] = tone_link("inward", 0), tone_link("outward", 1)
        content["links"].append({"name": "sip", "listen": "sip+udp://127.0.0.1:5060"})
        content["trunk_groups"][1:] = [
            tone_group("inward", system, "incoming", "1") | (tones or {}),
            tone_group("outward", system, "outgoing", "44") | (tones or {}),
            {"name": "pbx", "protocol": "sip", "peer": "127.0.0.1:5070"},
        ]
        content["routes"] = [
            {"prefix": "1", "length": 9, "via": "west"},
            {"prefix": "2", "length": 9, "via": "pbx"},
            {"prefix": "4", "nature": "national", "length": 9, "via": "outward"},
            {"prefix": "44", "nature": "international", "length": 11, "via": "outward"},
            {"prefix": "39", "nature": "international", "length": "4-30", "via": "outward"},
            {"prefix": "B", "length": 1, "via": "west"},
            {"prefix": "C", "length": "1-4", "via": "outward"},
        ]
        content["subscribers"] = [{"number": number, **profile} for number, profile in (subscribers or {}).items()]
        self.paris, self.agents = start(self, content), {}
        self._sorter = SipSorter(self.paris.config, "sip", Journal())
        self.west, self.pbx = self.far_end(self.paris, "west"), Agent(self, 5070, "255500001")
        self.inward, self.outward = self.tone_end(self.paris, "inward"), self.tone_end(self.paris, "outward")
        self.phones = {number: Phone(self.paris, number) for number in subscribers or ()}

    def expects_idle(self):
        for seconds in (0, 1000):
            self.advance(seconds)
            for party in (self.west, self.pbx, self.inward, self.outward):
                party.expects_nothing()
        groups = self.paris.config.circuit_groups
        assert {self.paris.circuit(group.name, cic).condition for group in groups for cic in group.cics} == {"idle"}

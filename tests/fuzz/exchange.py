"""A whole exchange, put through a script. It must never fault, and must carry a call once its circuits are reset.

A script's first octet chooses the bench. Each step is then an action, an argument, a length, and that many octets.
"""

from enum import IntEnum

from tests.flows import answer_signal, words
from trunkline.lab import Transit, tup
from trunkline.mail import Block, Order

SIDES = ("west", "east")
CICS = "1-6"
#: The first octet has three bits for each side.
OPTIONS = (
    {},
    {"simulated_media": {}},
    {"simulated_media": {}, "continuity_check": 1},
    {"simulated_media": {"broken": "1-2"}, "continuity_check": 2},
    {"simulated_media": {}, "echo_control": True, "satellite": True, "delay": "300ms"},
    {"international": True, "country_code": "44"},
    {"overlap": False},
    {"digital": False, "selection": "longest_idle"},
)
_MOST_STEPS = 64
_REPORTS = ("DUNA", "DAVA", "SCON", "DUPU")
_ACKNOWLEDGEMENTS = {
    "isup": {"RSC": "RLC", "REL": "RLC", "BLO": "BLA", "UBL": "UBA", "GRS": "GRA", "CGB": "CGBA", "CGU": "CGUA"},
    "tup": {"RSC": "RLG", "CLF": "RLG", "BLO": "BLA", "UBL": "UBA", "GRS": "GRA"}
    | {f"{reason}G{action}": f"{reason}{action}A" for reason in "MHS" for action in "BU"},
    # A far end can speak SSUTR2 in TUP's words, since the default headings are TUP's.
    "ssutr2": {"RZC": "RLG", "FIU": "RLG", "BLO": "BLA", "DBO": "UBA"},
}


class Action(IntEnum):
    """A step's first octet is twice one of these, plus the side."""

    SEND = 0
    WAIT = 1
    ORDER = 2
    REPORT = 3
    RESTART = 4
    RECONNECT = 5
    ACKNOWLEDGE = 6
    OVERLOAD = 7


def step(action, side=0, argument=0, octets=b""):
    return bytes((action * 2 + side, argument, len(octets))) + octets


def play(protocols, script):
    choice = sum(script[:1])
    west, east = ({"protocol": protocols[at], "cics": CICS, **OPTIONS[choice >> 3 * at & 7]} for at in (0, 1))
    for group in (group for group in (west, east) if group["protocol"] == "ssutr2"):
        group.pop("continuity_check", None)  # it checks only idle circuits
    net, rest = Transit(west=west, east=east), script[1:]
    for _ in range(_MOST_STEPS):
        if len(rest) < 3:
            break
        action, side = divmod(rest[0], 2)
        _act(net, Action(action % len(Action)), SIDES[side], rest[1], rest[3 : 3 + rest[2]])
        rest = rest[3 + rest[2] :]
    for crossing in net.crossings:
        if crossing.sender == "paris":
            _ = crossing.signal.message  # raises if what we sent is malformed
    _restore(net)
    _carry_a_call(net, *protocols)
    return net


def _act(net, action, side, argument, octets):
    far = getattr(net, side)
    match action:
        case Action.SEND:
            far.sends(words(_protocol(net, far)).raw(argument, octets))
        case Action.WAIT:
            net.advance(argument * (4 if side == "east" else 0.25))
        case Action.ORDER:
            order, reason = list(Order)[argument % len(Order)], list(Block)[argument // len(Order) % len(Block)]
            first, last = sorted(octet % 6 + 1 for octet in (octets + bytes(2))[:2])
            _order(net, order, side, f"{first}-{last}", reason)
        case Action.REPORT:
            far.reports(_REPORTS[argument & 3], user_part=4 + (argument >> 2 & 1), cause=argument >> 3 & 3)
        case Action.RESTART:
            net.paris.restart(side, stale=bool(argument & 1), stopped_at=net.now if argument & 2 else None)
        case Action.RECONNECT:
            net.wire(far).cut()
            net.advance(argument)
            net.wire(far).mend()
        case Action.ACKNOWLEDGE:
            _acknowledge(net, far)
        case Action.OVERLOAD:
            net.paris.backlog = argument % 3


def _protocol(net, far):
    return net.paris.config.group(far.name).protocol


def _order(net, order, side, cics, reason):
    try:
        net.paris.order(order, side, cics, reason)
    except ValueError as refusal:
        if not any(
            word in str(refusal) for word in ("signalling only", "only ISUP", "not for software", "ISUP cannot")
        ):
            raise


def _acknowledge(net, far):
    """Answer all that has come, as a sound exchange would."""
    protocol = _protocol(net, far)
    say, heard = words(protocol), list(far.inbox)
    far.inbox.clear()
    for signal in heard:
        name = _ACKNOWLEDGEMENTS[protocol].get(signal.name)
        if name == "GRA":
            far.sends(say.group(name, signal.cic, signal.range.span))
        elif name:  # the others repeat the request's fields
            fields = b"" if signal.name == "REL" else signal.octets[1:]
            heading = say.Type[name].to_bytes()
            far.sends(say.raw(signal.cic, heading + fields) if fields else say.signal(name, signal.cic))


def _settle(net):
    for _ in range(4):
        _acknowledge(net, net.west)
        _acknowledge(net, net.east)


def _restore(net):
    """Both ends lift every block and reset every circuit."""
    net.paris.backlog = 0
    for far in (net.west, net.east):
        protocol = _protocol(net, far)
        say = words(protocol)
        far.inbox.clear()
        far.reports("DAVA")
        net.paris.order("carrier up", far.name, CICS)
        for reason in Block:
            _order(net, "unblock", far.name, CICS, reason)
        if protocol == "isup":
            far.sends(say.group("GRS", 1, 5), say.group("CGU", 1, 5, hardware=True))
        elif protocol == "ssutr2":
            far.sends(*(say.signal("RSC", cic) for cic in range(1, 7)))
        else:
            far.sends(*(say.group(name, 1, 5) for name in ("GRS", "HGU", "SGU") for _ in range(2)))
        net.paris.order("reset", far.name, CICS)
    _settle(net)
    net.advance(65)  # for congestion to abate
    _settle(net)
    for side in SIDES:
        for cic in net.paris.config.group(side).cics:
            circuit = net.paris.circuit(side, cic)
            assert circuit.condition == "idle", f"CIC {cic} of {side} is stuck: {circuit}"


def _carry_a_call(net, west, east):
    net.west.sends(words(west).iam(6, "455500001F", "155501000"))
    offers = [signal.cic for signal in net.east.inbox if signal.name in ("IAM", "IAI", "MIF")]
    assert offers, f"no call goes east, and west hears {[str(signal) for signal in net.west.inbox]}"
    if any(signal.name in ("GRQ", "DEG") for signal in net.west.inbox):  # for an echo suppressor
        net.west.sends(tup.gsm(6))
    net.east.sends(words(east).acm(offers[-1]), words(east).signal(answer_signal(east), offers[-1]))
    answer = "RIU" if west == "ssutr2" else answer_signal(west)
    assert answer in [signal.name for signal in net.west.inbox], "the answer does not reach west"

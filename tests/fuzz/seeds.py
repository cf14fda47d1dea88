"""Sound inputs to mutate, made from the conformance cases' traffic and the example files."""

from functools import cache
from pathlib import Path

from tests.flows import caller_clears, connect, ring, words
from tests.fuzz.exchange import SIDES, Action, step
from tests.fuzz.link import ROLES
from trunkline import mail
from trunkline.lab import Transit, conformance, ssutr2
from trunkline.wire import Malformed, m3ua
from trunkline.wire.m3ua import Kind, Tag, word
from trunkline.wire.mtp3 import UserPart, join_cic

_ROOT = Path(__file__).parents[2]


@cache
def _traces(protocol):
    outcomes = (case.run() for case in conformance.matching("Q.784" if protocol == "isup" else "Q.783"))
    return [outcome.crossings for outcome in outcomes if outcome.crossings]


def _signals(protocol):
    """A few of each type and length."""
    found = (crossing.signal for trace in _traces(protocol) for crossing in trace)
    return [*{(s.octets[0], len(s.octets)): s for s in found if s.user_part.name.lower() == protocol}.values()]


def isup_messages():
    return [join_cic(UserPart.ISUP, signal.cic, signal.octets) for signal in _signals("isup")]


def isup_parameters():
    found = set()
    for signal in _signals("isup"):
        try:
            message = signal.message
        except Malformed:
            continue
        found.update(message.mandatory, (contents for _, contents in message.options))
    return sorted(found)


def tup_messages():
    return [signal.octets for signal in _signals("tup")]


def ssutr2_messages():
    """Those with fields of their own, each bare heading, and TUP's, whose fields the others have."""
    own = ssutr2.itx(1, 1, 300), ssutr2.cht(1, 2, b"\7"), ssutr2.txa(1, 1), ssutr2.signal("MUP", 1, b"hello")
    return [*(signal.octets for signal in own), *(bytes((kind,)) for kind in ssutr2.Type), *tup_messages()]


def m3ua_streams():
    def frame(kind, *parameters):
        return m3ua.encode(m3ua.Message(kind, parameters))

    up = b"".join(map(frame, (Kind.ASPUP, Kind.ASPUP_ACK, Kind.ASPAC, Kind.ASPAC_ACK)))
    parameters = (
        word(Tag.ROUTING_CONTEXT, 7),
        word(Tag.AFFECTED_POINT_CODE, 500),
        word(Tag.STATUS, m3ua.Status.AS_PENDING),
        word(Tag.USER_CAUSE, UserPart.ISUP),
        word(Tag.TRAFFIC_MODE_TYPE, m3ua.TrafficMode.LOADSHARE),
    )
    frames = [frame(kind, *parameters) for kind in Kind]
    for protocol, code in (("isup", 500), ("tup", 2000)):
        for signal in _signals(protocol):
            data = join_cic(signal.user_part, signal.cic, signal.octets)
            frames.append(m3ua.data_framer((), code, 1000, signal.user_part, 2)(signal.cic & 15, data))
    return [up + each for each in frames]


def link_streams():
    return [bytes((at % len(ROLES),)) + stream for at, stream in enumerate(m3ua_streams())]


def _charged_calls(protocols):
    """East, which speaks SSUTR2, has charged an answered call. Then each of its own messages, and each action."""
    said = ssutr2.acf(1), ssutr2.signal("RIU", 1), ssutr2.itx(1, 1, 3)
    call = step(Action.SEND, 0, 1, words(protocols[0]).iam(1, "455500001F").octets)
    call += b"".join(step(Action.SEND, 1, 1, signal.octets) for signal in said)
    more = step(Action.SEND, 0, 1, ssutr2.txa(1, 1).octets) + step(Action.SEND, 1, 1, ssutr2.itx(1, 2, 4).octets)
    steps = [step(Action.SEND, side, 1, octets[:255]) for side in (0, 1) for octets in ssutr2_messages()]
    steps += [step(action, side, argument, b"\0\2") for side in (0, 1) for action in Action for argument in (0, 1, 80)]
    return [call + each + more for each in steps]


def scripts(protocols):
    """Each case's far ends, where the bench speaks their system. Then each signal and action, in mid-call."""
    found = _charged_calls(protocols) if "ssutr2" in protocols else []
    protocols = tuple("tup" if each == "ssutr2" else each for each in protocols)
    for protocol in dict.fromkeys(protocols):
        for trace in _traces(protocol):
            steps, now = [], trace[0].time
            for time, sender, _, signal in trace:
                side = SIDES.index(sender) if sender in SIDES else None
                if side is not None and signal.user_part.name.lower() == protocols[side]:
                    wait = min(round(4 * (time - now)), 255)
                    steps += [step(Action.WAIT, 0, wait)] * bool(wait)
                    steps.append(step(Action.SEND, side, signal.cic & 255, signal.octets[:255]))
                    now = time
            found.append(b"".join(steps))
    west, east = map(words, protocols)
    call = step(Action.SEND, 0, 1, west.iam(1, "455500001F").octets)
    ringing = call + step(Action.SEND, 1, 1, east.acm(1).octets)
    for side, protocol in enumerate(protocols):
        found += [call + step(Action.SEND, side, 1, signal.octets[:255]) for signal in _signals(protocol)]
        found += [ringing + step(action, side, argument, b"\0\2") for action in Action for argument in range(7)]
    return [bytes((at % 64 if at % 2 else 0,)) + steps for at, steps in enumerate(dict.fromkeys(found))]


def exchange_files():
    files = [_ROOT / "cluster/exchange.yaml", *sorted(_ROOT.glob("examples/*.yaml"))]
    texts = [file.read_text(encoding="utf-8") for file in files]
    bare = ["\n".join(line.partition("#")[0] for line in text.splitlines()) for text in texts]
    stores = ("redis://:word@127.0.0.1:6379/0", "redis+sentinel://:word@127.0.0.1:26379,[::1]/main/0")
    bare += [f"exchange:\n  name: a\n  point_code: 0-125-0\n  state_dir: ~/a\n  redis: {url}\n" for url in stores]
    return [*(text.encode() for text in texts + bare), bare[0].encode("utf-16")]


@cache
def _busy_exchange():
    """A finished call, an answered one, one that rings, and mail that waits."""
    net = Transit()
    caller_clears(net, 1, connect(net))
    connect(net)
    ring(net, 2)
    net.paris.order("block", "west", "1-3")
    net.paris.freeze("east")
    net.west.sends(words("isup").iam(5, "455500001F"), words("isup").rel(1))
    net.east.sends(words("isup").rel(2))
    net.paris.order("reset", "east", 4)
    return net.paris


def circuits():
    net = Transit()
    records = [net.paris.store["west"][1], _busy_exchange().store["west"][1], _busy_exchange().store["east"][1]]
    ring(net)
    return [record[5:] for record in (*records, net.paris.store["west"][1])]


def batches():
    outward = [mail.Transmit("west.1", 500, UserPart.ISUP, [(1, b"\x12")]), mail.Part("west.1", 1, b"\x29\1\2\1\0")]
    return [*_busy_exchange().mailboxes["east"], *mail.pack(_busy_exchange().records), *mail.pack(outward)]

"""SIP messages as text, and an exchange file with every kind of SIP trunk group."""

from trunkline.config import from_mapping
from trunkline.wire.sip import tokens


def _message(start, via, method, to_tag, call, more, body):
    lines = [
        start,
        f"Via: SIP/2.0/UDP {via}",
        "From: <sip:155500001@far.invalid>;tag=theirs",
        "To: <sip:455500001@near.invalid>" + f";tag={to_tag}" * bool(to_tag),
        f"Call-ID: {call}",
        f"CSeq: 1 {method}",
        *more,
        f"Content-Length: {len(body)}",
    ]
    return "\r\n".join([*lines, "", ""]).encode("latin-1") + body


def request(method="INVITE", *more, via="127.0.0.1:5070;branch=z9hG4bK1", to_tag="", call="call", body=b""):
    return _message(f"{method} sip:455500001@near.invalid SIP/2.0", via, method, to_tag, call, more, body)


def response(branch, status="200 OK", method="INVITE"):
    return _message(f"SIP/2.0 {status}", f"127.0.0.1:5060;branch={branch}", method, "far", "call", (), b"")


def tag(group):
    return f"{tokens.group_key(group)}.7"


def branch(group):
    return tokens.branch(tag(group), 1)


def ours(group, **settings):
    """A request as that trunk group would send it."""
    return request(via=f"127.0.0.1:5060;branch={branch(group)}", **settings)


def exchange(*, phones=True):
    groups = [
        {"name": "pbx", "peer": "127.0.0.1:5070"},
        {"name": "host", "peer": "127.0.0.2", "accept": ["127.1.0.0/16", "[::1]:5070"]},
        {"name": "narrow", "peer": "127.0.0.2:5080", "accept": ["127.1.2.0/24"]},
        {"name": "named", "peer": "carrier.invalid:5090"},
        {"name": "streamed", "peer": "127.0.0.3:5060", "link": "tcp"},
        *[{"name": "phones", "phones": True}] * phones,
    ]
    return from_mapping(
        {
            "exchange": {"name": "paris", "point_code": 1000},
            "links": [{"name": name, "listen": f"sip+{name}://127.0.0.1:5060"} for name in ("udp", "tcp")],
            "trunk_groups": [{"protocol": "sip", **group} for group in groups],
        }
    )

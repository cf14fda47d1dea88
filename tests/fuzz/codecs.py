"""The wire codecs. They may refuse octets as `Malformed`, and what they accept must survive being written back."""

from contextlib import suppress
from functools import partial

from trunkline.wire import Malformed, isup, m3ua, ssutr2, tup
from trunkline.wire.explain import explain
from trunkline.wire.isup import fields
from trunkline.wire.ranges import Range


def _round_trip(decode, encode, octets, *, may_not_fit=False):
    try:
        value = decode(octets)
    except Malformed:
        return
    try:
        written = encode(value)
    except Malformed:
        if may_not_fit:
            return
        raise
    try:
        again = decode(written)
    except Malformed as error:
        again = error
    assert again == value, f"{value} changes when it is written as {written.hex()}: {again}"


def isup_message(octets):
    # Parameters may overlap as they arrive, and laid end to end they may be beyond a pointer's reach.
    _round_trip(isup.decode, lambda decoded: isup.encode(*decoded), octets, may_not_fit=True)


def isup_fields(octets):
    _round_trip(fields.decode_number, fields.encode_number, octets)
    _round_trip(fields.decode_subsequent, fields.encode_subsequent, octets)
    _round_trip(fields.decode_cause, fields.encode_cause, octets)
    for with_status in (False, True):
        _round_trip(partial(Range.decode, with_status=with_status), Range.encode, octets)


def tup_message(octets):
    # We read 16 address signals, and never send that many.
    _round_trip(tup.decode_body, tup.encode_body, octets, may_not_fit=True)


#: Each message has the default heading of the next.
_ROTATED = ssutr2.Headings(dict(zip(ssutr2.Type.__members__, [*list(ssutr2.Type)[1:], ssutr2.Type.MIF], strict=True)))


def ssutr2_message(octets):
    for headings in (ssutr2.DEFAULT, _ROTATED):
        _round_trip(headings.decode, headings.encode, octets, may_not_fit=True)
        explain("ssutr2", octets, headings)


def m3ua_stream(octets):
    frames, rest, bad_length = m3ua.split(octets)
    assert bad_length is not None or b"".join(frames) + rest == octets, "framing lost or invented octets"
    early, waiting, early_bad_length = m3ua.split(octets[: len(octets) // 2])
    if early_bad_length is None:
        late = m3ua.split(waiting + octets[len(octets) // 2 :])[0]
        assert early + late == frames, "framing depends on where the stream is cut"
    for frame in (*frames, octets):
        _round_trip(m3ua.decode, m3ua.encode, frame)
        with suppress(Malformed):
            message = m3ua.decode(frame)
            for tag, value in message.parameters:
                _round_trip(m3ua.ProtocolData.decode, m3ua.ProtocolData.encode, value)
                message.words(tag)

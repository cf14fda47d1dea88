"""A phone's transfer. To another of its calls it is an explicit call transfer as it stands.

To a number, the exchange dials that for the subscriber, and makes the transfer as soon as it rings.
"""

from trunkline.calls.events import Media, Release, Step, TransferRequest
from trunkline.calls.records import Party
from trunkline.lines import clearing, originating, requests, transfer
from trunkline.lines.line import Asker, Line
from trunkline.lines.switchboard import Refused, Switchboard
from trunkline.v1 import lines_pb2
from trunkline.v1.lines_pb2 import REFUSAL_NOT_ALLOWED, REFUSAL_NOT_FOUND, REFUSAL_NOT_SUBSCRIBED
from trunkline.wire.causes import Q850, Cause

_GIVEN_UP = Release(Cause(Q850.NORMAL_CALL_CLEARING), Party.CALLER, "the transfer was given up")


def _asker(line: Line) -> Asker:
    return Asker(line.id, 0, phone=True)


def begin(board: Switchboard, line: Line, request: TransferRequest) -> None:
    try:
        if not line.services.HasField("ect"):
            raise Refused(REFUSAL_NOT_SUBSCRIBED, "the subscriber does not have `ect`")
        if request.other_leg:
            other = board.phones.get(request.other_leg)
            if not other or other is line or other.view.subscriber != line.view.subscriber:
                raise Refused(REFUSAL_NOT_FOUND, "the other call has ended")
            transfer.begin(board, line, board.touch(other), _asker(line))
        else:
            second = requests.dial(board, line.view.subscriber, lines_pb2.Dial(number=request.number))
            second.profile, second.by_phone, second.referred_by, line.referred_to = (
                line.profile,
                True,
                line.id,
                second.id,
            )
            originating.begin(board, second)
    except Refused as refused:
        board.reply(_asker(line), refused)


def follow(board: Switchboard, line: Line) -> None:
    """Something has happened to one of the two lines of a transfer to a number."""
    second = line if line.referred_by else board.find(line.referred_to)
    first = board.find(second.referred_by) if second else line
    try:
        if second and not second.twin and _goes_on(board, first, second):
            return
    except Refused as refused:
        if first:
            board.reply(_asker(first), refused)
    if first:
        first.referred_to = ""
        if second and first.twin == second.id and not second.answered:
            board.tell(first, Media(Step.ANSWER))  # or a gateway would go on sending to the phone that has left
    if second:
        second.referred_by = ""
        if second.attended:
            clearing.hang_up(board, second, _GIVEN_UP)


def _goes_on(board: Switchboard, first: Line | None, second: Line) -> bool:
    if second.transfer_asked:
        return bool(second.intended)
    if not (first and first.attended and second.attended):
        raise Refused(REFUSAL_NOT_ALLOWED, f"the new call has failed with cause {second.view.cause}")
    if second.view.state != lines_pb2.CALL_STATE_DIALLING:
        second.transfer_asked = True
        transfer.begin(board, first, second, _asker(first))
    return True

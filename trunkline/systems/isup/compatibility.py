"""What to do with a message or a parameter that we do not know (Q.764 §2.9.5.3).

The sender may attach instructions. An exchange in the middle of an ISUP path passes the thing on
unless they ask for "end node interpretation". One that ends the path, or stands at a border, obeys them.
"""

from collections.abc import Iterator
from typing import NamedTuple

from trunkline.wire import Malformed
from trunkline.wire.causes import Q850, Cause
from trunkline.wire.isup import Message, Options, Parameter
from trunkline.wire.isup.codec import decode_options
from trunkline.wire.isup.tables import PARAMETERS

# Instruction indicators (Q.763 §3.33 and §3.41)
_END_NODE, _RELEASE, _NOTIFY, _DISCARD_MESSAGE, _DISCARD_PARAMETER = 0x01, 0x02, 0x04, 0x08, 0x10
_DISCARD_IF_STRANDED = 0x10
_IF_STRANDED = (_RELEASE, _DISCARD_MESSAGE, _DISCARD_PARAMETER, _RELEASE)
_LAST_OCTET = 0x80
_INSTRUCTIONS = int(Parameter.PARAMETER_COMPATIBILITY_INFORMATION)
_MOST_DIAGNOSTICS = 16

INSTRUCTIONS = (Parameter.MESSAGE_COMPATIBILITY_INFORMATION, Parameter.PARAMETER_COMPATIBILITY_INFORMATION)
#: For an exchange that does not know a message of ours: pass it on, or else discard it, and say nothing.
HARMLESS_MESSAGE = (Parameter.MESSAGE_COMPATIBILITY_INFORMATION, bytes((_LAST_OCTET | _DISCARD_IF_STRANDED,)))
_HARMLESS_PARAMETER = _LAST_OCTET | _IF_STRANDED.index(_DISCARD_PARAMETER) << 5


class Verdict(NamedTuple):
    #: The parameters that go on.
    options: Options = ()
    discard: bool = False
    release: Cause | None = None
    #: The cause for a confusion message.
    notify: Cause | None = None
    #: Names the parameters for which the message is discarded.
    discarded_for: Cause | None = None

    @property
    def refusal(self) -> Cause | None:
        """The cause for a call that already exists, and whose IAM is not to go on."""
        return self.release or self.discarded_for


def harmless_parameters(options: Options) -> Options:
    """Instructions to pass these parameters on, or else discard them, and say nothing."""
    entries = b"".join(bytes((code, _HARMLESS_PARAMETER)) for code, _ in options)
    return ((_INSTRUCTIONS, entries),) if entries else ()


def harmless(kind: int, *options: tuple[int, bytes]) -> Message:
    """A message that cannot make an older exchange release the call."""
    return Message(kind, (), (*options, HARMLESS_MESSAGE, *harmless_parameters(options)))


def all_known(options: Options) -> bool:
    return all(code in PARAMETERS for code, _ in options)


def judge_message(octets: bytes, *, end_node: bool, can_pass: bool) -> Verdict:
    """A message of unknown type. Those that come with instructions have only an optional part."""
    cause = Cause(Q850.MESSAGE_TYPE_NOT_IMPLEMENTED, diagnostics=octets[:1])
    try:
        options = decode_options(octets, 1) if octets[1:2].strip(b"\0") else ()
    except Malformed:
        options = ()
    instructions = dict(options).get(Parameter.MESSAGE_COMPATIBILITY_INFORMATION)
    if not instructions:
        return Verdict(discard=True, notify=cause)
    bits = instructions[0]
    if can_pass and not (end_node or bits & _END_NODE):
        return Verdict()
    stranded = not can_pass and not bits & _DISCARD_MESSAGE
    if bits & _RELEASE or (stranded and not bits & _DISCARD_IF_STRANDED):
        return Verdict(discard=True, release=cause)
    if stranded or bits & _DISCARD_MESSAGE:
        return Verdict(discard=True, notify=cause if bits & _NOTIFY else None)
    return Verdict()


def judge_parameters(options: Options, *, end_node: bool, can_pass: bool) -> Verdict:
    instructions = {
        entry[0]: entry[1] for code, octets in options if code == _INSTRUCTIONS for entry in _entries(octets)
    }
    actions: dict[int, int] = {}
    for code, _ in options:
        if code not in PARAMETERS:
            actions[code] = _action(instructions.get(code), end_node=end_node, can_pass=can_pass)

    def cause(value: int, action: int) -> Cause | None:
        names = bytes(code for code, bits in actions.items() if bits & action == action)
        return Cause(value, diagnostics=names[:_MOST_DIAGNOSTICS]) if names else None

    kept = without(options, {code for code, action in actions.items() if action})
    if release := cause(Q850.PARAMETER_NOT_IMPLEMENTED, _RELEASE):
        return Verdict(kept, release=release)
    if culprits := cause(Q850.MESSAGE_WITH_UNRECOGNIZED_PARAMETER, _DISCARD_MESSAGE):
        notify = cause(culprits.value, _DISCARD_MESSAGE | _NOTIFY)
        return Verdict(kept, discard=True, notify=notify, discarded_for=culprits)
    return Verdict(kept, notify=cause(Q850.PARAMETER_NOT_IMPLEMENTED, _DISCARD_PARAMETER | _NOTIFY))


def judge_release(options: Options, *, end_node: bool, can_pass: bool) -> Verdict:
    """A REL is obeyed whatever it carries. What it loses is reported in the RLC, always with cause 99."""
    verdict = judge_parameters(options, end_node=end_node, can_pass=can_pass)
    complaint = verdict.release or verdict.notify
    notify = Cause(Q850.PARAMETER_NOT_IMPLEMENTED, diagnostics=complaint.diagnostics) if complaint else None
    return Verdict(verdict.options, notify=notify)


def _action(bits: int | None, *, end_node: bool, can_pass: bool) -> int:
    """The instruction bits that apply to one parameter. 0 passes it on."""
    if bits is None:
        return 0 if can_pass else _DISCARD_PARAMETER | _NOTIFY
    if can_pass and not (end_node or bits & _END_NODE):
        return 0
    action = bits & (_RELEASE | _DISCARD_MESSAGE | _DISCARD_PARAMETER)
    if not action and not can_pass:
        action = _IF_STRANDED[bits >> 5 & 3]
    return action and action | bits & _NOTIFY


def _entries(instructions: bytes) -> Iterator[bytes]:
    """Each is a parameter's code, and then its instruction octets up to one with the extension bit."""
    at = 0
    while at + 1 < len(instructions):
        last = at + 1
        while last < len(instructions) and not instructions[last] & _LAST_OCTET:
            last += 1
        yield instructions[at : last + 1]
        at = last + 1


def without(options: Options, discarded: set[int]) -> Options:
    """A parameter's instructions go with it."""
    if not discarded:
        return options
    kept = []
    for code, octets in options:
        if code == _INSTRUCTIONS:
            if left := b"".join(entry for entry in _entries(octets) if entry[0] not in discarded):
                kept.append((code, left))
        elif code not in discarded:
            kept.append((code, octets))
    return tuple(kept)

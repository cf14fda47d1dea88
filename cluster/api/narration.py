"""A call's progress in words."""

from collections.abc import AsyncIterator, Iterator

from trunkline.client import Call, Condition, Identity, State
from trunkline.wire.causes import Q850

_CAUSES = {int(cause): cause.name.lower().replace("_", " ").replace("cug", "closed user group") for cause in Q850}


def _party(identity: Identity) -> str:
    if not identity.number:
        return "a restricted number" if identity.restricted else "an unknown number"
    marks = [mark for mark in ("restricted", "unverified") if getattr(identity, mark)]
    return f"{identity.number} ({', '.join(marks)})" if marks else identity.number


def _naming(preposition: str, identity: Identity) -> str:
    return f" {preposition} {_party(identity)}" if identity.number or identity.restricted else ""


def _ending(call: Call) -> str:
    if call.transferred:
        return "transferred"
    if not call.cause:
        return "ended, for a cause that is not known"
    return (
        f"ended: {_CAUSES[call.cause]} (cause {call.cause})" if call.cause in _CAUSES else f"ended: cause {call.cause}"
    )


def _facts(call: Call) -> Iterator[str]:
    if call.cug_index is not None:
        yield f"in closed user group {call.cug_index}"
    if call.forwarded:
        why = "" if call.forwarded_for is Condition.NONE else f" ({call.forwarded_for.name.lower().replace('_', ' ')})"
        yield f"forwarded{_naming('by', call.forwarded_by)}{_naming('to', call.forwarded_to)}{why}"
    if call.state is State.RINGING:
        yield "ringing"
    if call.far_transfer:
        yield f"transferred by the far party{_naming('to', call.far)}"
    elif call.state is State.ANSWERED:
        yield f"answered{_naming('by', call.far)}" if call.dialled else "answered"
    if call.units_acknowledged:
        yield f"charged {call.units_acknowledged} unit{'s' * (call.units_acknowledged > 1)} in all"
    if call.held_by_far:
        yield "held by the far party"
    if call.far_cleared:
        yield "the far party has hung up"
    if call.state is State.ENDED:
        yield _ending(call)


async def narrate(call: Call) -> AsyncIterator[str]:
    """Up to the call's end."""
    yield f"{call.subscriber} dials {call.dialled}" if call.dialled else f"call from {_party(call.far)}"
    told: list[str] = []
    async for moment in call.changes():
        facts = list(_facts(moment))
        for fact in facts:
            if fact not in told:
                yield fact
        told = facts

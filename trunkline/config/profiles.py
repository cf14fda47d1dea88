"""A subscriber as the message that is stored and sent, and as a mapping with the exchange file's keys.

A message has every default spelt out, so two that mean the same are equal. A mapping leaves the defaults out.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import ValidationError

from trunkline.config.findings import ConfigError, Finding, Where
from trunkline.config.loader import explain
from trunkline.config.secrets import Reference
from trunkline.config.subscribers import CONDITIONS, Clip, Cug, Forward, Subscriber
from trunkline.config.values import at_home
from trunkline.v1 import clip_pb2, cug_pb2, forwarding_pb2, subscribers_pb2
from trunkline.wire.sip import digest

_RESTRICTIONS = {
    "on_request": clip_pb2.RESTRICTION_ON_REQUEST,
    "by_default": clip_pb2.RESTRICTION_BY_DEFAULT,
    "always": clip_pb2.RESTRICTION_ALWAYS,
}
_NOTICES = {
    "without_number": forwarding_pb2.CALLER_NOTICE_WITHOUT_NUMBER,
    "never": forwarding_pb2.CALLER_NOTICE_NEVER,
    "with_number": forwarding_pb2.CALLER_NOTICE_WITH_NUMBER,
}
_NO_REPLY_AFTER = Forward.model_fields["no_reply_after"].default


class BadProfile(ValueError):
    """`remarks` has each mistake, with the keys that lead to it."""

    def __init__(self, remarks: Iterable[tuple[Where, str]]) -> None:
        self.remarks = list(remarks)
        super().__init__("; ".join(text for _, text in self.remarks))


def read_mapping(content: Mapping[str, object], country_code: str) -> subscribers_pb2.Subscriber:
    """Check one entry as the exchange file's are checked. Mistakes raise `BadProfile`."""
    try:
        subscriber = Subscriber.model_validate(content)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
        remarks = [(error["loc"], explain({**error, "loc": ("subscribers", *error["loc"])})) for error in errors]
    else:
        remarks = list(subscriber.mistakes(country_code))
    if remarks:
        raise BadProfile((where, _placed(where, text)) for where, text in remarks)
    return to_message(subscriber, country_code)


def _placed(where: Where, text: str) -> str:
    """With no line to point at, a remark names its key in full."""
    keys = [part for part in where if isinstance(part, str)]
    if keys and text.startswith(f"{keys[-1]}: "):
        return ".".join([*keys[:-1], text])
    return text.replace(" under `subscribers`", "")


def read_message(message: subscribers_pb2.Subscriber, country_code: str) -> subscribers_pb2.Subscriber:
    """The same for a message from outside."""
    if message.cug.no_preferential and message.cug.HasField("preferential"):
        raise BadProfile([(("cug", "preferential"), "cug: has both `preferential` and `no_preferential`")])
    return read_mapping(to_mapping(message), country_code)


def to_message(subscriber: Subscriber, country_code: str) -> subscribers_pb2.Subscriber:
    message = subscribers_pb2.Subscriber(
        number=at_home(subscriber.number, country_code), name=subscriber.name, calls=subscriber.calls
    )
    if subscriber.cug:
        _fill_cug(message.cug, subscriber.cug)
    if subscriber.clip:
        _fill_clip(message.clip, subscriber.clip, country_code)
    if subscriber.forward:
        _fill_forward(message.forward, subscriber.forward, country_code)
    if subscriber.mcid:
        message.mcid.SetInParent()
        message.mcid.every_call, message.mcid.hold = subscriber.mcid.every_call, subscriber.mcid.hold
    if subscriber.ect:
        message.ect.SetInParent()
        message.ect.private_network = subscriber.ect.private_network
    if sip := subscriber.sip:
        for _, named in sip:
            if isinstance(named, Reference):  # `load` could not read it, and nothing needed it until now
                text = f"its SIP password cannot be had from {named}; `trunkline check` says why"
                raise ConfigError(f"subscriber {message.number}", [Finding(None, text)])
        message.sip.digest = sip.digest or digest.secret(message.number, sip.password or "")
    return message


def _fill_cug(profile: cug_pb2.CugProfile, cug: Cug) -> None:
    indexes = cug.indexes
    for index, group in zip(indexes, cug.groups, strict=True):
        profile.groups.add(
            interlock=group.interlock,
            index=index,
            outgoing_barred=group.outgoing_barred,
            incoming_barred=group.incoming_barred,
        )
    if isinstance(cug.preferential, str):
        profile.no_preferential = True
    else:
        profile.preferential = indexes[0] if cug.preferential is None else cug.preferential
    profile.outgoing_access, profile.incoming_access = cug.outgoing_access, cug.incoming_access


def _fill_clip(profile: clip_pb2.ClipProfile, clip: Clip, country_code: str) -> None:
    profile.present, profile.override, profile.unscreened = clip.present, clip.override, clip.unscreened
    profile.restrict = _RESTRICTIONS[clip.restrict]
    profile.numbers.extend(at_home(number, country_code) for number in clip.numbers)


def _fill_forward(profile: forwarding_pb2.ForwardingProfile, forward: Forward, country_code: str) -> None:
    for condition, rule in forward.rules.items():
        filled = getattr(profile, condition)
        filled.to, filled.active = at_home(rule.to, country_code), rule.active
        filled.schedule.extend(rule.schedule)
    profile.no_reply_after, profile.timezone = round(forward.no_reply_after, 6), forward.timezone
    profile.notify_caller = _NOTICES[forward.notify_caller]
    profile.hide_number, profile.refuse_forwarded = forward.hide_number, forward.refuse_forwarded


def to_mapping(message: subscribers_pb2.Subscriber) -> dict[str, Any]:
    """A service with nothing but defaults is an empty mapping."""
    content: dict[str, Any] = {"number": message.number}
    if message.name:
        content["name"] = message.name
    if message.calls > 1:
        content["calls"] = message.calls
    if message.HasField("cug"):
        content["cug"] = _cug_keys(message.cug)
    if message.HasField("clip"):
        content["clip"] = _clip_keys(message.clip)
    if message.HasField("forward"):
        content["forward"] = _forward_keys(message.forward)
    if message.HasField("mcid"):
        content["mcid"] = _switched_on(message.mcid, "every_call", "hold")
    if message.HasField("ect"):
        content["ect"] = _switched_on(message.ect, "private_network")
    if message.HasField("sip"):  # a new password, put into a profile that was read, replaces its digest
        content["sip"] = {"password": message.sip.password} if message.sip.password else {"digest": message.sip.digest}
    return content


def _switched_on(profile: object, *names: str) -> dict[str, Any]:
    return {name: True for name in names if getattr(profile, name)}


def _word(words: Mapping[str, int], value: int) -> str:
    """A value from a later contract stays a number, which the check then refuses."""
    return next((word for word, known in words.items() if known == value), str(value))


def _cug_keys(cug: cug_pb2.CugProfile) -> dict[str, Any]:
    groups: list[dict[str, Any]] = []
    for place, group in enumerate(cug.groups, 1):
        index = {"index": group.index} if group.HasField("index") and group.index != place else {}
        barred = _switched_on(group, "outgoing_barred", "incoming_barred")
        groups.append({"interlock": group.interlock, **index, **barred})
    content: dict[str, Any] = {"groups": groups}
    if cug.no_preferential:
        content["preferential"] = "none"
    elif groups and cug.HasField("preferential") and cug.preferential != groups[0].get("index", 1):
        content["preferential"] = cug.preferential
    return content | _switched_on(cug, "outgoing_access", "incoming_access")


def _clip_keys(clip: clip_pb2.ClipProfile) -> dict[str, Any]:
    content: dict[str, Any] = {"present": False} if clip.HasField("present") and not clip.present else {}
    if clip.restrict not in (clip_pb2.RESTRICTION_UNSPECIFIED, clip_pb2.RESTRICTION_ON_REQUEST):
        content["restrict"] = _word(_RESTRICTIONS, clip.restrict)
    if clip.numbers:
        content["numbers"] = list(clip.numbers)
    return content | _switched_on(clip, "override", "unscreened")


def _forward_keys(forward: forwarding_pb2.ForwardingProfile) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for condition in CONDITIONS:
        if forward.HasField(condition):  # type: ignore[arg-type]
            rule = getattr(forward, condition)
            content[condition] = {"to": rule.to}
            if rule.HasField("active") and not rule.active:
                content[condition]["active"] = False
            if rule.schedule:
                content[condition]["schedule"] = list(rule.schedule)
    if forward.no_reply_after not in (0, _NO_REPLY_AFTER):
        content["no_reply_after"] = f"{forward.no_reply_after:.6f}".rstrip("0").rstrip(".") + "s"
    if forward.timezone not in ("", "UTC"):
        content["timezone"] = forward.timezone
    if forward.notify_caller not in (forwarding_pb2.CALLER_NOTICE_UNSPECIFIED, _NOTICES["without_number"]):
        content["notify_caller"] = _word(_NOTICES, forward.notify_caller)
    return content | _switched_on(forward, "hide_number", "refuse_forwarded")

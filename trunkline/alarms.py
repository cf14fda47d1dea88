"""The catalogue of alarms. Nothing raises one that is not here, and docs/alarms.md is made from it.

A name is stored and exported, so it never changes. A circuit's alarm is named after its member of
`circuit.Alarm`, whose value is its meaning here: that is how a `Glance` names it.
"""

from enum import Enum, StrEnum
from typing import NamedTuple

#: A one-off alarm clears when it has not been repeated for this long.
QUIET = 600.0


class Gravity(StrEnum):
    """The perceived severities of X.733, the worst first."""

    CRITICAL = "critical"
    MAJOR = "major"
    MINOR = "minor"


class Clears(Enum):
    #: Whoever raised it says when its cause has gone.
    WITH_ITS_CAUSE = 0
    #: It is a one-off: see `QUIET`.
    WHEN_QUIET = 1
    #: Calls find that a service fails, but none may come to find it mended. So `run` asks it.
    WHEN_ANSWERED = 2


class Row(NamedTuple):
    name: str
    severity: Gravity
    meaning: str
    clause: str
    advice: str
    clears: Clears = Clears.WITH_ITS_CAUSE


_CRITICAL, _MAJOR, _MINOR = Gravity
_ONCE = Clears.WHEN_QUIET
_ASK_FAR_END = "Ask the far exchange whether it has these CICs, and the same protocol."
_MEND_DATABASE = "Free space on the disk of the database, or bring its server back."
_FREE_SPACE = "Free space on the disk of the state folder."

OF_CIRCUITS = (
    Row(
        "reset_unanswered",
        _MAJOR,
        "reset is not acknowledged",
        "Q.724 §1.15.1, §1.15.2; Q.764 T17, T23; GTX7 A.1",
        f"The circuits carry no call, and the reset is repeated. {_ASK_FAR_END}",
    ),
    Row(
        "block_unanswered",
        _MINOR,
        "blocking is not acknowledged",
        "Q.724 §6.4.4; Q.764 T13, T19; GTX7 A.1",
        f"The block holds at this end, and is repeated. {_ASK_FAR_END}",
    ),
    Row(
        "unblock_unanswered",
        _MAJOR,
        "unblocking is not acknowledged",
        "Q.724 §6.4.4; Q.764 T15, T21; GTX7 A.1",
        f"No call goes out on the circuits, and the unblocking is repeated. {_ASK_FAR_END} Then try `trunkline reset`.",
    ),
    Row(
        "release_unanswered",
        _MAJOR,
        "release is not acknowledged",
        "Q.724 §6.2.3, §6.3, §6.4.3; Q.764 T5; GTX7 A.1",
        "The circuit is being reset. If that gets no answer either, have the far exchange free it by hand.",
    ),
    Row(
        "query_unanswered",
        _MINOR,
        "circuit query is not answered",
        "Q.764 T28",
        "The query is a national option, which the far exchange may lack. If it has it, `trunkline query` again.",
    ),
    Row(
        "blocked_long",
        _MINOR,
        "blocked for maintenance for a long time",
        "Q.724 §5.1, §5.2",
        "`trunkline circuits` shows which end blocks. When the work is done, `trunkline unblock`, or ask the far end.",
    ),
    Row(
        "fault_blocked",
        _MAJOR,
        "blocked for a hardware or software fault",
        "Q.724 §5.2",
        "`trunkline circuits` shows which end blocks, and why. Mend that, then `trunkline unblock` with its reason.",
    ),
    Row(
        "continuity_failed",
        _MAJOR,
        "continuity check keeps failing",
        "Q.724 §7.3; Q.764 §2.1.8",
        "Check the speech path, and that both ends give it the same CIC. The check is repeated until it passes.",
    ),
    Row(
        "unequipped",
        _MAJOR,
        "the far exchange does not have this circuit",
        "Q.764 §2.12",
        "Make `cics` agree with the far exchange. Then `trunkline reset` the circuits that stay.",
    ),
    Row(
        "carrier_down",
        _MAJOR,
        "the carrier is interrupted",
        "Q.724 §9",
        "Mend the transmission system, then say so with `trunkline carrier`.",
    ),
    Row(
        "gateway_down",
        _MAJOR,
        "the media gateway is silent or out of service",
        "RFC 3435 §4.3",
        "Check the gateway and the network to it. The circuits come back when it answers.",
    ),
    Row(
        "test_failed",
        _MAJOR,
        "the circuit failed a test call",
        "GTX7 §2.8.2, §2.16",
        "No call goes out on it. Check the speech path and the CIC. Then the end that tested it should test it again.",
    ),
    Row(
        "not_cleared",
        _MAJOR,
        "the calling exchange does not clear the circuit",
        "GTX7 §2.2.2.4, A.1",
        "No FIU has come for our ECH, so the circuit is being reset. Check the far exchange's codes for both.",
    ),
    Row(
        "charge_unanswered",
        _MAJOR,
        "a charge was not acknowledged, so its call was ended",
        "GTX7 §2.6.1, A.1",
        "The call record has the units that were lost. Check the far exchange's codes for ITX and TXA.",
        _ONCE,
    ),
    Row(
        "irrational_message",
        _MINOR,
        "an irrational message came",
        "GTX7 §2.2.11, A.2",
        "The detail says what was wrong. If this repeats, compare `headings`, `cics` and `direction` with the far end.",
        _ONCE,
    ),
    Row(
        "blocking_disputed",
        _MINOR,
        "the far exchange acknowledged a blocking or unblocking that we do not have",
        "Q.724 §6.5",
        "It has been told our state again. If this repeats, compare the circuits' blocks with the far exchange.",
        _ONCE,
    ),
    Row(
        "query_mismatches",
        _MINOR,
        "a query found circuits in another state at the far exchange",
        "Q.764 §2.8.3",
        "They have been put right. If this repeats, look for lost messages with `trunkline capture`.",
        _ONCE,
    ),
    Row(
        "signalling_failed",
        _MINOR,
        "a signal on a tone circuit was wrong, or did not come",
        "Q.117 §4.2.1; Q.130 §4.7.1; Q.141 §2.1.3.1",
        "The call was released or moved. If this repeats, check the link's levels and losses, and that both ends "
        "speak the same system.",
        _ONCE,
    ),
    Row(
        "test_call_failed",
        _MINOR,
        "a test call on a tone circuit failed",
        "Q.137 §5.5.2; Q.163 §4.3.3",
        "The detail says at which step. Ask the far exchange whether it has an automatic responder.",
        _ONCE,
    ),
    Row(
        "damaged_records",
        _MAJOR,
        "stored state was missing or damaged",
        "Q.724 §1.15",
        "Those calls are lost, and their circuits reset. Find out what else writes to the store.",
        _ONCE,
    ),
    Row(
        "doubtful_circuits",
        _MAJOR,
        "circuits were reset, since their stored state could not be believed",
        "Q.724 §1.15",
        "They come back by themselves. The detail says whether a long stop or the store was the cause.",
        _ONCE,
    ),
)

OF_FAR_ENDS = (
    Row(
        "link_down",
        _CRITICAL,
        "the link does not reach a point code",
        "RFC 4666 §4.3, §4.5",
        "`trunkline links` says why. Check the network, and that the far end is up and has this address.",
    ),
    Row(
        "user_part_unavailable",
        _CRITICAL,
        "the far exchange's user part is unavailable",
        "Q.724 §14; Q.764 §2.13",
        "The link is up, but the far exchange's call control is not. Tell its operator.",
    ),
    Row(
        "peer_down",
        _CRITICAL,
        "the peer does not answer",
        "RFC 3261 §11",
        "The group is offered no calls. Check `peer`, the network, and that the peer answers OPTIONS.",
    ),
    Row(
        "stream_lost",
        _CRITICAL,
        "a tone circuit gets no RTP",
        "Q.117 §4.2.1",
        "It is offered no calls. Check the network, that each end's `peer` is the other's `listen`, and that the far "
        "end sends in silence too.",
    ),
    Row(
        "stuck_tone",
        _MAJOR,
        "a signalling tone does not cease",
        "Q.121 table 1; Q.141 §2.1.3.1",
        "The circuit is barred until it does. Have the far end check its sender, or end its test.",
    ),
    Row(
        "signal_lost",
        _MINOR,
        "lost RTP has spoilt a signal",
        "Q.117 §4.2.1",
        "No wrong number was dialled, but a call may have been released. Find where the network drops packets.",
        _ONCE,
    ),
    Row(
        "rtp_strangers",
        _MINOR,
        "RTP came from an unexpected address",
        "RFC 3550 §8.2",
        "It was dropped. If the detail names the far end, correct `peer`: it must send from the ports it receives on.",
        _ONCE,
    ),
)

OF_SERVICES = (
    *(
        Row(
            f"{service}_unanswered",
            _MAJOR,
            f"the {service} service does not answer",
            "",
            f"Calls that need it take its fallback. If it is your own, start it, and check `services.{service}` and "
            "the token.",
            Clears.WHEN_ANSWERED,
        )
        for service in ("cug", "clip", "forwarding", "mcid", "ect")
    ),
    Row(
        "mcid_reports_waiting",
        _MAJOR,
        "reports wait for the MCID service",
        "Q.724 §10.5",
        "They are stored, and go when it answers. Start it, or free space for its records.",
    ),
    Row(
        "mcid_reports_lost",
        _CRITICAL,
        "a call got no MCID report, since too many wait",
        "Q.724 §10.5",
        "Mend the MCID service. `trunkline cdr` still has the calls.",
        _ONCE,
    ),
    Row(
        "mcid_held",
        _MINOR,
        "calls are held for identification",
        "Q.724 §10.5.4",
        "See `trunkline mcid held`. Trace each call, then end it with `trunkline mcid release`.",
    ),
    Row(
        "subscribers_stale",
        _MAJOR,
        "changes to subscribers cannot reach the calls",
        "",
        "Calls go by the last copy. The detail says what is wrong with the subscriber database or the store.",
    ),
)

OF_THE_EXCHANGE = (
    Row(
        "store_away",
        _CRITICAL,
        "the store does not answer",
        "",
        "No call is set up or cleared meanwhile. Check the server that `exchange.redis` names, and the network to it.",
    ),
    Row(
        "store_died",
        _MAJOR,
        "the embedded store died, and was started again",
        "",
        "Look for a lack of memory, in the kernel's log.",
        _ONCE,
    ),
    Row(
        "store_lost_writes",
        _MAJOR,
        "the store was restarted, replaced or wiped",
        "",
        "Living actors write their state back. Find out why it happened, in the store's own log.",
        _ONCE,
    ),
    Row(
        "write_backs",
        _MINOR,
        "the store had lost data, so the state was written back",
        "",
        "Nothing, if the store is known to have restarted. Otherwise find out what else writes to it.",
        _ONCE,
    ),
    Row(
        "sieges",
        _MAJOR,
        "new calls were refused while the store was away",
        "",
        "Find out why the link could not reach the store.",
        _ONCE,
    ),
    Row(
        "store_memory_only", _CRITICAL, "the embedded store is in memory only", "", f"{_FREE_SPACE} Do not stop first."
    ),
    Row(
        "database_away",
        _MAJOR,
        "the database does not answer",
        "",
        "Calls go on, and their records wait in the store. Check the server that `exchange.database` names.",
    ),
    Row(
        "records_waiting", _CRITICAL, "call records cannot be written", "", f"{_MEND_DATABASE} They wait in the store."
    ),
    Row("alarms_unsaved", _MAJOR, "alarms cannot be written", "", f"{_MEND_DATABASE} They wait in memory."),
    Row(
        "unreadable_records",
        _MAJOR,
        "a batch of call records cannot be read",
        "",
        "It stays in the store. If a later version of Trunkline wrote it, run that version.",
        _ONCE,
    ),
    Row(
        "unreadable_mail",
        _MAJOR,
        "a batch of mail could not be read, and was skipped",
        "",
        "Check that every node has the same Trunkline, and that nothing else writes to the store.",
        _ONCE,
    ),
    Row(
        "no_actor",
        _CRITICAL,
        "it has no actor at work",
        "",
        "Its signalling waits. `trunkline status` shows whether there is a spare, and the log why none takes over.",
    ),
    Row(
        "failover",
        _MINOR,
        "its actor died or fell silent, and was replaced",
        "",
        "A link's far ends must connect again. If this repeats, look for a lack of memory or of CPU.",
        _ONCE,
    ),
    Row(
        "actor_not_started",
        _MAJOR,
        "an actor or a spare could not start",
        "",
        "It is tried again. The detail says what is in the way, such as a port that is taken.",
        _ONCE,
    ),
    Row(
        "unsupervised",
        _CRITICAL,
        "the supervisor is not at work",
        "",
        "Calls go on, but an actor that dies is not replaced. See supervisor.log in the state folder, and check Ray.",
    ),
    Row(
        "supervisor_ended",
        _MAJOR,
        "the supervisor ended, and was started again",
        "",
        "The detail says why. If this repeats, check Ray.",
        _ONCE,
    ),
    Row(
        "ray_ended",
        _MAJOR,
        "Ray's head ended, so the actors were rebuilt",
        "",
        "The far ends must connect again. Look for a lack of memory, in the kernel's log.",
        _ONCE,
    ),
    Row(
        "server_down",
        _MAJOR,
        "the server is not running",
        "",
        "It is started again. If it stays down, the detail says what is in the way, such as a port that is taken.",
    ),
    Row(
        "collector_down",
        _MINOR,
        "the collector of traces does not answer",
        "",
        "Spans are dropped, and no call suffers. Check the collector, and `tracing.endpoint`.",
    ),
    Row("tracer_behind", _MINOR, "the tracer is behind, so calls go untraced", "", "Lower `tracing.sample`."),
    Row(
        "reload_refused",
        _MINOR,
        "a reload was refused, and nothing changed",
        "",
        "Mend the file before the next start, and reload again. `trunkline check` finds its mistakes.",
        _ONCE,
    ),
    Row(
        "reload_late",
        _MAJOR,
        "a reload was not in effect everywhere in time",
        "",
        "It goes on by itself. `trunkline status` shows what has no actor.",
        _ONCE,
    ),
    Row(
        "faults",
        _MAJOR,
        "an internal fault",
        "",
        "It is a bug in Trunkline, and may have cost a call. Report it, with the traceback in the detail.",
        _ONCE,
    ),
)

CATALOGUE = {row.name: row for row in (*OF_CIRCUITS, *OF_FAR_ENDS, *OF_SERVICES, *OF_THE_EXCHANGE)}
BY_MEANING = {row.meaning: row for row in CATALOGUE.values()}


def look_up(name: str) -> Row:
    """One that a later version has stored is taken for a one-off, since nothing here would clear it."""
    return CATALOGUE.get(name) or Row(name, _MAJOR, "an alarm of a later version", "", "See its manual.", _ONCE)

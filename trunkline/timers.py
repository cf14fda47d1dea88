"""Every timer of every signalling system, one row each: name, default, the standard's range, and meaning.

The rows give the machines their durations, `trunkline check` its warnings, and docs/timers.md its tables.
A timer that its standard leaves unnamed has a word for a name.
"""

from typing import NamedTuple

MINUTE = 60


class Timer(NamedTuple):
    name: str
    default: float
    least: float
    most: float
    waits_for: str
    on_expiry: str


def _repeated(first: str, second: str, answer: str, request: str) -> tuple[Timer, Timer]:
    return (
        Timer(first, 15, 15, 60, answer, f"repeat {request}"),
        Timer(second, 5 * MINUTE, 5 * MINUTE, 15 * MINUTE, f"{answer}, from the first {request}", _SLOWLY),
    )


def _tup_repeated(first: str, second: str, answer: str, request: str, then: str = "") -> tuple[Timer, ...]:
    slow = [Timer(then, MINUTE, MINUTE, MINUTE, f"{answer}, after the alarm", f"repeat {request}")] if then else []
    return (
        Timer(first, 10, 4, 15, answer, f"repeat {request}"),
        Timer(second, MINUTE, MINUTE, MINUTE, f"{answer}, from the first {request}", "alarm" if then else _SLOWLY),
        *slow,
    )


def _twice(name: str, message: str) -> Timer:
    return Timer(name, 5, 5, 5, f"the second {message}", "forget the first")


_SLOWLY = "alarm, and repeat at this interval"
_SHARED = (
    Timer("interruption", 8, 4, 15, "a carrier to stay down, or up (Q.724 §9.2.2)", "block, or unblock"),
    Timer("congestion", 5, 1, MINUTE, "the far end to report overload again", "give it full traffic"),
    Timer("echo", 2, 0.1, 10, "the answer to a request for an echo suppressor (Q.724 §12.2)", "insert our own"),
    Timer("connection", 4, 1, 10, "the [gateway](media.md) to make a call's connection", "next group, or cause 47"),
    Timer("mgcp_repeat", 0.2, 0.05, 2, "a response from the gateway. It doubles (RFC 3435 §3.5.3)", "send again"),
    Timer("mgcp_longest", 4, 1, 5, "the same at the longest, and after a provisional response", "send again"),
    Timer("mgcp_silence", 12, 4, 20, "a response, from the first sending", "alarm, block for hardware failure"),
    Timer("mgcp_heartbeat", 5, 1, 5 * MINUTE, "the next test of the gateway", "AUEP"),
)

ISUP = (
    Timer("T1", 15, 15, 60, "RLC after REL", "repeat REL"),
    Timer("T2", 3 * MINUTE, 3 * MINUTE, 3 * MINUTE, "RES after a user's SUS", "release, cause 102"),
    Timer("T4", 5 * MINUTE, 5 * MINUTE, 15 * MINUTE, "any message from an unavailable user part", "repeat UPT"),
    Timer("T5", 5 * MINUTE, 5 * MINUTE, 15 * MINUTE, "RLC, from the first REL", "alarm, RSC, start T17"),
    Timer("T6", MINUTE, 10, 2 * MINUTE, "RES after the network's SUS (Q.118)", "release, cause 102"),
    Timer("T7", 25, 20, 30, "ACM or CON after the latest address message", "release, cause 102"),
    Timer("T8", 12, 10, 15, "COT", "release, cause 41"),
    Timer("T9", 2 * MINUTE, 90, 3 * MINUTE, "ANM after ACM (Q.118)", "release, cause 19"),
    Timer("T10", 5, 4, 6, "another digit, when those so far could be the whole number", "route what has come"),
    *_repeated("T12", "T13", "BLA", "BLO"),
    *_repeated("T14", "T15", "UBA", "UBL"),
    *_repeated("T16", "T17", "RLC after RSC", "RSC"),
    *_repeated("T18", "T19", "CGBA", "CGB"),
    *_repeated("T20", "T21", "CGUA", "CGU"),
    *_repeated("T22", "T23", "GRA", "GRS"),
    Timer("T24", 1.5, 0.1, 2, "the check tone", "COT with failure"),
    Timer("T25", 5, 1, 10, "the first recheck", "CCR"),
    Timer("T26", 2 * MINUTE, MINUTE, 3 * MINUTE, "each later recheck", "CCR"),
    Timer("T27", 4 * MINUTE, 4 * MINUTE, 4 * MINUTE, "CCR after a failed check", "RSC"),
    Timer("T28", 10, 10, 10, "CQR", "alarm"),
    Timer("T29", 0.5, 0.3, 0.6, "nothing; further congestion indications are ignored", "heed them again"),
    Timer("T30", 8, 5, 10, "another congestion indication", "restore one step of traffic"),
    Timer("T33", 13, 12, 15, "INF after INR", "release, cause 102"),
    Timer("T34", 3, 2, 4, "SGM", "go on without it"),
    Timer("T35", 17, 15, 20, "another digit of a number that is too short", "release, cause 28"),
    Timer("T36", 12, 10, 15, "COT or REL after CCR", "RSC"),
    Timer("T39", 4, 4, 15, "IRS after IDR", "go on with what is known"),
    *_SHARED,
)

TUP = (
    Timer("T1", 12, 10, 15, "COT or CCF", "CFL"),
    Timer("T2", 25, 20, 30, "address complete, after the latest address message", "CLF forward, CFL backward"),
    Timer("T3", 10, 4, 15, "CLF after an unsuccessful signal", "CFL"),
    Timer("T4", 10, 4, 15, "CLF after CFL", "repeat CFL"),
    Timer("T5", MINUTE, MINUTE, MINUTE, "CLF, from the first CFL", "alarm, RSC"),
    Timer("T6", 10, 4, 15, "RLG after CLF", "repeat CLF"),
    Timer("T7", MINUTE, MINUTE, MINUTE, "RLG, from the first CLF", "alarm, RSC"),
    Timer("T8", 1.5, 0.1, 2, "the check tone", "CCF"),
    Timer("T9", 5, 1, 10, "the first recheck", "CCR"),
    Timer("T10", 2 * MINUTE, MINUTE, 3 * MINUTE, "each later recheck", "CCR"),
    Timer("T11", 5 * MINUTE, 5 * MINUTE, 5 * MINUTE, "the end of a block made by BLO", "alarm"),
    *_tup_repeated("T12", "T13", "BLA", "BLO", then="T14"),
    *_tup_repeated("T15", "T16", "UBA", "UBL", then="T17"),
    *_tup_repeated("T18", "T19", "RLG or CLF after RSC", "RSC"),
    _twice("T20", "GRS"),
    *_tup_repeated("T21", "T22", "GRA", "GRS"),
    _twice("T23", "MGB"),
    _twice("T24", "MGU"),
    Timer("T25", 5 * MINUTE, 5 * MINUTE, 5 * MINUTE, "the end of a block made by MGB", "alarm"),
    *_tup_repeated("T26", "T27", "MBA", "MGB"),
    *_tup_repeated("T28", "T29", "MUA", "MGU"),
    _twice("T30", "HGB"),
    _twice("T31", "HGU"),
    *_tup_repeated("T32", "T33", "HBA", "HGB"),
    *_tup_repeated("T34", "T35", "HUA", "HGU"),
    _twice("T36", "SGB"),
    _twice("T37", "SGU"),
    *_tup_repeated("T38", "T39", "SBA", "SGB"),
    *_tup_repeated("T40", "T41", "SUA", "SGU"),
    Timer("Tue1", 0.5, 0.3, 0.6, "nothing; further congestion indications are ignored", "heed them again"),
    Timer("Tue2", 8, 5, 10, "another congestion indication", "restore one step of traffic"),
    Timer("digits", 17, 15, 20, "another digit of a number that is too short (§1.7)", "ADI"),
    Timer("interdigit", 5, 4, 6, "another digit, when those so far could be the whole number", "route what has come"),
    Timer(
        "answer",
        2 * MINUTE,
        2 * MINUTE,
        4 * MINUTE,
        "answer after address complete (Q.118 §4.3.1)",
        "release, cause 19",
    ),
    Timer("clear_back", MINUTE, MINUTE, 2 * MINUTE, "RAN after their CBK (Q.118 §4.3.2)", "release, cause 102"),
    Timer("clear_forward", 2 * MINUTE, 2 * MINUTE, 3 * MINUTE, "CLF after our CBK (Q.118 §4.3.3)", "release, CFL"),
    Timer(
        "outage", 5 * MINUTE, 10, 15 * MINUTE, "any message from an unavailable user part (§14)", "offer it calls again"
    ),
    Timer("recheck", 4 * MINUTE, 3 * MINUTE, 15 * MINUTE, "CCR after CCF", "RSC"),
    Timer("test_call", 12, 10, 15, "CLF or CCF after CCR", "RSC"),
    *_SHARED,
)

SSUTR2 = (
    Timer("T1", 12, 10, 15, "CCP or CCN", "ECH"),
    Timer("T2", 25, 20, 30, "ACF, after the latest address message or DEG", "FIU forward, ECH backward"),
    Timer("T3", 10, 4, 15, "FIU after a failure signal", "ECH"),
    Timer("T4", 10, 4, 15, "FIU after ECH", "repeat ECH"),
    Timer("T5", MINUTE, MINUTE, MINUTE, "FIU, from the first ECH", "alarm, RZC"),
    Timer("T6", 10, 4, 15, "LIG after FIU", "repeat FIU"),
    Timer("T7", MINUTE, MINUTE, MINUTE, "LIG, from the first FIU", "alarm, RZC"),
    Timer("T8", 10, 10, 10, "the result of our test call", "CCN"),
    *_tup_repeated("T12", "T13", "BLA", "BLO", then="T14"),
    *_tup_repeated("T15", "T16", "DBA", "DBO", then="T17"),
    *_tup_repeated("T18", "T19", "an answer to RZC", "RZC"),
    Timer("T51", 15, 15, 15, "another digit of a number that is too short", "ECH"),
    Timer("T52", 4 * MINUTE, 2 * MINUTE, 10 * MINUTE, "RIU after ACF", "release, cause 19"),
    Timer("T53", 30, 20, 40, "FIU after our RAU", "ECH"),
    Timer("T54", 4, 2.5, 5, "NRP after their RAU", "release, cause 16"),
    Timer("T55", 15, 15, 20, "TXA after ITX or CHT", "repeat it"),
    Timer("T56", MINUTE, MINUTE, MINUTE, "TXA after the repeat", "alarm, ECH"),
    Timer("T57", 10, 10, 10, "FIU or CCN after CCD", "RZC"),
    Timer("T58", 1.5, 1.5, 1.5, "the tone of our test call, unless a gateway times it", "CCN"),
    Timer("late_answer", 10, 4, 15, "a LIG behind the BLO that has answered our RZC", "report any later one"),
    Timer("TREDIRR", 10, 0.001, 60 * MINUTE, "nothing; irrational messages are only counted", "report the next one"),
    *(row for row in TUP if row.name in ("Tue1", "Tue2", "interdigit", "outage")),
    *(row for row in _SHARED if row.name != "interruption"),
)


def _of_tone_system(release_guard: tuple[float, float, float], *own: Timer) -> tuple[Timer, ...]:
    return (
        *own,
        Timer("interdigit", 5, 4, 6, "another digit, when those so far could be the whole number", "take it as whole"),
        Timer("answer", 2 * MINUTE, 2 * MINUTE, 4 * MINUTE, "the answer (Q.118 §4.3.1)", "release, cause 19"),
        Timer("clear_back", MINUTE, MINUTE, 2 * MINUTE, "a new answer after clear-back (Q.118 §4.3.2)", "release"),
        Timer(
            "clear_forward",
            150,
            2 * MINUTE,
            3 * MINUTE,
            "clear-forward after our clear-back (Q.118 §4.3.3), or after the call's end",
            "release; then alarm, reset",
        ),
        Timer("release_guard", *release_guard, "release guard after clear-forward", "alarm, out of service"),
        Timer("retest", MINUTE, 10, 15 * MINUTE, "the next try of a circuit that is out of service", "clear-forward"),
        Timer("interruption", 30, 4, 5 * MINUTE, "a call's lost stream to come back", "release, reset"),
        Timer("unobtainable", 20, 5, MINUTE, "a caller who hears number-unobtainable tone to hang up", "busy flash"),
        Timer("responder", 1, 0.8, 1.2, "the automatic responder's time to answer (Q.137 §5.5.1)", "answer"),
        Timer("measuring", 5.75, 5.6, 5.9, "the tester's tone, after the responder's answer", "clear-back"),
        Timer("test_tone", MINUTE, MINUTE, 2 * MINUTE, "clear-forward during the responder's tone", "clear-back"),
        Timer("test_call", 5, 2, MINUTE, "the far responder to answer our test call", "alarm, clear-forward"),
        Timer("test_reply", 8, 7, MINUTE, "the far responder's tone, after its answer", "alarm, clear-forward"),
    )


_GIVE_UP, _TRY_AGAIN = "alarm, clear-forward", "alarm, clear-forward, another circuit"
CCITT4 = _of_tone_system(
    (8, 5, 10),
    Timer("proceed", 15, 10, 30, "proceed-to-send after seizing (Q.127 §4.4.1)", _TRY_AGAIN),
    Timer("acknowledgement", 8, 5, 10, "the acknowledgement of a digit", _TRY_AGAIN),
    Timer("onward", 20, 15, 30, "proceed-to-send after a transit exchange has its digits", _TRY_AGAIN),
    Timer("address_complete", 20, 15, 30, "number received, or another digit to send (Q.131)", _GIVE_UP),
    Timer("register", 8, 5, 10, "the first digits after our proceed-to-send (Q.127 §4.4.2, §4.4.3)", "alarm, release"),
    Timer("digits", 40, 30, MINUTE, "another digit of a number that is too short", "alarm, release"),
    Timer("blocked", 5 * MINUTE, 5 * MINUTE, 5 * MINUTE, "the end of the far exchange's blocking (Q.129)", "alarm"),
    Timer("unblocking", 10, 1, MINUTE, "the time to repeat our unblocking, in case it was lost", "unblocking, once"),
)
_PROCEED = Timer("proceed", 15, 10, 20, "proceed-to-send after seizing (Q.141 §2.1.3.1 e)", _TRY_AGAIN)
CCITT5 = _of_tone_system(
    (15, 10, 20),
    _PROCEED,
    Timer("address_complete", 10, 5, 30, "the link to send the address", _GIVE_UP),
    Timer("register", 15, 10, 20, "ST after our proceed-to-send (Q.156 §3.6.2)", "alarm, busy flash"),
)
CCITT5BIS = _of_tone_system(
    (15, 10, 20),
    _PROCEED,
    Timer("address_complete", 25, 20, 30, "a backward signal after our last forward one (Q.217 §3.7.2)", _GIVE_UP),
    Timer("register", 20, 15, 30, "the signals up to Z after our proceed-to-send", "alarm, signal 2"),
    Timer("digits", 20, 15, 30, "another digit of a number that is too short", "alarm, signal 2"),
)

_LINES = (
    Timer("offer", 8, 1, 15, "the application to ring, answer or refuse", "unreachable: forward, or cause 18"),
    Timer("answer", 2 * MINUTE, 90, 3 * MINUTE, "a ringing subscriber to answer", "release, cause 19"),
    Timer("reattach", 30, 1, 10 * MINUTE, "an application to come back to its calls", "release, cause 27"),
    Timer("identity", 5, 4, 15, "the previous exchange to give the calling number", "go on without it"),
    Timer("T_ECT", 4, 2, 6, "the outcome of a loop check (Q.732.7 §7.9)", "as `transfer_in_doubt` says"),
    Timer("T1", 30, 1, 10 * MINUTE, "MCID, after a held caller has hung up (Q.724 §10.5.4)", "release"),
    Timer("T2", 20, 1, 2 * MINUTE, "MCID, after the call has ended for the subscriber", "release, and forget the call"),
)

_SIP = (
    Timer("T1", 0.5, 0.1, 2, "a response over UDP. It doubles, and a transaction lasts 64 times it", "send again"),
    Timer("T2", 4, 4, 4, "the same at the longest, for anything but an INVITE", "send again"),
    Timer("response", 16, 2, 32, "any response to our INVITE", "try the route's next group, or cause 18"),
    Timer("early_acm", 15, 5, 20, "ringing or progress (T11 in RFC 3398 §8.2.8)", "say address complete"),
    Timer("answer", 2 * MINUTE, 90, 3 * MINUTE, "the answer to our INVITE", "CANCEL, cause 19"),
    Timer("session", 30 * MINUTE, 90, 1440 * MINUTE, "a refresh, at the longest (RFC 4028)", "BYE, cause 102"),
    Timer("least_session", 90, 90, 30 * MINUTE, "nothing; a shorter session interval gets 422", "nothing"),
    Timer("registration", 60 * MINUTE, MINUTE, 1440 * MINUTE, "a phone to register again, at the longest", "forget it"),
    Timer("least_registration", MINUTE, 10, 60 * MINUTE, "nothing; a shorter registration gets 423", "nothing"),
)

SIP = {row.name: row for row in _SIP}
LINES = {row.name: row for row in _LINES}
TIMERS = {"isup": {row.name: row for row in ISUP}, "tup": {row.name: row for row in TUP}, "sip": SIP}
TIMERS["ssutr2"] = {row.name: row for row in SSUTR2}
TIMERS |= {
    name: {row.name: row for row in rows}
    for name, rows in (("ccitt4", CCITT4), ("ccitt5", CCITT5), ("ccitt5bis", CCITT5BIS))
}

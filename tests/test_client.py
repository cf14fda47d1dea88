"""The public client, against the real API and lines that the test plays."""

import asyncio
import subprocess
import sys

import pytest

from cluster.subscribers.registry import Registry, Source
from tests import scripted_lines
from tests.scripted_lines import ALICE, BOB, CAROL, call, until
from trunkline import mail
from trunkline.client import Identity, Lines, LoopVerdict, Refusal, Refused, State, TransferState, Unattached
from trunkline.v1 import lines_pb2 as pb
from trunkline.v1.subscribers_pb2 import Subscriber

pytestmark = pytest.mark.live


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with scripted_lines.bench(tmp_path_factory.mktemp("client")) as made:
        yield made


async def start(bench, work, action):
    task = asyncio.ensure_future(work)
    return task, await bench.expects(action)


async def restart_api(bench):
    await bench.stop_api()
    await bench.start_api()
    return await bench.expects("take")


def test_the_client_imports_nothing_of_the_exchange():
    script = "import sys, trunkline.client; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"redis", "pydantic", "msgspec", "trunkline.config", "cluster", "actors"}.intersection(modules)


def test_a_first_attachment_that_fails_says_why(bench):
    @bench.play
    async def _():
        for lines, error, words in (
            (Lines(ALICE, address=bench.address, token="wrong"), Unattached, "refuses the token"),
            (Lines(ALICE, address=bench.address + "-not", token=bench.token), Unattached, "cannot reach"),
            (Lines.of(bench.file, ALICE, "999"), Refused, "there is no subscriber 999"),
            (Lines.of(bench.file, ALICE, timeout=0.2), Unattached, "has not answered in 0.2 s"),
        ):
            with pytest.raises(error, match=words):
                async with lines:
                    pass


def test_an_outgoing_call_is_followed_through_each_change(bench):
    @bench.play
    async def _():
        lines = await bench.lines("355 500 001")
        dialling, asked = await start(bench, lines.dial("455500001", restrict=False, cug_index=0), "dial")
        assert asked.request.dial.HasField("restrict") and asked.request.dial.HasField("cug_index")
        asked.done(call("a", "DIALLING"))
        ours = await dialling
        changes = ours.changes()
        assert (await anext(changes)).state is State.DIALLING
        assert (lines.calls, lines.subscribers) == ([ours], [ALICE])

        far = Identity(number="455500001")
        bench.tell(call("a", "RINGING"), call("a", "ANSWERED", far=far), call("a", "RINGING"))
        bench.tell(call("a", "ENDED", far=far, cause=16))
        assert (await ours.ended(), await ours.answered(), ours.far, lines.calls) == (16, True, far, [])
        assert [each.state async for each in changes] == [State.RINGING, State.ANSWERED, State.ENDED]
        await ours.hang_up()


def test_each_action_reaches_the_lines_and_a_refusal_raises(bench):
    party = Identity(number=CAROL)

    @bench.play
    async def _():
        lines = await bench.lines(ALICE, BOB, calls=[call("a", "ANSWERED", BOB), call("b", "ANSWERED", BOB)])
        first, second = lines.calls
        for work, action, content in (
            (first.ring, "ring", pb.Ring()),
            (lambda: first.answer(subaddress=b"\x80"), "answer", pb.Answer(subaddress=b"\x80")),
            (first.hold, "hold", pb.Hold(held=True)),
            (first.retrieve, "hold", pb.Hold(held=False)),
            (first.identify, "identify", pb.Identify()),
            (lambda: first.transfer(second), "transfer", pb.Transfer(other_call="b")),
            (lambda: first.notify(TransferState.ACTIVE, party), "notify", pb.Notify(state=2, party=party)),
            (lambda: first.check_loop(9), "loop_check", pb.LoopCheck(reference=9)),
            (lambda: first.hang_up(17), "hang_up", pb.HangUp(cause=17)),
        ):
            task, asked = await start(bench, work(), action)
            assert asked.request == pb.AttachRequest(id=asked.request.id, subscriber=BOB, call="a", **{action: content})
            asked.done(refusal=pb.REFUSAL_LOOP, reason="no")
            with pytest.raises(Refused) as refusal:
                await task
            assert (refusal.value.code, refusal.value.reason) == (Refusal.LOOP, "no")

        far = pb.FarLoopCheck(call="a", check=pb.LoopCheck(reference=9, verdict=pb.LOOP_VERDICT_NO_LOOP))
        bench.post(mail.ToLine("", BOB, pb.AttachResponse(loop_check=far).SerializeToString()))
        bench.tell(call("a", "ENDED", BOB))
        assert [check async for check in first.loop_checks()] == [(9, LoopVerdict.NO_LOOP)]
        with pytest.raises(ValueError, match="several subscribers"):
            await lines.identify()


def test_an_ended_call_is_never_offered_and_never_comes_back(bench):
    @bench.play
    async def _():
        lines = await bench.lines(ALICE, calls=[call("lingers", "ENDED")])
        bench.tell(call("gone", "OFFERED"), call("gone", "ENDED"), call("gone", "OFFERED"), call("lingers", "OFFERED"))
        bench.tell(call("new", "OFFERED"))
        await until(lambda: "new" in [each.id for each in lines.calls])
        assert lines.calls == [await anext(lines.incoming())]


def test_after_the_api_restarts_the_same_calls_go_on_and_requests_are_settled(bench):
    @bench.play
    async def _():
        lines = await bench.lines(ALICE, calls=[call(name, "RINGING") for name in ("kept", "lost", "x", "y")])
        kept, lost, x, y = lines.calls
        made, _ = await start(bench, lines.dial("1", reference="made"), "dial")
        unmade, _ = await start(bench, lines.dial("2"), "dial")
        holding, _ = await start(bench, kept.hold(), "hold")
        transferring, _ = await start(bench, x.transfer(y), "transfer")

        take = await restart_api(bench)
        later = asyncio.ensure_future(lines.dial("3"))
        joined = [call(name, "ENDED", transferred=True) for name in "xy"]
        take.done(call("kept", "ANSWERED"), call("d", "RINGING", reference="made"), call("new", "OFFERED"), *joined)
        (await bench.expects("hold")).done(call("kept", "ANSWERED", held=True))
        (await bench.expects("transfer")).done(refusal=pb.REFUSAL_NOT_ALLOWED)
        dial = await bench.expects("dial")
        dial.done(call("e", "DIALLING"))

        await asyncio.gather(holding, transferring)
        assert (dial.request.dial.number, (await later).id, (await made).id) == ("3", "e", "d")
        with pytest.raises(Refused, match="the call is not up"):
            await unmade
        assert (kept.state, kept.held, await lost.ended(), await lost.answered()) == (State.ANSWERED, True, 0, False)
        assert (await anext(lines.incoming())).id == "new"


def test_one_that_only_dials_finds_its_own_calls_after_the_api_restarts(bench):
    @bench.play
    async def _():
        lines = await bench.lines(ALICE, dial_only=True)
        dialling, asked = await start(bench, lines.dial("1", reference="r"), "dial")
        asked.done(call("a", "DIALLING", reference="r"))
        ours = await dialling
        (await restart_api(bench)).done(call("a", "ANSWERED", reference="r"), call("theirs", "OFFERED"))
        assert await ours.answered()
        assert lines.calls == [ours]


def test_displaced_and_removed_numbers_are_not_taken_again(bench):
    registry = Registry(bench.config)
    registry.put([Subscriber(number="999")], Source.API)

    @bench.play
    async def _():
        lines = await bench.lines(ALICE, "+33" + BOB, "999", calls=[call("b", "ANSWERED", BOB)])
        (bobs,) = lines.calls
        await bench.stream(BOB)
        assert await bobs.ended() == 0
        registry.remove(["999"])
        bench.publish()
        take = await restart_api(bench)
        assert take.request.take.subscribers == [ALICE]
        take.done()
        await until(lambda: lines.attached)

        await bench.stream(ALICE)
        for work in (anext(lines.incoming()), lines.dial("1", subscriber=ALICE)):
            with pytest.raises(Unattached, match="another application"):
                await work


def test_a_request_has_a_time_limit_and_leaving_ends_every_wait(bench):
    @bench.play
    async def _():
        lines = await bench.lines(ALICE, calls=[call("a", "RINGING")], timeout=1)
        (ours,) = lines.calls
        with pytest.raises(Refused, match="has not answered in 1 s"):
            await ours.answer()
        await bench.expects("answer")
        holding, _ = await start(bench, ours.hold(), "hold")
        await lines.__aexit__()
        with pytest.raises(Unattached):
            await holding
        assert (await ours.answered(), [each async for each in lines.incoming()]) == (False, [])
        assert await bench.next_mail() == mail.Detached((ALICE,))

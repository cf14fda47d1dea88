"""Charges and user messages in the public client, against the real API and lines that the test plays."""

import asyncio

import pytest

from tests.scripted_lines import ALICE, call
from tests.test_client import bench, restart_api, start  # noqa: F401
from trunkline import mail
from trunkline.client import MessageKind, Refusal, Refused
from trunkline.v1 import lines_pb2 as pb

pytestmark = pytest.mark.live


def answered(charged=0, acknowledged=0):
    return call("a", "ANSWERED", units_charged=charged, units_acknowledged=acknowledged)


def test_charges_add_up_and_each_learns_whether_it_was_acknowledged(bench):  # noqa: F811
    @bench.play
    async def _():
        (ours,) = (await bench.lines(ALICE, calls=[answered(4, 4)])).calls  # from before the application restarted
        first, asked_first = await start(bench, ours.charge(3), "charge")
        second, asked_second = await start(bench, ours.charge(2), "charge")
        assert (asked_first.request.charge.total, asked_second.request.charge.total) == (7, 9)
        asked_first.done(answered(7, 4))
        asked_second.done(answered(9, 4))
        bench.tell(answered(9, 7))
        assert await first and not second.done()
        bench.tell(call("a", "ENDED", units_charged=9, units_acknowledged=7))
        assert not await second
        with pytest.raises(ValueError, match="1 unit or more"):
            await ours.charge(0)


def test_after_the_api_restarts_a_charge_is_repeated_as_the_same_total_and_a_message_is_not(bench):  # noqa: F811
    @bench.play
    async def _():
        (ours,) = (await bench.lines(ALICE, calls=[answered()])).calls
        sending, _ = await start(bench, ours.send(b"hello"), "message")
        charging, _ = await start(bench, ours.charge(3), "charge")
        (await restart_api(bench)).done(answered(3, 0))
        again = await bench.expects("charge")
        assert again.request.charge.total == 3
        again.done(answered(3, 3))
        assert await charging
        with pytest.raises(Refused, match="may or may not have gone"):
            await sending


def test_a_charge_in_doubt_is_repeated_as_the_same_total_until_the_call_ends(bench):  # noqa: F811
    @bench.play
    async def _():
        (ours,) = (await bench.lines(ALICE, calls=[answered()])).calls
        charging, asked = await start(bench, ours.charge(3), "charge")
        bench.tell(answered(3, 0))  # it was taken, but its outcome came too late
        asked.done(refusal=pb.REFUSAL_UNAVAILABLE)
        again = await bench.expects("charge")
        again.done(answered(3, 3))
        assert (again.request.charge.total, await charging) == (3, True)
        charging, asked = await start(bench, ours.charge(1), "charge")
        asked.done(call("a", "ENDED", units_charged=3, units_acknowledged=3), refusal=pb.REFUSAL_UNAVAILABLE)
        assert not await charging


def test_a_refused_charge_is_no_part_of_the_next(bench):  # noqa: F811
    @bench.play
    async def _():
        (ours,) = (await bench.lines(ALICE, calls=[answered()])).calls
        charging, asked = await start(bench, ours.charge(2_000_000), "charge")
        asked.done(refusal=pb.REFUSAL_INVALID)
        with pytest.raises(Refused) as refusal:
            await charging
        assert refusal.value.code is Refusal.INVALID
        charging, asked = await start(bench, ours.charge(1), "charge")
        asked.done(answered(1, 1))
        assert (asked.request.charge.total, await charging) == (1, True)


def test_a_message_goes_to_the_stream_that_dialled_the_call(bench):  # noqa: F811
    @bench.play
    async def _():
        await bench.lines(ALICE)
        visitor = await bench.lines(ALICE, dial_only=True)
        dialling, asked = await start(bench, visitor.dial("1", reference="r"), "dial")
        asked.done(call("a", "ANSWERED", reference="r"))
        ours = await dialling
        far = pb.FarMessage(call="a", reference="r", message={"octets": b"\0\xff", "kind": MessageKind.USER_TO_USER})
        bench.post(mail.ToLine("", ALICE, pb.AttachResponse(message=far).SerializeToString()))
        bench.tell(call("a", "ENDED", reference="r"))
        async with asyncio.timeout(15):
            assert [each async for each in ours.messages()] == [(b"\0\xff", MessageKind.USER_TO_USER)]

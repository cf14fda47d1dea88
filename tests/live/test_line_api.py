"""Applications on the lines of one running exchange. Each test leaves no call up."""

import asyncio
import os
import signal
import subprocess
import sys
from contextlib import AsyncExitStack, contextmanager

import grpc
import pytest

from cluster.launch import COMMAND, Launched, free_port
from tests.live.bench import far_ends, live_file
from tests.needs import ROOT
from trunkline import endpoints
from trunkline.client import Lines, Refusal, Refused, State
from trunkline.lab import isup
from trunkline.v1.subscribers_pb2 import GetSubscriberRequest
from trunkline.v1.subscribers_pb2_grpc import SubscriberServiceStub

ALICE, BOB, CAROL = "355500001", "355500002", "355500003"
EXAMPLE = ROOT / "examples" / "answering_machine.py"


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    content = live_file()
    del content["links"][0], content["trunk_groups"][0], content["routes"][1]
    content["exchange"] |= {"api": f"127.0.0.1:{free_port()}", "guard": "60s", "overload": "60s"}
    content["services"] = {"timeout": "10s"}
    content["subscribers"] = [
        {"number": ALICE, "calls": 2},
        {"number": BOB, "forward": True},
        {"number": CAROL, "clip": True},
    ]
    with Launched(tmp_path_factory.mktemp("lines"), content) as exchange:
        yield exchange


def token(exchange):
    return (exchange.config.exchange.state_dir / endpoints.TOKEN).read_text().strip()


def attached(exchange, *numbers):
    """Run the script at once, with an application for each number."""

    async def run(script):
        async with asyncio.timeout(60), AsyncExitStack() as stack:
            await script(*[await stack.enter_async_context(Lines.of(exchange.file, each)) for each in numbers])

    return lambda script: asyncio.run(run(script))


async def connect(caller, called):
    outgoing = await caller.dial(called.subscribers[0])
    incoming = await anext(called.incoming())
    await incoming.answer()
    assert await outgoing.answered()
    return outgoing, incoming


async def reaches(call, condition):
    async for moment in call.changes():
        assert moment.state is not State.ENDED, moment.snapshot
        if condition(moment):
            return


@contextmanager
def started(*command):
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def test_one_line_calls_another_and_holds_it(exchange):
    @attached(exchange, ALICE, CAROL)
    async def _(alice, carol):
        outgoing = await alice.dial("355 500 003")
        incoming = await anext(carol.incoming())
        assert (incoming.state, incoming.far.number) == (State.OFFERED, ALICE)
        await incoming.ring()
        await reaches(outgoing, lambda call: call.state is State.RINGING)
        await incoming.answer()
        assert await outgoing.answered()

        await outgoing.hold()
        await reaches(incoming, lambda call: call.held_by_far)
        await outgoing.retrieve()
        await reaches(incoming, lambda call: not call.held_by_far)
        await outgoing.hang_up()
        assert await incoming.ended() == 16


def test_an_application_on_the_api_port_calls_an_isup_trunk(exchange):
    (east,) = far_ends(exchange, "east")

    @attached(exchange)
    async def _():
        async with Lines(ALICE, address=str(exchange.config.exchange.api), token=token(exchange)) as alice:
            call = await alice.dial("455500001")
            iam = east.expects("IAM")
            assert (iam.calling, iam.called.rstrip("F")) == (ALICE, "455500001")
            cic = iam.cic
            east.sends(isup.acm(cic), isup.signal("ANM", cic))
            assert await call.answered()
            east.sends(isup.rel(cic, 31))
            assert await call.ended() == 31
            east.expects("RLC", cic)


def test_the_api_port_serves_the_subscribers_too(exchange):
    with grpc.insecure_channel(str(exchange.config.exchange.api), endpoints.CHANNEL_OPTIONS) as channel:
        request, metadata = GetSubscriberRequest(number=ALICE), endpoints.bearer(token(exchange))
        assert SubscriberServiceStub(channel).GetSubscriber(request, metadata=metadata).subscriber.calls == 2


def test_forwarding_that_a_subscriber_sets_holds_for_the_next_call(exchange):
    @attached(exchange, ALICE, BOB, CAROL)
    async def _(alice, bob, carol):
        async def call_bob(taker):
            outgoing = await alice.dial(BOB)
            incoming = await anext(taker.incoming())
            await incoming.hang_up()
            assert await outgoing.ended() == 21
            return incoming

        assert (await bob.forward(CAROL)).always.active
        assert (await call_bob(carol)).forwarded
        await bob.stop_forwarding()
        assert not (await call_bob(bob)).forwarded
        rule = (await bob.forwarding()).always
        assert (rule.to, rule.active) == (CAROL, False)
        with pytest.raises(Refused) as refusal:
            await alice.forward(CAROL)
        assert refusal.value.code is Refusal.NOT_SUBSCRIBED


def test_trunkline_call_reaches_the_example_and_leaves_the_callers_application_alone(exchange):
    assert EXAMPLE.read_text() in (ROOT / "docs" / "lines.md").read_text()

    @attached(exchange, ALICE, BOB)
    async def _(alice, bob):
        ours, theirs = await connect(alice, bob)
        with started(sys.executable, EXAMPLE, exchange.file, CAROL) as example:
            assert example.stdout.readline() == f"attached as {CAROL}\n"
            story = exchange.ask("call", CAROL, "--from", ALICE, "--seconds", "0").splitlines()
            assert example.stdout.readline() == f"call from {ALICE}\n"
        assert (story[0], story[-1]) == (f"{ALICE} dials {CAROL}", "ended: normal call clearing (cause 16)")
        assert story[-2].startswith("answered")
        await ours.hold()
        assert alice.calls == [ours]
        await ours.hang_up()
        assert await theirs.ended() == 16


def test_trunkline_answer_picks_up_and_ctrl_c_hangs_up(exchange):
    @attached(exchange, ALICE)
    async def _(alice):
        with started(*COMMAND, "answer", CAROL, "--after", "0", "-c", exchange.file) as telephone:
            assert telephone.stdout.readline() == f"{CAROL} is waiting for calls\n"
            call = await alice.dial(CAROL)
            assert await call.answered()
            telephone.send_signal(signal.SIGINT)
            assert (await call.ended(), telephone.wait()) == (16, 0)
            assert telephone.stdout.readline() == f"1: call from {ALICE}\n"


def test_a_call_that_fails_or_cannot_be_made_says_why(exchange):
    failed, vague = exchange.command("call", "999", "--from", ALICE), exchange.command("call", "999")
    assert (failed.returncode, failed.stdout.splitlines()[-1]) == (1, "ended: unallocated number (cause 1)")
    assert vague.returncode == 2
    assert "has several subscribers" in vague.stderr


def test_a_call_outlasts_its_application_and_the_api_and_the_lines_actor(exchange):
    @attached(exchange, BOB)
    async def _(bob):
        async with Lines.of(exchange.file, ALICE) as alice:
            before, theirs = await connect(alice, bob)
        async with Lines.of(exchange.file, ALICE) as alice:
            (ours,) = alice.calls
            assert (ours.id, ours.state) == (before.id, State.ANSWERED)

            status = exchange.status()
            os.kill(status["processes"]["api"], signal.SIGKILL)
            await ours.hold()
            await reaches(theirs, lambda call: call.held_by_far)

            os.kill(next(each["pid"] for each in status["trunk_groups"] if each["name"] == "lines"), signal.SIGKILL)
            await ours.retrieve()
            await reaches(theirs, lambda call: not call.held_by_far)
            await theirs.hang_up()
            assert await ours.ended() == 16

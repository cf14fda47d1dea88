"""The line service on bare streams, as a client in any language meets it."""

from functools import partial

import grpc
import pytest

from cluster.api import mailboxes, stream, switchboard
from cluster.api.server import serving
from cluster.failure import Failure
from cluster.subscribers.registry import Registry, Source
from services.serving import listening
from tests import scripted_lines
from tests.scripted_lines import ALICE, BOB, CAROL, call
from trunkline import endpoints, mail
from trunkline.v1 import forwarding_pb2, forwarding_pb2_grpc
from trunkline.v1 import lines_pb2 as pb

pytestmark = pytest.mark.live
RING = {"subscriber": ALICE, "call": "a", "ring": pb.Ring()}


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with scripted_lines.bench(tmp_path_factory.mktemp("api")) as made:
        yield made


def test_the_token_is_private_and_lasts_and_is_required(bench):
    @bench.play
    async def _():
        token = bench.token
        assert (bench.state_dir / "token").stat().st_mode & 0o777 == 0o600
        await bench.stop_api()
        await bench.start_api()
        assert bench.token == token
        assert await (await bench.stream(token="wrong")).rpc.code() is grpc.StatusCode.UNAUTHENTICATED


def test_a_state_folder_has_one_api(bench):
    @bench.play
    async def _():
        with pytest.raises(Failure, match="another API is already running"):
            async with serving(bench.config):
                pass
        assert (await bench.stream(ALICE)).taken.subscribers == [ALICE]


def test_numbers_are_taken_as_people_write_them_and_requests_keep_their_order_and_ids(bench):
    @bench.play
    async def _():
        app = await bench.stream("+33 355 500 001", ALICE, "355.500.002")
        assert app.taken.subscribers == [ALICE, BOB]
        for number in ("1", "2"):
            await app.send(id=7, subscriber="+33355500002", dial=pb.Dial(number=number))
        first, second = await bench.expects("dial"), await bench.expects("dial")
        assert (first.request.subscriber, first.request.dial.number, second.request.dial.number) == (BOB, "1", "2")
        assert len({"", first.request.dial.reference, second.request.dial.reference}) == 3
        second.done(call("b", "DIALLING", BOB))
        second.done(call("b", "RINGING", BOB))
        assert (await app.read()).outcome == pb.Outcome(id=7, calls=[call("b", "DIALLING", BOB)])
        assert (await app.read()).call == call("b", "RINGING", BOB), "a second outcome is only news"


def test_wrong_requests_are_refused_and_never_reach_the_lines(bench):
    cases = [
        ({}, pb.REFUSAL_INVALID, "no action"),
        ({"take": pb.Take(subscribers=[BOB, "999"])}, pb.REFUSAL_NOT_FOUND, "no subscriber 999"),
        ({"take": pb.Take(subscribers=["bob"])}, pb.REFUSAL_INVALID, "'bob' is not a telephone number"),
        ({"take": pb.Take(subscribers=["1"] * 100_001)}, pb.REFUSAL_INVALID, "100,000"),
        ({"take": pb.Take(subscribers=[BOB], dial_only=True)}, pb.REFUSAL_INVALID, "must agree"),
        (RING | {"subscriber": BOB}, pb.REFUSAL_NOT_FOUND, "has not taken"),
        (RING | {"call": "a" * 2000}, pb.REFUSAL_INVALID, "1024 octets"),
    ]

    @bench.play
    async def _():
        app = await bench.stream(ALICE)
        for fields, refusal, words in cases:
            outcome = await app.ask(id=5, **fields)
            assert (outcome.id, outcome.refusal) == (5, refusal)
            assert words in outcome.reason
        await app.send(**RING)
        await bench.expects("ring")


def test_a_later_take_displaces_and_an_ended_stream_detaches_only_what_it_still_had(bench):
    @bench.play
    async def _():
        old = await bench.stream(ALICE, BOB)
        polite = await (await bench.stream()).ask(take=pb.Take(subscribers=[ALICE], if_free=True))
        assert polite.refusal == pb.REFUSAL_NOT_ALLOWED
        new = await bench.stream(ALICE)
        assert (await old.read()).displaced.subscribers == [ALICE]
        assert (await old.ask(**RING)).refusal == pb.REFUSAL_NOT_FOUND
        old.rpc.cancel()
        assert await bench.next_mail() == mail.Detached((BOB,))
        bench.tell(call("a", "OFFERED"))
        assert (await new.read()).call.id == "a"


def test_an_offer_waits_a_moment_for_an_application_that_may_be_coming_back(bench, monkeypatch):
    monkeypatch.setattr(switchboard, "GRACE", 1.0)

    @bench.play
    async def _():
        bench.tell(call("a", "OFFERED"), call("b", "OFFERED", BOB))
        await bench.all_read()
        app = await bench.stream(ALICE)
        assert await bench.next_mail() == mail.Absent("b")

        app.rpc.cancel()
        assert await bench.next_mail() == mail.Detached((ALICE,))
        bench.tell(call("a2", "OFFERED"), call("c", "OFFERED", CAROL))
        assert [await bench.next_mail(), await bench.next_mail()] == [mail.Absent("c"), mail.Absent("a2")]


def test_a_stream_that_only_dials_shares_the_line_and_its_calls_end_with_it(bench):
    @bench.play
    async def _():
        theirs = call("theirs", "ANSWERED")
        owner = await bench.stream(ALICE, calls=[theirs])
        visitor = await bench.stream(ALICE, calls=[theirs], dial_only=True)
        assert (list(owner.taken.calls), list(visitor.taken.calls)) == ([theirs], [])
        for reference in ("up", "late"):
            await visitor.send(subscriber=ALICE, dial=pb.Dial(number="1", reference=reference))
        up, late = await bench.expects("dial"), await bench.expects("dial")
        up.done(call("v", "DIALLING", reference="up"))
        bench.tell(call("v", "RINGING", reference="up"), call("in", "OFFERED"))
        assert (await visitor.read()).outcome.calls[0].id == (await visitor.read()).call.id == "v"
        assert (await owner.read()).call.id == "in"

        visitor.rpc.cancel()
        assert (await bench.expects("hang_up")).request.call == "v"
        late.done(call("w", "DIALLING", reference="late"))
        assert (await bench.expects("hang_up")).request.call == "w"
        owner.rpc.cancel()
        assert await bench.next_mail() == mail.Detached((ALICE,))


def test_a_half_closed_stream_gets_its_outcomes_even_if_the_lines_lose_one(bench, monkeypatch):
    @bench.play
    async def _():
        app = await bench.stream(ALICE)
        await app.send(id=1, **RING)
        answered = await bench.expects("ring")
        monkeypatch.setattr(stream, "OUTCOME_WAIT", 0.1)
        await app.send(id=2, **RING)
        await app.rpc.done_writing()
        lost = (await app.read()).outcome
        answered.done()
        assert (lost.id, lost.refusal) == (2, pb.REFUSAL_UNAVAILABLE)
        assert (await app.read()).outcome == pb.Outcome(id=1)
        assert await app.rpc.code() is grpc.StatusCode.OK


def test_unanswered_requests_and_unread_responses_are_limited(bench, monkeypatch):
    monkeypatch.setattr(stream, "MOST_UNANSWERED", 2)
    monkeypatch.setattr(stream, "MOST_UNREAD", 1 << 20)

    @bench.play
    async def _():
        app = await bench.stream(ALICE)
        await app.send(id=1, **RING)
        await app.send(id=2, **RING)
        outcome = await app.ask(id=3, **RING)
        assert (outcome.id, outcome.refusal) == (3, pb.REFUSAL_UNAVAILABLE)
        await bench.expects("ring")
        await bench.expects("ring")

        bench.tell(*[call("a" * 100_000, "RINGING")] * 200)
        assert await bench.next_mail() == mail.Detached((ALICE,))
        with pytest.raises(grpc.aio.AioRpcError) as end:
            while await app.read():
                pass
        assert end.value.code() is grpc.StatusCode.RESOURCE_EXHAUSTED


def test_a_wiped_store_hides_no_mail_and_makes_no_subscriber_unknown(bench):
    @bench.play
    async def _():
        app = await bench.stream(ALICE)
        bench.client.flushall()
        bench.client.xadd(bench.store.api, {"m": b"damaged"}, id="1-1")
        bench.tell(call("a", "OFFERED"))
        assert (await app.read()).call.id == "a"
        assert (await bench.stream(BOB)).taken.subscribers == [BOB]
        assert (await app.ask(take=pb.Take(subscribers=["999"]))).refusal == pb.REFUSAL_UNAVAILABLE


def test_requests_are_refused_while_the_store_is_away_and_a_detachment_waits_for_it(bench, monkeypatch):
    @bench.play
    async def _():
        app, leaver = await bench.stream(ALICE), await bench.stream(BOB)
        await bench.all_read()
        with monkeypatch.context() as patch:
            patch.setattr(mailboxes, "PATIENCE", 0.1)
            bench.server.stop()
            leaver.rpc.cancel()
            for request in (RING, {"take": pb.Take(subscribers=[CAROL])}):
                outcome = await app.ask(**request)
                assert (outcome.refusal, outcome.reason) == (pb.REFUSAL_UNAVAILABLE, mailboxes.AWAY)
        bench.server.start()
        assert await bench.next_mail() == mail.Detached((BOB,))
        await app.send(subscriber=ALICE, hold=pb.Hold())
        (await bench.expects("hold")).done()
        assert (await app.read()).outcome == pb.Outcome()


def test_a_batch_whose_reply_is_lost_is_posted_once(bench, monkeypatch):
    converse, losses = mailboxes.converse, [ConnectionResetError()]

    async def lossy(connection, *commands):
        reply = await converse(connection, *commands)
        if commands[0][0] == "EVAL" and losses:
            raise losses.pop()
        return reply

    @bench.play
    async def _():
        app = await bench.stream(ALICE)
        monkeypatch.setattr(mailboxes, "converse", lossy)
        await app.send(**RING)
        await bench.expects("ring")
        await app.send(subscriber=ALICE, hold=pb.Hold())
        await bench.expects("hold")
        assert not losses


class Forwarder(forwarding_pb2_grpc.ForwardingServiceServicer):
    """It sets the rule as asked, unchecked. While it first thinks, an operator changes the same profile."""

    def __init__(self, registry):
        self._meanwhile = [lambda: registry.update(ALICE, self._hide, Source.COMMAND)]

    @staticmethod
    def _hide(subscriber):
        subscriber.forward.hide_number = True
        return subscriber

    async def Change(self, request, context):
        while self._meanwhile:
            self._meanwhile.pop()()
        request.profile.always.to = request.to
        return forwarding_pb2.ChangeResponse(profile=request.profile, refusal="" if request.to else "to where?")


def test_forwarding_is_changed_by_its_service_and_checked_and_loses_no_other_change(bench):
    registry = Registry(bench.config)
    add = partial(forwarding_pb2_grpc.add_ForwardingServiceServicer_to_server, Forwarder(registry))

    @bench.play
    async def _():
        app = await bench.stream(ALICE, BOB)

        async def forward(to):
            return await app.ask(subscriber=ALICE, forward=pb.Forward(condition="CONDITION_ALWAYS", active=True, to=to))

        assert (await app.ask(subscriber=BOB, forward=pb.Forward())).refusal == pb.REFUSAL_NOT_SUBSCRIBED
        address = endpoints.embedded(bench.state_dir, "forwarding")
        async with listening({"trunkline.v1.ForwardingService": add}, [address]):
            profile = (await forward("+33 355 500 002")).forwarding
            assert (profile.always.to, profile.busy.to, profile.hide_number) == (BOB, CAROL, True)
            for to, words in ((ALICE, "forwarded to itself"), ("", "to where?")):
                outcome = await forward(to)
                assert outcome.refusal == pb.REFUSAL_NOT_ALLOWED
                assert words in outcome.reason
        assert (await forward(CAROL)).refusal == pb.REFUSAL_UNAVAILABLE
        assert (await app.ask(subscriber=ALICE, forward=pb.Forward())).forwarding == profile
        assert registry.get(ALICE).subscriber.forward == profile


def test_one_stream_takes_a_hundred_thousand_numbers(bench):
    numbers = [f"36{serial:07}" for serial in range(100_000)]

    @bench.play
    async def _():
        bench.client.hset(bench.store.profiles, mapping=dict.fromkeys(numbers, b"\x01"))
        app = await bench.stream(*numbers)
        assert app.taken.subscribers == numbers
        app.rpc.cancel()
        assert await bench.next_mail() == mail.Detached(tuple(numbers))

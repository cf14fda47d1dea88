"""The commit script and the recorder, on the embedded Valkey and on Debian's Redis."""

import subprocess
import time
from collections import Counter
from contextlib import suppress

import pytest
import redis

from actors import records
from actors.group import GroupOwner
from actors.log import Limiter
from actors.ownership import LOAD_SCRIPT, Grant, Ownership
from actors.store import GROUP, Store
from cluster.embedded_store import EmbeddedStore
from cluster.launch import wait_for
from cluster.ledger import Ledger, Seat
from tests import needs
from tests.flows import ring
from trunkline import mail
from trunkline.calls.events import Answer
from trunkline.calls.records import CallRecord
from trunkline.calls.turn import Journal
from trunkline.config import from_mapping
from trunkline.lab import Transit, isup

SEAT = Seat(1, "here")


def answers(client):
    with suppress(redis.ConnectionError):
        return client.ping()


@pytest.fixture(params=["valkey", pytest.param("redis", marks=needs.program("redis-server", "redis-server"))])
def store(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("s")
    exchange = {"name": "paris", "point_code": 1, "state_dir": folder}
    if request.param == "valkey":
        store = Store(from_mapping({"exchange": exchange}))
        server = EmbeddedStore(store, folder).process
    else:
        store = Store(from_mapping({"exchange": exchange | {"redis": f"unix://{folder}/r"}}))
        server = subprocess.Popen(["redis-server", "--port", "0", "--unixsocket", "r", "--save", ""], cwd=folder)
        wait_for(lambda: answers(store.client()), "Redis")
    store.settings = {"state_dir": folder, "redis": None if request.param == "valkey" else f"unix://{folder}/r"}
    yield store
    server.kill()
    server.wait()


def send(store, command):
    connection = store.connection()
    connection.send_packed_command([LOAD_SCRIPT, command])
    connection.read_response()
    return connection.read_response()


def own(store):
    return Ownership(store, Ledger(store).grant(GROUP, "west", SEAT))


def commit(owner, **changes):
    return owner.commit([("out", [mail.Congested()])], Counter(glare=1), [], **changes)


def test_a_commit_that_is_repeated_takes_effect_once(store):
    owner = own(store)
    command = commit(owner, changed={1: b"a"})
    assert [send(store, command), send(store, command)] == [b"ok", b"ok"]
    assert store.client().xlen("out") == 1
    assert store.client().hgetall(store.group("west").counters) == {b"glare": b"1"}


def test_an_old_owner_is_fenced_and_changes_nothing(store):
    old = own(store)
    send(store, commit(old, changed={1: b"a"}))
    new = own(store)
    assert new.circuits == {1: b"a"}
    assert send(store, commit(old, changed={1: b"b"})) == b"fenced"
    assert send(store, old.write_back((), b"")) == b"fenced"
    assert (own(store).circuits, store.client().xlen("out")) == ({1: b"a"}, 1)


def test_an_owner_learns_that_the_store_has_lost_data(store):
    owner = own(store)
    commit(owner)  # as if it had been acknowledged and then forgotten
    assert send(store, commit(owner)) == b"behind"
    store.client().flushall()
    assert send(store, commit(owner)) == b"wiped"
    assert store.client().dbsize() == 0


def test_only_the_owner_that_is_granted_its_epoch_again_writes_back(store):
    zombie, owner = own(store), own(store)
    send(store, commit(owner, changed={1: b"a", 2: b"b"}))
    store.client().flushall()
    pending = commit(owner, changed={2: b"c"})
    commit(zombie, changed={1: b"z"})
    assert send(store, zombie.write_back((), b"")) == b"wiped"
    Ledger(store).grant_again(Grant(GROUP, "west", owner.epoch), SEAT)
    assert send(store, zombie.write_back((), b"")) == b"fenced"
    assert send(store, pending) == b"behind"
    assert [send(store, command := owner.write_back((), b"")), send(store, command)] == [b"ok", b"ok"]
    assert (own(store).circuits, store.client().xlen("out")) == ({1: b"a", 2: b"c"}, 1)


def test_after_a_write_back_new_mail_is_read_though_the_last_server_had_a_fast_clock(store):
    owner, mailbox = own(store), store.group("west").mailbox
    store.client().xadd(mailbox, {"m": b"old"}, id="99999999999999-0")
    owner.take(send(store, owner.read(0)))
    store.client().flushall()
    Ledger(store).grant_again(Grant(GROUP, "west", owner.epoch), SEAT)
    commit(owner)
    send(store, owner.write_back((), b""))
    store.client().xadd(mailbox, {"m": b"new"})
    assert owner.take(send(store, owner.read(0)))[0] == [b"new"]


def test_a_key_of_the_wrong_type_is_set_aside_and_never_leaves_half_a_turn(store):
    for key in ("out", store.group("west").circuits):
        store.client().set(key, "something else")
    store.client().hset(store.group("west").owner, "seen", "never")
    owner = own(store)
    assert (owner.circuits, owner.last_seen) == ({}, None)
    assert send(store, commit(owner, changed={1: b"a"})) == b"behind"
    assert not store.client().exists(store.group("west").circuits)
    assert send(store, owner.write_back((), b"")) == b"ok"
    assert (own(store).circuits, store.client().xlen("out")) == ({1: b"a"}, 1)
    assert store.client().get("out:damaged") == b"something else"


def test_an_owner_can_empty_its_mailbox_on_a_server_at_its_memory_limit(store):
    owner, client = own(store), store.client()
    for _ in range(20):
        client.xadd(store.group("west").mailbox, {"m": bytes(100_000)})
    owner.take(send(store, owner.read(0)))
    client.config_set("maxmemory", client.info("memory")["used_memory"] - 1_000_000)
    assert send(store, commit(owner)) == b"ok"
    assert client.xlen(store.group("west").mailbox) == 0


def test_a_timer_waits_for_an_answer_that_came_in_time_however_much_mail_is_before_it(store):
    net = Transit()
    out, now = ring(net), time.time()  # by the wall clock, the lab's T9 has long expired
    keys, client = store.group("east"), store.client()
    client.hset(keys.circuits, mapping=net.paris.store["east"])
    for at, item in enumerate([*[mail.Congested()] * 100, mail.Received([(out, isup.signal("ANM", out).octets)])]):
        client.xadd(keys.mailbox, {"m": mail.pack([item])[0]}, id=f"{int(net.now * 1000)}-{at}")
    exchange = net.paris.config.exchange.model_copy(update=store.settings | {"audit": now})
    grant = Ledger(store).grant(GROUP, "east", SEAT)._replace(stale=False)
    owner = GroupOwner(net.paris.config.model_copy(update={"exchange": exchange}), grant)
    owner._store = stop_when(lambda: client.xlen(store.group("west").mailbox), owner._store)
    with pytest.raises(StopIteration):
        owner.run()
    ((_, fields),) = client.xrange(store.group("west").mailbox)
    assert isinstance(mail.unpack_group_mail(fields[b"m"])[0].event, Answer)


def stop_when(condition, step):
    def watched(*arguments, **keywords):
        step(*arguments, **keywords)
        if condition():
            raise StopIteration

    return watched


def test_one_turn_can_write_and_delete_more_than_lua_can_unpack(store):
    owner = own(store)
    send(store, commit(owner, changed={cic: b"%d" % cic for cic in range(9000)}))
    send(store, commit(owner, dropped=range(1, 8999)))
    assert own(store).circuits == {0: b"0", 8999: b"8999"}


def test_a_new_owner_reads_exactly_the_mail_that_was_not_committed(store):
    def post(entry):
        store.client().xadd(store.group("west").mailbox, {"m": entry})

    def read(owner):
        return owner.take(send(store, owner.read(0)))[0]

    old = own(store)
    post(b"first")
    assert read(old) == [b"first"]
    post(b"second")
    send(store, commit(old))
    assert read(old) == [b"second"]
    assert read(own(store)) == [b"second"]


def test_the_recorder_writes_a_record_once_however_often_it_comes_and_leaves_what_it_cannot_read(store, tmp_path):
    one, two = (CallRecord(call, 1.0, "1", "4", "west", 1, False, 10) for call in ("a-1", "a-2"))
    for entry in (*mail.pack([one]), b"\x63later", *mail.pack([one, two])):
        store.client().xadd(store.records, {"m": entry})
    recorder = records.Recorder(store, tmp_path)
    recorder.start()
    recorder.stop()
    assert list(records.read(tmp_path)) == [one, two]
    assert [fields for _, fields in store.client().xrange(store.records)] == [{b"m": b"\x63later"}]


def test_a_flood_is_counted_in_full_and_logged_in_part():
    journal, limiter, lines = Journal(), Limiter("west"), []
    for tenth in range(100):
        for _ in range(7):
            journal.note("malformed", "bad")
        lines += limiter.lines(*journal.take(), tenth / 10)
    assert lines == ["30/malformed west: bad"] * 5
    assert limiter.lines(Counter(), [], 10) == ["30/malformed west: 695 more of the kind malformed were not logged"]

"""What the operator's commands make of a SIP trunk group's stored state, on the embedded Valkey and without Ray."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from actors.store import LINK, Store
from cluster.embedded_store import EmbeddedStore
from cluster.launch import wait_for
from cluster.placement import eligible
from cluster.spares import Node
from tests.test_cli import FILE, trunkline  # noqa: F401
from tests.test_config_sip import FILE as CONTENT
from trunkline import mail
from trunkline.config import load
from trunkline.mail import Command, Order
from trunkline.systems.sip.stored import Binding, Condition, encode


class Bench:
    def __init__(self, store, command):
        self.store, self.client, self.command = store, store.client(), command
        self.client.mset({store.running: "", store.link("sip").lease: b"\x80"})
        self.client.hset(store.group("pbx").owner, "epoch", "first")

    def holds(self, group, *records):
        self.client.hset(self.store.group(group).circuits, mapping={each.slot: encode(each) for each in records})

    def groups(self):
        return {each["name"]: each for each in json.loads(self.command("status", "--json").out)["trunk_groups"]}


@pytest.fixture
def bench(trunkline):  # noqa: F811
    FILE.write_text(CONTENT.replace('5070"', '5070", channels: 5000'))
    config = load(FILE)
    config.exchange.state_dir.mkdir()
    server = EmbeddedStore(store := Store(config), config.exchange.state_dir).process
    yield Bench(store, trunkline)
    server.kill()
    server.wait()


def test_status_counts_channels_and_shows_a_dead_peer_or_link(bench):
    assert "0 circuits, 6000 SIP channels" in bench.command("check").out
    assert bench.groups()["pbx"]["reachable"]
    bench.holds("pbx", Condition(down=True, blocked={1, 2, 9999}))
    pbx, phones = (bench.groups()[name] for name in ("pbx", "phones"))
    assert (pbx["idle"], pbx["busy"], pbx["blocked"], pbx["reachable"], phones["reachable"]) == (
        4998,
        0,
        2,
        False,
        True,
    )
    table = bench.command("status").out
    assert "the peer does not answer" in table and table.count("listening") == table.count("down") == 1
    bench.client.delete(bench.store.link("sip").lease)
    assert not bench.groups()["phones"]["reachable"]


def test_phones_are_listed_until_they_expire(bench):
    def binding(slot, life):
        return Binding(slot, f"35550000{slot}", "sip:a@h", "sip", "::1", 5, time.time() + life, "A\x9b2J", "call", 1)

    bench.holds("phones", binding(1, 60), binding(2, -1))
    assert bench.groups()["phones"]["registered"] == 1
    (row,) = map(json.loads, bench.command("phones", "--format", "jsonl").out.splitlines())
    assert row["subscriber"] == "355500001" and 50 < row["expires_in"] <= 60
    words = bench.command("phones").out.splitlines()[1].split()
    assert words[:3] + words[-2:] == ["355500001", "sip", "[::1]:5", "sip:a@h", "A?2J"]


def test_an_order_is_done_once_the_group_has_taken_it(bench):
    mailbox = bench.store.group("pbx").mailbox

    def obey():
        ((entry, fields),) = wait_for(lambda: bench.client.xrange(mailbox), "the order", 5)
        bench.holds("pbx", Condition(blocked={4999, 5000}))
        bench.client.xdel(mailbox, entry)
        return mail.unpack_group_mail(fields[b"m"])

    with ThreadPoolExecutor(1) as group:
        taken = group.submit(obey)
        assert bench.command("block", "pbx", "4999-5000").out == "pbx: channel 4999-5000 blocked\n"
        assert taken.result() == [Command(Order.BLOCK, (4999, 5000))]
    assert "waits in its mailbox" in bench.command("reset", "pbx", "1", "--wait", "0.1").complaint(1)
    assert "between 1 and 5000" in bench.command("block", "pbx", "5001").complaint(2)
    assert "only be blocked for maintenance, or reset" in bench.command("query", "pbx", "1").complaint(2)


def test_a_sip_link_runs_on_the_node_that_has_its_address():
    FILE.write_text(
        CONTENT.replace("1000}", "1000, redis: 'redis://192.0.2.1'}").replace("udp://127.0.0.1", "udp://192.0.2.2")
    )
    home, other = (Node(**dict.fromkeys(Node._fields, address)) for address in ("192.0.2.1", "192.0.2.2"))
    assert eligible(load(FILE), LINK, "sip", [home, other], home, set()) == [other]
    assert eligible(load(FILE), LINK, "tcp", [home, other], home, set()) == [home]

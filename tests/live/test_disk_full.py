"""The state folder on a small file system that fills up."""

import errno
import subprocess

import pytest

from cluster.launch import Launched, wait_for
from tests import needs
from tests.flows import caller_clears, connect
from tests.live.enclosure import check_enclosed, run_enclosed
from tests.live.own_redis import patient_file
from tests.live.test_failover import Net


@needs.network_namespace()
@needs.program("ip", "iproute2")
@pytest.mark.timeout(600)
def test_a_full_disk(tmp_path):
    run_enclosed(__file__, tmp_path)


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    check_enclosed()
    folder = tmp_path_factory.mktemp("disk")
    (folder / "state").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=32m", "state", folder / "state"], check=True)
    with Launched(folder, patient_file()) as exchange:
        yield Net(exchange)
        print(exchange.log.read_text())


def fill(net):
    ballast = net.exchange.config.exchange.state_dir / "ballast"
    with pytest.raises(OSError, match=f"Errno {errno.ENOSPC}"):
        ballast.write_bytes(bytes(33 << 20))
    net.logged("ALARM   the disk is full")
    return ballast


def short_calls(net, count):
    numbers = [next(net.numbers) for _ in range(count)]
    for number in numbers:
        caller_clears(net, 3, connect(net, 3, number))
    return numbers


def enclosed_calls_go_on_and_their_records_wait_for_room(net):
    owners, numbers = net.owners(), short_calls(net, 1)
    net.record(numbers[0])
    held = connect(net, 1, next(net.numbers))

    ballast = fill(net)
    numbers += short_calls(net, 20)
    later = connect(net, 2, next(net.numbers))  # the store's file knows nothing of this one
    net.logged("ALARM   call records cannot be written")
    both = "the disk is full", "call records cannot be written"
    net.until("both alarms", lambda status: all(text in "".join(status["alarms"]) for text in both))
    shown = " ".join(net.exchange.ask("status").split())
    assert "the disk is full" in shown
    assert "call records cannot be written" in shown
    assert net.client.xlen(net.store.records)
    assert 1 <= len(net.exchange.records()) < len(numbers)

    ballast.unlink()
    net.until("the alarms to clear", lambda status: not status["alarms"])
    net.logged("the store has its file again")
    wait_for(lambda: not net.client.xlen(net.store.records), "the records to leave the store")
    assert [record["called"] for record in net.exchange.records()] == numbers
    assert net.owners() == owners

    assert net.exchange.stop() == 0
    net.exchange.start()
    net.reconnect("west", "east")
    caller_clears(net, 1, held)
    caller_clears(net, 2, later)
    net.idle()
    assert [(each["cause"], each["cut_short"]) for each in net.exchange.records(23)] == [(16, False)] * 23


def enclosed_what_dies_meanwhile_is_still_started_again(net):
    net.two_calls()
    ballast = fill(net)
    numbers = short_calls(net, 3)
    owners = net.owners()
    net.kill(net.pid("ray_head"))
    net.whole(without=owners)
    net.reconnect("west", "east")
    ballast.unlink()
    net.until("the alarms to clear", lambda status: not status["alarms"])
    net.finish_both()
    for number in numbers:
        net.record(number)

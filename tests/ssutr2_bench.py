"""The transit bench in SSUTR2, and the rungs that its ladders share. Unless a test says otherwise, west calls east."""

from trunkline.lab import Transit
from trunkline.lab.conformance.q783.rungs import quiet_until
from trunkline.lab.ssutr2 import acf, mif, signal

EASTERN, WESTERN = "455500001F", "155500002F"
FRENCH = {"protocol": "ssutr2", "cics": "1-4"}
MEDIA, BROKEN = {"simulated_media": {}}, {"simulated_media": {"broken": 1}}


def bench(west={}, east={}, **options):  # noqa: B006
    return Transit(west=FRENCH | west, east=FRENCH | east, **options)


def says(far, *names, cic=1):
    far.sends(*(signal(name, cic) for name in names))


def hears(far, *names, cic=1):
    """These, and no more."""
    for name in names:
        far.expects(name, cic)
    far.expects_nothing()


def asks(far, name, answer, cic=1):
    says(far, name, cic=cic)
    far.expects(answer, cic)


def replies(far, name, answer, cic=1):
    far.expects(name, cic)
    says(far, answer, cic=cic)


def offered(net, west=1, east=1, **fields):
    net.west.sends(mif(west, EASTERN, **fields))
    return net.east.expects("MIF", east)


def rings(net, west=1, east=1, **fields):
    net.east.sends(acf(east, **fields))
    return net.west.expects("ACF", west)


def answers(net, west=1, east=1):
    says(net.east, "RIU", cic=east)
    net.west.expects("RIU", west)


def ringing(net):
    offered(net)
    rings(net)


def talking(net):
    ringing(net)
    answers(net)


def caller_clears(net, west=1, east=1):
    asks(net.west, "FIU", "LIG", west)
    replies(net.east, "FIU", "LIG", east)


def completes(net, west=1, east=1):
    rings(net, west, east)
    answers(net, west, east)
    caller_clears(net, west, east)


def is_ended(net, name, west=1):
    """The caller is told why, and clears."""
    net.west.expects(name, west)
    asks(net.west, "FIU", "LIG", west)


def next_call_takes(net, east):
    """The bench takes the lowest circuit that it may, so this shows which are barred."""
    offered(net, 4, east)
    completes(net, 4, east)


def east_calls(net, east=1, west=1):
    net.east.sends(mif(east, WESTERN))
    net.west.expects("MIF", west)
    net.west.sends(acf(west))
    net.east.expects("ACF", east)
    asks(net.east, "FIU", "LIG", east)
    replies(net.west, "FIU", "LIG", west)


def repeats(net, far, name, times, every=10):
    for _ in range(times):
        quiet_until(net, every)
        far.expects(name, 1)


def alarms(net, group="east", cic=1):
    return net.paris.circuit(group, cic).alarms


def irrational(net):
    return net.paris.counts["irrational"]

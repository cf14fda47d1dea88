"""The lab's transit bench, on real sockets."""

from cluster.launch import free_port, wait_for
from trunkline.lab.sockets import SocketFarEnd
from trunkline.lab.transit import transit_file


def live_file(west=None, east=None):
    content = transit_file(west or {}, east or {})
    for link in content["links"]:
        # A scripted far end answers no heartbeat while its test is busy elsewhere.
        link |= {"listen": f"tcp://127.0.0.1:{free_port()}", "heartbeat": "off"}
    return content


def far_ends(exchange, *names, reset=True):
    """Connect to these links, acknowledge the first resets, and wait until the exchange has taken that in."""
    ends = [SocketFarEnd(exchange.config, name) for name in names]
    for end in ends if reset else ():
        groups = [group for group in exchange.config.ss7_groups if group.point_code == end.point_code]
        end.acknowledges_resets(sum(len(group.cics) for group in groups))
    codes = {end.point_code for end in ends}

    def in_service():
        groups = [group for group in exchange.groups().values() if group["point_code"] in codes]
        return all(group["reachable"] and not group["resetting"] for group in groups)

    wait_for(in_service, "the circuits to come into service")
    return ends

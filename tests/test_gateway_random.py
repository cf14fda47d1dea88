"""Calls between two exchanges while gateways lose commands, refuse them and restart, and owners die."""

import random

import pytest

from tests.gateway_bench import GATEWAY, OtherLeg, description
from trunkline.calls.events import Answer, Media, Step, failure
from trunkline.lab import Network

CICS = range(1, 4)


def exchange_file(code, role, protocol):
    trunk = {"name": "trunk", "protocol": protocol, "point_code": 3 - code, "cics": "1-3"}
    return {
        "exchange": {"name": role, "point_code": code},
        "links": [{"name": "ss7", role: "tcp://127.0.0.1:2905", "point_codes": [3 - code, 9]}, GATEWAY],
        "trunk_groups": [
            trunk | {"media": {"link": "mgw", "endpoints": "{cic}@gw"}},
            {"name": "phones", "protocol": "isup", "point_code": 9, "cics": "1"},
        ],
        "routes": [{"prefix": "4", "length": 9, "via": ["phones"]}],
    }


@pytest.mark.parametrize("seed", range(6))
def test_once_the_trouble_stops_every_circuit_is_idle_and_no_connection_is_left(seed):
    dice, net, protocol = random.Random(seed), Network(), ("isup", "tup")[seed % 2]
    ends = [net.exchange(exchange_file(code, role, protocol)) for code, role in ((1, "listen"), (2, "connect"))]
    gateways = [net.gateway(end, "mgw") for end in ends]
    net.join(ends[0], "ss7", ends[1], "ss7")
    legs = []
    for _ in range(150):
        at = dice.randrange(2)
        end, gateway, action = ends[at], gateways[at], dice.randrange(12)
        if action < 2:
            legs.append(OtherLeg(end, "phones", "trunk"))
            legs[-1].calls(dice.choice([description(5004), b"", None]))
        elif action < 6 and legs:
            offers = [Media(step, dice.choice([description(6000), b""])) for step in Step]
            dice.choice(legs[-4:]).says(dice.choice([*offers, Answer(), Answer(), failure(16, ""), failure(16, "")]))
        elif action == 6:
            gateway.deaf, gateway.mute = dice.random() < 0.2, dice.random() < 0.2
        elif action == 7:
            gateway.refuses(dice.choice(["CRCX", "MDCX", "AUEP"]), dice.choice([400, 515, 534, 540]))
        elif action == 8:
            end.restart("trunk", stale=dice.random() < 0.2)
        elif action == 9 and dice.random() < 0.4:
            method = dice.choice(["forced", "graceful", "restart", "restart", "disconnected"])
            if method in ("forced", "restart"):
                gateway.connections.clear()
            gateway.says("RSIP", "*@gw", RM=method)
        else:
            net.advance(dice.choice([0.1, 0.5, 5]))
        legs += OtherLeg.all_called(end, "phones", "trunk")
    for gateway in gateways:
        gateway.deaf = gateway.mute = False
        gateway.says("RSIP", "*@gw", RM="disconnected")
    for _ in range(3):
        legs += (leg for end in ends for leg in OtherLeg.all_called(end, "phones", "trunk"))
        for leg in legs:
            leg.says(failure(16, ""))
        net.advance(20)
    assert any(command.verb == "MDCX" for gateway in gateways for command in gateway.commands)
    assert [gateway.connections for gateway in gateways] == [{}, {}]
    assert {end.circuit("trunk", cic).condition for end in ends for cic in CICS} == {"idle"}

"""Every fuzz target on seeded mutations, and proof that the targets notice a fault."""

import pytest

from tests.fuzz import seeds
from tests.fuzz.mutation import mutations
from tests.fuzz.targets import TARGETS


def run(name):
    target = TARGETS[name]
    for octets in mutations(target.seeds(), target.tries, seed=name):
        try:
            target.run(octets)
        except Exception as error:
            error.add_note(f"the input to {name} was {octets.hex()}")
            raise


@pytest.mark.parametrize("name", TARGETS)
def test_no_mutation_causes_a_fault(name):
    run(name)


def broken(*_):
    raise IndexError("planted")


@pytest.mark.parametrize(
    ("name", "place", "fault", "complaint"),
    [
        ("isup", "trunkline.wire.isup.codec.decode_options", broken, "planted"),
        ("isup_fields", "trunkline.wire.isup.fields.pack_digits", lambda _: b"", "changes when it is written"),
        ("tup", "trunkline.wire.tup._bits", lambda *_: 0, "changes when it is written"),
        ("ssutr2", "trunkline.wire.tup._bits", lambda *_: 0, "changes when it is written"),
        ("m3ua", "trunkline.wire.m3ua.split", lambda _: ([], b"", None), "framing lost"),
        ("link", "trunkline.links.link._covers", broken, "planted"),
        ("sip", "trunkline.wire.sip.body.write", lambda *_: ([], b""), "changes when it is written"),
        ("rtp", "trunkline.links.tones.terminal.Terminal.restore", lambda *_: None, "deaf"),
        ("sip_link", "trunkline.links.sip.warning", broken, "planted"),
        ("exchange_isup", "trunkline.systems.group.Group._envelope", broken, "internal fault"),
        ("exchange_tup", "trunkline.systems.group.Group._envelope", lambda *_: None, "no call goes east"),
        ("exchange_ssutr2", "trunkline.calls.charging.confirmed", broken, "internal fault"),
        ("exchange_sip", "trunkline.systems.sip.session.ask_partner", broken, "internal fault"),
        ("exchange_sip", "trunkline.systems.sip.trunk.Trunk._lingers", lambda *_: True, "never forgotten"),
        ("exchange_file", "trunkline.config.document._syntax_mistake", broken, "planted"),
        ("recording", "trunkline.lab.recording.narrator.Narrator.digit", broken, "planted"),
        ("circuit", "trunkline.circuits.stored.CircuitCodec.encode", lambda *_: b"", "cannot be stored again"),
    ],
)
def test_a_target_notices_a_planted_fault(monkeypatch, name, place, fault, complaint):
    TARGETS[name].seeds()  # the traffic is recorded while the code is sound
    monkeypatch.setattr(place, fault)
    with pytest.raises((AssertionError, IndexError), match=complaint):
        run(name)


def test_the_sip_scripts_get_into_their_dialogs():
    target = TARGETS["exchange_sip"]
    records = [record for script in target.seeds() for record in target.run(script)]
    assert {record.in_group for record in records if record.answered} == {"pbx", "carrier", "lines"}
    assert {record.cleared_by for record in records} == {"caller", "callee", "exchange"}


def test_the_circuit_target_gets_past_the_checksum():
    assert all(TARGETS["circuit"].run(seed) for seed in seeds.circuits())

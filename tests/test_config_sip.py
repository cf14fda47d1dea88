"""The exchange file's rules for SIP, and subscribers' passwords wherever they are given."""

import hashlib
import io
import json
import sys
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cluster.subscribers.registry import Registry
from tests.certificates import needs_openssl, self_signed
from tests.test_config_mistakes import ANY_VALUE, each
from tests.test_subscriber_api import served  # noqa: F401
from tests.test_subscriber_commands import DATABASE, in_file, subscribers  # noqa: F401
from tests.test_subscriber_commands import FILE as EXCHANGE
from trunkline.config import ConfigError, document, from_mapping, load
from trunkline.config.model import SECTIONS

FILE = """\
exchange: {name: paris, point_code: 1000}
links:
  - {name: sip, listen: "sip+udp://127.0.0.1:5060"}
  - {name: tcp, listen: "sip+tcp://127.0.0.1:5060"}
trunk_groups:
  - {name: pbx, protocol: sip, peer: "127.0.0.1:5070"}
  - {name: phones, protocol: sip, phones: true}
routes:
  - {prefix: "4", via: [pbx]}
subscribers:
  - {number: "355500001", sip: {password: hunter2-hunter2}}
"""
PASSWORD = "hunter2-hunter2"
DIGEST = hashlib.md5(f"355500001:trunkline:{PASSWORD}".encode()).hexdigest()


def edited(old, new, line):
    assert old in FILE
    return FILE.replace(old, new, 1), line


def link(settings):
    return edited("trunk_groups:", f"  - {{name: third, {settings}}}\ntrunk_groups:", 5)


def group(settings):
    return edited("routes:", f"  - {{name: third, protocol: sip, {settings}}}\nroutes:", 8)


def credentials(written):
    return edited(f"{{password: {PASSWORD}}}", written, 11)


MISTAKES = [
    (*group("channels: 5"), "needs either `peer` or `phones: true`"),
    (*edited("phones: true", "phones: true, peer: h", 7), "'phones' needs either `peer` or"),
    (*group("phones: true"), "only one group may have the phones, and 'phones' does"),
    (*edited("phones: true", "phones: true, trusted: true", 7), "`trusted` goes with `peer`"),
    (*edited("[pbx]", "[phones]", 9), "'phones' is the group of the phones"),
    ("exchange: {name: a, point_code: 1}\ntrunk_groups: [{name: b, protocol: sip, peer: h}]", 2, "needs a SIP link"),
    (*group("peer: h, link: spi"), "there is no SIP link 'spi'"),
    (*group("peer: h, link: tcp, accept: '127.0.0.1:5070'"), "127.0.0.1:5070 belong to trunk group 'pbx' already"),
    (*group("peer: h, isup: true"), "`isup` needs `trusted: true`"),
    (*group("peer: h, numbers: e164"), "needs `country_code`"),
    (*group("peer: h, password: hunter2"), "`username` and `password` go together"),
    (*group("peer: h, password:hunter2"), "put a colon and a space"),
    (*group("peer: h, timers: {T7: 1s}"), "sip has no timer 'T7'"),
    (FILE.replace("pbx", "plumless").replace("name: phones", "name: buckeroo"), 7, "same SIP token as 'plumless'"),
    (*link("listen: 'sip+tls://127.0.0.1:5061'"), "needs a `certificate`"),
    (*link("listen: 'sip+udp://127.0.0.1:5061', authority: a.pem"), "`authority` goes with a `sip+tls://`"),
    (*link("listen: 'sip+udp://0.0.0.0:5061'"), "cannot reach us at 0.0.0.0, so `advertise`"),
    (*link("listen: 'sip+udp://[::]:5060'"), "cannot reach us at ::"),
    (*link("listen: 'sip+udp://127.0.0.1,127.0.0.2:5061'"), "listens on one host"),
    (*link("connect: 'sip+udp://127.0.0.1:5061'"), "the far end's is the `peer` of a trunk group"),
    (*link("listen: 'sip+tls://127.0.0.1:5060', certificate: a"), "link 'tcp' has TCP port 5060 already"),
    (*link("listen: 'sip+udp://0.0.0.0:5060', advertise: h"), "link 'sip' has UDP port 5060 already"),
    (*link("listen: 'sip+udp://127.0.0.1:5060'"), "duplicate listening address"),
    (*credentials("{password: hunter2}"), "password: takes 8 to 200 printable characters"),
    (*credentials("{digest: hunter2}"), "digest: takes 32 hexadecimal digits"),
    (*credentials('{password: "hunter2" x}'), "not valid YAML"),
    *(
        (*credentials(slip), "takes either a password or a digest")
        for slip in ("hunter2", "yes", "{password:hunter2}", "{password: a,hunter2}", "{password: }", "[hunter2]")
    ),
]


@each(MISTAKES)
def test_one_mistake_gives_one_finding_and_no_password(tmp_path, content, line, words):
    (file := tmp_path / "exchange.yaml").write_text(content)
    with pytest.raises(ConfigError) as caught:
        load(file)
    (finding,) = caught.value.findings
    assert words in finding.text and finding.line == line
    assert "hunter2" not in finding.text


def test_two_groups_may_share_a_peer_on_different_links(tmp_path):
    content, _ = group("peer: '127.0.0.1:5070', link: tcp")
    (file := tmp_path / "exchange.yaml").write_text(content.replace('5070"', '5070", link: sip'))
    config = load(file, pytest.fail)
    assert len(config.sip_groups) == 3 and PASSWORD not in repr(config)


def test_passwords_with_no_group_for_phones_get_a_warning(tmp_path):
    (file := tmp_path / "exchange.yaml").write_text(FILE.replace("phones: true", "peer: h"))
    load(file, (warnings := []).append)
    assert [(line, "no phone can register" in text) for line, text in warnings] == [(11, True)]


@needs_openssl
def test_a_start_reads_the_certificate_files(tmp_path):
    ours, other = (self_signed(tmp_path / f"{name}.pem", "DNS:localhost") for name in ("ours", "other"))
    (tmp_path / "bare.pem").write_text(ours.read_text().partition("-----END PRIVATE KEY-----")[2])
    file = tmp_path / "exchange.yaml"
    for keys, words in {
        "certificate: absent.pem": "certificate: cannot read .*absent.pem: No such file",
        "certificate: exchange.yaml": "certificate: .* has no certificate",
        "certificate: bare.pem": "has no private key",
        f"certificate: bare.pem, private_key: {other.name}": "private_key: .* is not the certificate's",
        "certificate: ours.pem, authority: exchange.yaml": "authority: .* has no certificate",
    }.items():
        file.write_text(link(f"listen: 'sip+tls://127.0.0.1:5061', {keys}")[0])
        load(file)
        with pytest.raises(ConfigError, match=f"line 5: .*{words}"):
            load(file, starting=True)


@settings(max_examples=100, deadline=None)
@given(data=st.data(), value=ANY_VALUE)
def test_no_value_of_any_key_raises_anything_else(data, value):
    content = document.Document(FILE).content
    sections = {"sip link": content["links"][0], "sip group": content["trunk_groups"][0]}
    kind, section = data.draw(st.sampled_from([*sections.items(), ("sip", content["subscribers"][0]["sip"])]))
    section[data.draw(st.sampled_from(list(SECTIONS[kind].model_fields)))] = value
    with suppress(ConfigError):
        from_mapping(content)


def stored():
    return Registry(load(EXCHANGE)).get("355500001").subscriber.sip


@pytest.mark.parametrize("way", ["file", "command", "standard input", "sheet"])
def test_only_the_digest_is_kept_and_only_the_export_has_it(subscribers, monkeypatch, way):  # noqa: F811
    monkeypatch.setattr(sys, "stdin", io.StringIO(PASSWORD + "\n"))
    match way:
        case "file":
            in_file({"number": "3555 00001", "sip": {"password": PASSWORD}})
        case "sheet":
            subscribers.load(f"number,SIP password\n355500001,{PASSWORD}\n")
        case _:
            subscribers("add", "355500001", f"sip.password={PASSWORD}" if way == "command" else "--ask-password")
    subscribers("set", "355500001", "forward.busy=4")
    assert (stored().password, stored().digest) == ("", DIGEST)
    for shown in (("show", "355500001"), ("list",), ("list", "--format", "jsonl")):
        assert "sip" in subscribers(*shown) and DIGEST not in subscribers(*shown)
    export = subscribers("export")
    assert DIGEST in export and PASSWORD not in export
    assert not any(PASSWORD.encode() in file.read_bytes() for file in DATABASE.parent.glob("*.sqlite*"))
    assert "1 unchanged" in subscribers.load(export)


def test_a_password_is_changed_or_taken_off(subscribers):  # noqa: F811
    subscribers("add", "355500001", f"sip.digest={DIGEST.upper()}")
    assert "1 unchanged" in subscribers.load("number,name,sip.password\n355500001,,\n")
    sheet = f"number,sip.password,sip.digest\n355500001,another one,{DIGEST}\n"
    assert "change 355500001: another SIP password\n" in subscribers.load(sheet, "--dry-run")
    assert "1 changed" in subscribers.load(sheet) and stored().digest not in ("", DIGEST)
    for off in ("sip=no", "sip=", "sip.password=", "sip.digest="):
        subscribers("set", "355500001", f"sip.password={PASSWORD}")
        subscribers("set", "355500001", off)
        assert json.loads(subscribers("show", "355500001", "--format", "jsonl")).keys() == {"number", "source"}


def test_a_slip_in_a_command_or_a_sheet_does_not_repeat_the_password(subscribers):  # noqa: F811
    slips = (["sip=hunter2"], ["sip.password=hunter2"], ["sip.password", "hunter2"], ["sip.password=my", "hunter2=x"])
    for words in slips:
        assert "hunter2" not in subscribers("add", "1", *words, status=2)
    assert "hunter2" not in subscribers.load("number,sip.password\n1,a,hunter2\n", status=2)


def test_a_password_by_grpc_survives_a_change_of_forwarding(served, tmp_path):  # noqa: F811
    registry = Registry(from_mapping({"exchange": {"name": "a", "point_code": 1, "state_dir": tmp_path}}))

    def forwarded(subscriber):
        subscriber.forward.always.to = "4"
        return subscriber

    async def scenario(client):
        await client.put({"number": "+33 355500001", "sip": {"password": PASSWORD}})
        registry.update("355500001", forwarded)
        found = await client.get("355500001")
        assert (found.sip.password, found.sip.digest, found.forward.always.to) == ("", DIGEST, "4")
        assert await client.put(found) == (0, 0, 1)

    served(scenario)

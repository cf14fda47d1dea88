"""The exchange file's keys for TLS, tokens, allowed addresses and secrets."""

import time
import traceback

import pytest

from actors.store import Store
from cluster import given_tokens, tokens
from cluster.tokens import Role
from tests.certificates import Authority
from trunkline.config import ConfigError, changes, load
from trunkline.config.loader import state_folder
from trunkline.config.profiles import to_message
from trunkline.config.sentinel import sentinel_parts
from trunkline.wire.sip import digest

SECRET = "pl4nted-pl4nted-pl4nted"
LINK = "links: [{name: sip, listen: 'sip+udp://127.0.0.1:5060'}]\n"
PBX = f"{LINK}trunk_groups:\n  - name: pbx\n    protocol: sip\n    peer: 127.0.0.1\n    username: u\n"
FLOW = f"{LINK}trunk_groups:\n  - {{name: pbx, protocol: sip, peer: h, username: u, "


@pytest.fixture
def check(tmp_path):
    """`more` goes on under `exchange`, or starts another section."""

    def check(more, starting=True):
        check.file.write_bytes(f"exchange:\n  name: paris\n  point_code: 1\n{more}\n".encode(errors="surrogateescape"))
        check.warnings = []
        return load(check.file, lambda each: check.warnings.append(each.text), starting=starting, now=time.time())

    check.file = tmp_path / "exchange.yaml"
    return check


def west(keys):
    return f"links: [{{name: west, point_codes: 2, {keys}}}]"


def allow(words):
    return west(f"listen: 'tcp://127.0.0.1:2905', allow: {words}")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (allow("[]"), "leave the key out to allow all"),
        (allow("null"), "leave the key out to allow all"),
        (allow("west.example"), "names and ports cannot stand here"),
        (allow("'[::1]:80'"), "names and ports cannot stand here"),
        (allow("192.0.2.7/24"), "the host 192.0.2.7 or the network 192.0.2.0/24"),
        (allow("0.0.0.0"), "write 0.0.0.0/0 for all"),
        (west("connect: 'tcp://127.0.0.1:2905', allow: 127.0.0.1"), "`allow` goes with `listen`"),
        ("  api_tls: {certificate: a}", "`api_tls` goes with `api`"),
        ("  web: h:1\n  web_tls: {private_key: a}", "'certificate' is missing under `web_tls`"),
        ("  api: h:1\n  api_tls: {certificate: a, client_certificates: yes}", "needs the `authority`"),
        ("  api: h:1\n  api_tls: {certificate: a, authority: b}", "goes with `client_certificates`"),
        ("services: {tls: {private_key: a}}", "`private_key` goes with a `certificate`"),
        ("services: {token: {env: A}, token_file: a}", "either `token` or `token_file`"),
        ("  redis_password: {env: A}", "`redis_password` goes with `redis`"),
        ("  token: {env: $A}", "with no \\$"),
        ("  token: {env: NOT_SET}", "line 4: token: the environment variable NOT_SET is not set"),
        ("  token: {file: none}", "none: there is no such file"),
        ("  token: {file: /dev/null}", "is empty"),
        ("  token: {file: /dev/zero}", "larger than the limit"),
        ("  token: {file: exchange.yaml}", "is not one line"),
        ("  token: {env: SHORT}", "fewer than 16 characters"),
        ("  token: {env: LONG}\n  read_only_token: {env: LONG}", "the same token as `token`"),
        ("  redis: redis://:a@h\n  redis_password: {env: LONG}", "has a password too"),
        ("  redis: {env: LONG}", "is not a URL like .* \\(from the environment variable LONG\\)"),
        ("subscribers: [{number: 1, sip: {password: {env: SHORT}}}]", "line 4: password: takes 8 to 200"),
    ],
)
def test_a_mistake_is_named(check, monkeypatch, more, words):
    monkeypatch.setenv("SHORT", "pl4nted")
    monkeypatch.setenv("LONG", SECRET)
    with pytest.raises(ConfigError, match=words) as caught:
        check(more)
    assert len(caught.value.findings) == 1 and "pl4nted" not in str(caught.value)


@pytest.mark.parametrize(
    "more",
    [
        *(f"  {key}: {SECRET}" for key in ("token", "read_only_token", "redis_password", "redis")),
        *(f"  token: {form}" for form in (f"{{env: {SECRET}}}", "{env: pl4nted}", f"{{{SECRET}}}", f'"{SECRET}" x')),
        f"  token:{SECRET}",
        f"    token:{SECRET}",
        *(f"  {key}redis://:{SECRET}@h" for key in ("ray: ", "redis:", "  redis:", "redis: @", "api: ")),
        *(
            f"  redis: {url}"
            for url in (f'"redis://:{SECRET}@h', f"redis://:{SECRET}/x@h", f"redis://h?password={SECRET}: x")
        ),
        *(f"{PBX}    password: {slip}" for slip in (f"@{SECRET}", f"*{SECRET}", f"{SECRET}: x", f"[{SECRET}]")),
        f"{PBX}    password:\n      '{SECRET}' x",
        f"{PBX}    password={SECRET}",
        f"{PBX}    password: {SECRET}\udce9\n    what: x",
        *(f"{FLOW}{slip}}}" for slip in (f"password: a,{SECRET}", f"pasword:{SECRET}", f"password: a,{SECRET}: b")),
        f"{FLOW}domain: 'sip:u:{SECRET}@h'}}",
        f"{FLOW}channels: 5 password:{SECRET}}}",
        f"services: token:{SECRET}",
    ],
)
def test_no_slip_shows_a_secret(check, more):
    with pytest.raises(ConfigError) as caught:
        check(more)
    caught.value.__traceback__ = None  # it would show this test's source
    assert "pl4nted" not in "".join((*traceback.format_exception(caught.value), *check.warnings))


def test_a_secrets_file_given_as_the_exchange_file_is_not_shown(tmp_path):
    (file := tmp_path / "token").write_text(SECRET)
    with pytest.raises(ConfigError, match=r"takes keys with their values, not plain text$"):
        load(file)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_passwords_come_from_files_and_variables_and_no_repr_has_them(check, tmp_path, monkeypatch, encoding):
    (tmp_path / "secret").write_text(f"{SECRET}\r\n", encoding)
    monkeypatch.setenv("STORE", f"{SECRET}@/#%")
    store = "  redis: redis+sentinel://paris@127.0.0.1/main/2\n  redis_password: {env: STORE}\n"
    subscriber = "subscribers: [{number: 1, sip: {password: {file: secret}}}]"
    config = check(f"{store}{PBX}    password: {{file: secret}}\n{subscriber}")
    assert config.sip_groups[0].password == SECRET
    assert to_message(config.subscribers[0], "").sip.digest == digest.secret("1", SECRET)
    settings = Store(config).client().connection_pool.connection_kwargs
    assert (settings["username"], settings["password"], settings["db"]) == ("paris", f"{SECRET}@/#%", 2)
    assert "pl4nted" not in f"{config} {config!r} {Store(config)} {sentinel_parts(config.exchange.redis)}"

    monkeypatch.setenv("STORE", "another")
    assert changes.fixed_keys(config, load(check.file)) == ["redis"]


def test_a_command_needs_only_the_secrets_that_it_uses(check, tmp_path):
    config = check("  token: {env: NO}\nsubscribers: [{number: 1, sip: {password: {env: NO}}}]", starting=False)
    with pytest.raises(ConfigError, match="subscriber 1: its SIP password cannot be had from the environment"):
        to_message(config.subscribers[0], "")
    with pytest.raises(ConfigError, match="NO is not set"):
        check("  redis: {env: NO}", starting=False)
    assert state_folder(check.file) == tmp_path / "state"


def test_given_tokens_take_the_place_of_made_ones_until_their_keys_go(check, tmp_path, monkeypatch):
    given_tokens.install(config := check(""))
    made = tokens.ensure(config)
    (copied := tokens.path(config, Role.OPERATOR)).chmod(0o644)
    given_tokens.install(config)
    assert (copied.stat().st_mode & 0o777, tokens.ensure(config)) == (0o600, made)
    (tmp_path / "secret").write_text(SECRET)
    monkeypatch.setenv("READER", SECRET.upper())
    given_tokens.install(check("  token: {file: secret}\n  read_only_token: {env: READER}"))
    offered = (SECRET, SECRET.upper(), *made.values())
    assert [tokens.role_of(config, each) for each in offered] == [Role.OPERATOR, Role.READ_ONLY, None, None]
    (tmp_path / "secret").write_text("the next token")
    assert [tokens.role_of(config, each) for each in (SECRET, "the next token")] == [None, Role.OPERATOR]
    given_tokens.install(check(""))
    assert not any(tokens.role_of(config, each) for each in (*offered, "the next token"))
    assert (tmp_path / "secret").read_text() == "the next token"


@pytest.mark.parametrize(
    "place",
    [
        "  api: 127.0.0.1:1\n  api_tls: {{client_certificates: yes, {}}}",
        "  web: 127.0.0.1:1\n  web_tls: {{client_certificates: yes, {}}}",
        "services:\n  tls: {{{}}}",
        "links:\n  - {{name: sip, listen: 'sip+tls://127.0.0.1:5061', {}}}",
    ],
)
def test_certificates_are_checked_alike_everywhere(check, tmp_path, place):
    authority = Authority(tmp_path)
    Authority(tmp_path, "ended", (-9, -1))
    for name, days in {"good": (-1, 90), "old": (-9, -1), "early": (1, 90), "soon": (-1, 3)}.items():
        authority.issue(name, days=days)
    authority.issue("locked", passphrase=b"sesame")
    for keys, words in {
        "certificate: none.pem": "certificate: cannot read .*none.pem: No such file",
        "certificate: good.pem, private_key: soon.pem": "private_key: the key in .*soon.pem is not the certificate's",
        "certificate: old.pem": "certificate: .*old.pem expired on 2",
        "certificate: early.pem": "early.pem is not valid until 2",
        "certificate: locked.pem": "without a passphrase",
    }.items():
        with pytest.raises(ConfigError, match=f"line 5: .*{words}"):
            check(place.format(f"{keys}, authority: ca.pem"))
    with pytest.raises(ConfigError, match=r"authority: .*ended.pem expired"):
        check(place.format("certificate: good.pem, authority: ended.pem"))
    check(place.format("certificate: good.pem, authority: ca.pem"))
    assert check.warnings == []
    check(place.format("certificate: soon.pem, authority: ca.pem"))
    assert "soon.pem expires on" in check.warnings[0]


@pytest.mark.parametrize(
    ("more", "warns"),
    [
        ("  api: 0.0.0.0:1", True),
        ("  web: paris.example:1", True),
        ("  api: '[::ffff:127.0.0.1]:1'\n  web: localhost:2", False),
        ("  api: 0.0.0.0:1\n  api_tls: {certificate: a}", False),
        ("services: {cug: 'cug:1', token_file: a}", True),
        ("services: {cug: 'cug:1', token: {env: A}, tls: yes}", False),
        ("services: {cug: 'cug:1'}", False),
        ("  redis: redis://:a@store", True),
        ("  redis: redis+sentinel://store/main?sentinel_password=a", True),
        ("  redis: rediss://:a@store", False),
        ("  redis: redis://:a@127.0.0.1", False),
    ],
)
def test_a_secret_in_clear_on_a_network_gets_a_warning(check, more, warns):
    check(more, starting=False)
    assert ["in clear" in each for each in check.warnings] == [True] * warns


def test_a_peer_that_its_link_shuts_out_gets_a_warning(check):
    check(PBX.replace("5060'", "5060', allow: 192.0.2.0/24") + "    password: p")
    assert check.warnings == ["warning: link 'sip' does not allow 127.0.0.1"]

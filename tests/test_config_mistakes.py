"""A mistake in the exchange file gets its line, the offending word, and a suggestion where one is near."""

import json
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from trunkline.config import ConfigError, document, load, text
from trunkline.config.model import SECTIONS

FILE = """\
exchange:
  name: paris
  point_code: 1000
links:
  - {name: west, listen: "tcp://127.0.0.1:2905", point_codes: [500]}
  - {name: east, connect: "tcp://127.0.0.1:2906", point_codes: [2000]}
trunk_groups:
  - {name: west, protocol: isup, point_code: 500, cics: "1-15,17-31"}
  - {name: east, protocol: tup, point_code: 2000, cics: "1-31"}
routes:
  - {prefix: "4", length: 9, via: [east]}
  - prefix: "1"
    via:
      - west
"""


@pytest.fixture
def refusal(tmp_path):
    def refusal(content):
        file = tmp_path / "exchange.yaml"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        with pytest.raises(ConfigError) as caught:
            load(file)
        return caught.value

    return refusal


def edited(old, new):
    assert old in FILE
    return FILE.replace(old, new, 1)


def exchange(setting):
    return edited("  point_code: 1000\n", f"  point_code: 1000\n  {setting}\n"), 4


def link(settings):
    return edited("[500]}", f"[500], {settings}}}"), 5


def listen(address):
    return edited("tcp://127.0.0.1:2905", address), 5


def group(settings):
    return edited('17-31"}', f'17-31", {settings}}}'), 8


def new_link(settings):
    return edited("trunk_groups:", f"  - {{{settings}}}\ntrunk_groups:"), 7


def new_group(settings):
    return edited("routes:", f"  - {{{settings}}}\nroutes:"), 10


def new_route(settings):
    return FILE + f"  - {{{settings}}}\n", 15


WORDS = [
    (edited("routes:", "rutes:"), 10, "unknown key 'rutes'; did you mean 'routes'?"),
    (edited("point_code: 1000", "pointcode: 1000"), 3, "unknown key 'pointcode'; did you mean 'point_code'?"),
    (edited("exchange:", "Exchange:"), 1, "unknown key 'Exchange'; did you mean 'exchange'?"),
    (*link("hartbeat: 5s"), "unknown key 'hartbeat'; did you mean 'heartbeat'?"),
    (*link("heartbeat:5s"), "unknown key 'heartbeat:5s'; put a space after the colon"),
    (*group("simulated_media: {colour: red}"), "unknown key 'colour'; the choices are broken"),
    (edited('"1-15,17-31"', "1-15,17-31"), 8, "unknown key '17-31'; inside braces, quote a value that has commas"),
    (edited("isup", "isupp"), 8, "protocol: 'isupp' is not known; did you mean 'isup'?"),
    (edited("isup", "r2"), 8, "protocol: 'r2' is not known; the choices are isup, tup"),
    (*link("network: natonal"), "'natonal' is not known; did you mean 'national'?"),
    (*listen("tpc://127.0.0.1:2905"), "the transport 'tpc' is not known; did you mean 'tcp'?"),
    (*group("timers: {T99: 5s}"), "isup has no timer 'T99'; did you mean 'T9'?"),
    (edited("- west\n", "- west\n      - eats\n"), 15, "there is no trunk group 'eats'; did you mean 'east'?"),
    (edited("point_code: 500", "point_code: 501"), 8, "no link reaches point code 501; did you mean '500'?"),
    (edited("  name: paris\n", ""), 1, "'name' is missing under `exchange`"),
    (edited("name: paris", "name:"), 2, "'name' is missing under `exchange`, or has no value"),
]
VALUES = [
    (edited("paris", "a/b"), 2, "'a/b' is not a name"),
    (edited("paris", "x" * 64), 2, "xxx...' is not a name"),
    (edited("paris", "[a, b]"), 2, "name: takes one value"),
    (edited("1000", "16384"), 3, "'16384' is not a point code"),
    (edited("1000", "8-0-0"), 3, "'8-0-0' is not a point code"),
    (edited("1000", "9" * 5000), 3, "999...' is not a point code"),
    (edited("17-31", "17-4096"), 8, "'17-4096' is not a number or a rising range between 0 and 4095"),
    (edited("17-31", "31-17"), 8, "'31-17' is not a number or a rising range"),
    (edited("17-31", "14-31"), 8, "CIC 14-15 is listed twice"),
    (edited('"1-31"', "[]"), 9, "needs at least one CIC"),
    (*exchange("guard: 0s"), "'0s' is not a duration from 1ms to 24h"),
    (*exchange("guard: 25h"), "'25h' is not a duration"),
    (*exchange("guard: 1,5s"), "'1,5s' is not a duration"),
    (*exchange("country_code: 0033"), "'0033' is not a country code"),
    (*exchange('state_dir: "a\\0b"'), "cannot be the name of a folder"),
    (*exchange('state_dir: ""'), "cannot be the name of a folder"),
    (*exchange("redis: 127.0.0.1:6379"), "redis: is not a URL like redis://"),
    (*exchange("redis: redis://127.0.0.1:port"), "redis: is not a URL"),
    (*exchange("redis: redis://127.0.0.1/one"), "redis: is not a URL"),
    (*group("hop_counter: 32"), "'32' is not a whole number from 1 to 31, or `off`"),
    (*group("overlap: maybe"), "'maybe' is not known"),
    (*group("timers: {T7: }"), "T7: needs a value"),
    (*group("timers: 5s"), "timers: takes keys with their values, not '5s'"),
    (*listen("127.0.0.1:2905"), "'127.0.0.1:2905' is not an address like tcp://127.0.0.1:2905"),
    (*listen("tcp://127.0.0.1:65536"), "is not an address"),
    (*listen("tcp://127.0.1:2905"), "'127.0.1' is not an IP address"),
    (*listen("tcp://[:::]:2905"), "'[:::]' is not an IP address"),
    (*new_route("prefix: +33, via: east"), "'+33': a plus sign is not signalled"),
    (*new_route("prefix: 4x, via: east"), "'4x' is not a string of up to 32 digits"),
    (*new_route("prefix: 5, length: 33, via: east"), "'33' is not a number or a rising range between 1 and 32"),
    (*new_route("prefix: 5, via: {east: 0}"), "'0' is not a whole number from 1 to 1000"),
    (*new_route("prefix: 5, via: [{}]"), "a share needs trunk groups and their weights"),
    # Ray would take these two as an order to start a cluster, with defaults that reach outside the machine.
    (*exchange("ray: local"), "'local' is not `auto`, `embedded` or a head's address"),
    (*exchange('ray: ""'), "'' is not `auto`"),
]
CLASHES = [
    (*exchange("name: lyon"), "duplicate key 'name', first at line 2"),
    (FILE + "links: []", 15, "duplicate key 'links', first at line 4"),
    (*new_link("name: west, connect: 'tcp://[::1]:1', point_codes: 7"), "duplicate link name 'west', first at line 5"),
    (*new_link("name: x, listen: 'tcp://127.0.0.1:2905', point_codes: 7"), "address 'tcp://127.0.0.1:2905', first at"),
    (*new_group("name: east, protocol: isup, point_code: 500, cics: 40"), "group name 'east', first at line 9"),
    (*new_group("name: x, protocol: tup, point_code: 500, cics: 14-18"), "14-15,17-18 overlap those of trunk group 'w"),
    (*new_route("prefix: 4, via: west"), "duplicate route for the prefix '4', first at line 11"),
    (*group("timers: {T7: 20s, t7: 25s}"), "duplicate timer 't7'"),
    (*link("connect: 'tcp://127.0.0.1:1'"), "link 'west' needs either `listen` or `connect`"),
    (*new_link("name: x, point_codes: 7"), "link 'x' needs either `listen` or `connect`"),
    (*link("bind: '127.0.0.1:1'"), "`bind` goes with `connect`"),
    (*link("sctp_port: 2905"), "`sctp_port` goes with an `sctp+udp://` address"),
    (*listen("tcp://127.0.0.1,127.0.0.2:2905"), "only `sctp://` is multi-homed"),
    (*new_link("name: x, connect: 'tcp://[::1]:1', point_codes: []"), "link 'x' needs at least one point code"),
    (edited("[500]", "[500, 0-125-0]"), 5, "1000 is this exchange's own point code"),
    (*group("continuity_check: 1"), "`continuity_check` needs a media side"),
    (*group("echo_control: yes"), "`echo_control` needs a media side"),
    (*group("simulated_media: {broken: 15-16}"), "this trunk group has no CIC 16"),
    (*group("international: true"), "needs `country_code` under `exchange`"),
    (*group("country_code: 44"), "`country_code` needs `international: true`"),
    (*new_route("prefix: 5, via: []"), "`via` needs at least one trunk group"),
    (*new_route("prefix: 5, via: [east, {west: 1, east: 2}]"), "`via` names 'east' twice"),
    (*new_route("prefix: 5555, length: 3, via: east"), "the prefix '5555' is longer than the length 3"),
    (*new_route("prefix: 5, length: 3, strip: 3, via: east"), "stripping 3 digits leaves nothing to send"),
]
SHAPES = [
    ("", 1, "the file is empty"),
    ("# soon\n---\n", 1, "the file is empty"),
    ("hello", 1, "the file: takes keys with their values, not plain text"),
    (edited("  name", "\tname"), 2, "indented with a tab"),
    (edited("  point_code", "   point_code"), 3, "not valid YAML near 'point_code: 1000'"),
    (edited("[500]}", "[500]"), 6, "that starts at line 5"),
    (edited("paris", "pa\x07ris"), 2, "the control character '\\x07' is not allowed"),
    (edited("paris", "*paris"), 2, "undefined alias"),
    (edited("links:\n", "links:\n  -\n"), 5, "links: has an empty item"),
    (*exchange("[a]: b"), "a key must be a word"),
    (*exchange("<<: paris"), "'<<' takes a mapping"),
    (FILE[: FILE.index("routes")] + "routes: {prefix: 4}", 10, "routes: takes a list"),
    (f"```yaml\n{FILE}```\n", 1, "'```' is Markdown's"),
    (f"{FILE}---\n{FILE}", 15, "starts a second document"),
    (FILE.encode("utf-16")[:-1], 14, "not text in UTF-16"),
    (FILE + "x: " + "[" * 50 + "]" * 50, 15, "nested more than 20 deep"),
    (FILE + "x: &x [*x]", 15, "aliases loop"),
]


def each(cases):
    return pytest.mark.parametrize(("content", "line", "words"), cases, ids=[words for *_, words in cases])


@each(WORDS + VALUES + CLASHES + SHAPES)
def test_one_mistake_gives_one_finding(refusal, content, line, words):
    (finding,) = refusal(content).findings
    assert words in finding.text
    assert finding.line == line


@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("utf-8-sig", "\r"), ("cp1252", "\r\n")])
def test_lines_are_counted_as_an_editor_counts_them(refusal, encoding, newline):
    content = ("# café…\n" + edited("tup", "tub")).replace("\n", newline).encode(encoding)
    assert [finding.line for finding in refusal(content).findings] == [10]


def test_mistakes_come_in_order_and_only_the_first_are_shown(refusal, tmp_path):
    error = refusal(FILE + "".join(f"  - {{prefix: 7{n}, via: north}}\n" for n in range(25)))
    assert [finding.line for finding in error.findings] == list(range(15, 40))
    lines = str(error).splitlines()
    assert lines[0].startswith(f"{tmp_path / 'exchange.yaml'}: line 15: there is no trunk group 'north'")
    assert lines[20:] == [f"{tmp_path / 'exchange.yaml'}: and 5 more"]


def test_a_password_is_not_repeated(refusal):
    assert "hunter2" not in str(refusal(exchange("redis: rdis://:hunter2@127.0.0.1")[0]))


def test_a_file_that_cannot_be_read_says_why(tmp_path):
    with pytest.raises(ConfigError, match="there is no such file; `trunkline init` writes one"):
        load(tmp_path / "absent.yaml")
    with pytest.raises(ConfigError, match="cannot be read: Is a directory"):
        load(tmp_path)


def test_the_size_of_a_file_is_limited(refusal):
    assert "larger than the limit of 32 MiB" in str(refusal(FILE + "#" * text.MOST_BYTES))


def test_the_number_of_values_is_limited_with_and_without_aliases(refusal, monkeypatch):
    monkeypatch.setattr(document, "MOST_VALUES", 1000)
    assert "more than 1,000 keys and values" in str(refusal(f"a: [{'1, ' * 1000}]"))
    doubling = "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(12))
    assert "expand to more than 1,000 values" in str(refusal(doubling))


def test_the_number_of_trunk_groups_is_limited(refusal):
    groups = "".join(f"  - {{name: g{n}, protocol: isup, point_code: 500, cics: {100 + n}}}\n" for n in range(999))
    assert "1,001 are more than the limit of 1,000" in str(refusal(edited("routes:", f"{groups}routes:")))


fuzz = settings(max_examples=300, deadline=None, suppress_health_check=list(HealthCheck))
KEYS = sorted({key for section in SECTIONS.values() for key in section.model_fields})
ANY_VALUE = st.recursive(
    st.none() | st.integers() | st.text(max_size=8) | st.sampled_from([*KEYS, "off", "1-5", "tcp://[", "east"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS) | st.text(max_size=3), inner),
    max_leaves=5,
)


def loads_or_is_refused(file, octets):
    file.write_bytes(octets)
    with suppress(ConfigError):
        load(file)


@fuzz
@given(
    at=st.integers(0, len(FILE)),
    cut=st.integers(0, 30),
    patch=st.binary(max_size=6) | st.text("\n\t -:,[]{}&*!|>'\"%@#?<~\\0\x85\u2028", max_size=6).map(str.encode),
)
def test_no_damage_to_a_file_raises_anything_else(tmp_path, at, cut, patch):
    loads_or_is_refused(tmp_path / "exchange.yaml", FILE[:at].encode() + patch + FILE[at + cut :].encode())


@fuzz
@given(data=st.data(), value=ANY_VALUE)
def test_no_value_of_any_key_raises_anything_else(tmp_path, data, value):
    content = document.Document(FILE).content
    name = data.draw(st.sampled_from(["", *content]))
    section = content.get(name, content)
    kind = {"links": "m3ua link", "trunk_groups": "ss7 group"}.get(name, name)
    key = data.draw(st.sampled_from(list(SECTIONS[kind].model_fields)))
    (section[0] if isinstance(section, list) else section)[key] = value
    loads_or_is_refused(tmp_path / "exchange.yaml", json.dumps(content, ensure_ascii=False).encode())

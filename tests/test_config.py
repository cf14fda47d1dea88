"""What an exchange file means, however a person typed it or an editor saved it."""

import codecs
import gc
from pathlib import Path

import pytest

from tests.needs import ROOT
from trunkline.config import ConfigError, from_mapping, load, values
from trunkline.config.model import SECTIONS
from trunkline.config.values import Address

SAMPLE = (ROOT / "cluster" / "exchange.yaml").read_text()
ACCENTED = SAMPLE.replace("paris", "Besançon")


@pytest.fixture
def warnings():
    return []


@pytest.fixture
def read(tmp_path, warnings):
    def read(content):
        file = tmp_path / "exchange.yaml"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load(file, warnings.append)

    return read


def edited(old, new):
    assert old in SAMPLE
    return SAMPLE.replace(old, new, 1)


def test_the_sample_means_what_it_says(read, warnings, tmp_path):
    config = read(SAMPLE)
    assert (config.exchange.name, config.exchange.point_code) == ("paris", 1000)
    assert config.exchange.state_dir == tmp_path / "state"
    assert config.link("west").listen == Address("tcp", "127.0.0.1", 2905)
    assert config.group("east").cics == (*range(1, 16), *range(17, 32))
    assert [(route.prefix, route.length, route.groups) for route in config.routes] == [
        ("4", (9, 9), ["east"]),
        ("1", (9, 9), ["west"]),
        ("00", (9, 17), ["east"]),
    ]
    assert warnings == []


def test_the_settings_that_the_sample_comments_out_are_valid(read, warnings):
    text = SAMPLE
    for key in ("redis", "routing_context", "network", "selection", "timers"):
        text = text.replace(f"# {key}:", f"{key}:")
    config = read(text)
    assert config.exchange.redis == "redis://127.0.0.1:6379/0"
    assert config.link("west").routing_context == 1
    assert config.group("east").durations()["T7"] == 20
    assert warnings == []


def test_a_name_and_a_point_code_are_enough(read):
    config = read("exchange: {name: paris, point_code: 0-125-0}")
    assert config.exchange.point_code == 1000
    assert config.links == config.trunk_groups == config.routes == ()


SAVED = {
    "UTF-8 with a mark": ACCENTED.encode("utf-8-sig"),
    "UTF-8 with two marks": codecs.BOM_UTF8 + ACCENTED.encode("utf-8-sig"),
    "UTF-16": ACCENTED.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": codecs.BOM_UTF16_BE + ACCENTED.encode("utf-16-be"),
    "UTF-16 unmarked": ACCENTED.encode("utf-16-le"),
    "UTF-16 big-endian unmarked": ACCENTED.encode("utf-16-be"),
    "UTF-32": ACCENTED.encode("utf-32"),
    "Windows-1252": ACCENTED.replace("\n", "\r\n").encode("cp1252"),
    "UTF-8 with a comment in Windows-1252": ACCENTED.encode() + "# café\n".encode("cp1252"),
    "a comment in Shift JIS": ACCENTED.encode() + "# 交換機、東京\n".encode("cp932"),
    "CRLF": ACCENTED.replace("\n", "\r\n"),
    "CR": ACCENTED.replace("\n", "\r"),
    "no last newline": ACCENTED.rstrip(),
    "DOS's end of file": ACCENTED + "\x1a",
    "no-break spaces": ACCENTED.replace(" ", "\xa0"),
    "decomposed accents": ACCENTED.replace("ç", "c\u0327"),
    "capitals": ACCENTED.replace("isup", "ISUP").replace("tcp:", "TCP:").replace("international", "International"),
    "spaced ranges": ACCENTED.replace("1-15,17-31", "1 \u2013 15, 17 - 31"),
    "a list of ranges": ACCENTED.replace("1-15,17-31", "[17-31, 1-15]"),
    "no brackets": ACCENTED.replace("[", "").replace("]", ""),
    "no quotes": ACCENTED.replace('"', ""),
    "document marks": f"---\n{ACCENTED}...\n",
    "a dash left behind": ACCENTED + "  -\n",
    "a key left empty": ACCENTED + "    add:\n",
    "defaults spelt out": ACCENTED.replace("  # redis:", "  redis: embedded\n  ray: Embedded\n  #"),
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them_load_the_same(read, form):
    config = read(SAVED[form])
    assert config == read(ACCENTED)
    assert config.exchange.name == "Besançon"


def test_a_guessed_code_page_is_shown_where_it_changes_a_value(read, warnings):
    read(SAMPLE.encode() + "# café\n".encode("cp1252"))
    assert warnings == []
    read(edited("paris", "Москва").encode("cp1251"))
    ((line, text),) = warnings
    assert line == 5
    assert "read as Windows-1252: 'name: Ìîñêâà'" in text


@pytest.mark.parametrize("prefix", ["0033", "010", "08", "0", "1E3", "0B1"])
def test_an_unquoted_prefix_keeps_its_digits(read, prefix):
    route = read(SAMPLE + f"  - {{prefix: {prefix}, add: {prefix}, via: east}}").routes[-1]
    assert route.prefix == route.add == prefix


@pytest.mark.parametrize("name", ["no", "on", "007", "1.10", "2024-01-01"])
def test_a_name_stays_text(read, name):
    assert read(SAMPLE.replace("east", name)).trunk_groups[1].name == name


def test_anchors_and_merges_share_settings(read):
    text = edited("  - name: west\n    protocol", "  - &trunk\n    name: west\n    protocol")
    config = read(text.replace("# The longest", "  - {<<: *trunk, name: west2, cics: 33-40}\n#"))
    assert (config.group("west2").point_code, config.group("west2").cics[0]) == (500, 33)


def test_a_route_overflows_in_order_and_shares_by_weight(read):
    config = read(edited("via: [east]", "via: [{east: 3, west: 1}]").replace("via: [west]", "via: west, east"))
    assert config.routes[0].via == ((("east", 3), ("west", 1)),)
    assert config.routes[1].via == ((("west", 1),), (("east", 1),))


def test_one_prefix_may_have_a_route_for_each_nature(read):
    assert len(read(SAMPLE + "  - {prefix: 4, nature: international, via: west}").routes) == 4


def test_the_state_folder_is_relative_to_the_file_or_to_home(read, tmp_path, monkeypatch):
    read(SAMPLE)
    monkeypatch.chdir(tmp_path.parent)
    assert load(Path(tmp_path.name, "exchange.yaml")).exchange.state_dir == tmp_path / "state"
    monkeypatch.setenv("HOME", "/home/ops")
    assert read(edited("state_dir: state", "state_dir: ~/calls")).exchange.state_dir == Path("/home/ops/calls")


@pytest.mark.parametrize(
    ("kind", "word", "meaning"),
    [
        (values.point_code, "16383", 16383),
        (values.point_code, "7-255-7", 16383),
        (values.point_code, "2.001.3", 4107),
        (values.cics, "0,4095", (0, 4095)),
        (values.duration, "500ms", 0.5),
        (values.duration, "1.5 S", 1.5),
        (values.duration, "5min", 300),
        (values.duration, "24h", 86400),
        (values.duration, "25", 25),
        (values.or_off(values.duration), "OFF", 0),
        (values.or_off(values.duration), "0ms", 0),
        (values.yes_or_no, "No", False),
        (values.digits, "01 23-4b", "01234B"),
        (values.country_code, "+33", "33"),
        (values.address("tcp"), "tcp://[::1]:2905/", Address("tcp", "::1", 2905)),
        (values.address("sctp"), "sctp://127.0.0.1, 127.0.0.2:1", Address("sctp", "127.0.0.1", 1, ("127.0.0.2",))),
        (values.ray_address, "AUTO", "auto"),
        (values.ray_address, "head.example:6379", "head.example:6379"),
        (values.redis_url, "REDISS://:Secret@db.example/2", "rediss://:Secret@db.example/2"),
        (values.redis_url, "unix:///run/redis.sock", "unix:///run/redis.sock"),
    ],
)
def test_values_are_read_as_people_write_them(kind, word, meaning):
    assert kind(word) == meaning


@pytest.mark.parametrize(
    ("old", "new", "line", "text"),
    [
        ("# timers: {T7: 20s, T9: 90s}", "timers: {t7: 2s}", 34, "T7 is 2 s, outside its 20 to 30 s"),
        ("# timers: {T7: 20s, T9: 90s}", "timers: {T28: 1h}", 34, "T28 is 3600 s, outside its 10 s"),
        ("# timers: {T7: 20s, T9: 90s}", "simulated_media: {}", 34, "tone tests are simulated"),
        ("# redis: redis://127.0.0.1:6379/0", "ray: auto", 8, "set `redis` too"),
    ],
)
def test_an_unwise_setting_is_only_a_warning(read, warnings, old, new, line, text):
    read(edited(old, new))
    (warning,) = warnings
    assert warning.line == line
    assert warning.text.startswith("warning: ")
    assert text in warning.text


def test_a_mapping_is_checked_like_a_file():
    exchange = {"name": "paris", "point_code": 1000}
    assert from_mapping({"exchange": exchange}).exchange.point_code == 1000
    with pytest.raises(ConfigError, match=r"^configuration: there is no trunk group 'east'$"):
        from_mapping({"exchange": exchange, "routes": [{"prefix": "4", "via": ["east"]}]})


def test_every_key_has_a_description_for_the_reference_page():
    sections = [section for name, section in SECTIONS.items() if name]
    assert [key for section in sections for key, field in section.model_fields.items() if not field.description] == []


def test_a_hundred_thousand_routes_load(read):
    config = read(SAMPLE + "".join(f"  - {{prefix: 7{n:06}, length: 9, via: [east]}}\n" for n in range(100_000)))
    assert (len(config.routes), config.routes[-1].prefix) == (100_003, "7099999")
    assert gc.isenabled()

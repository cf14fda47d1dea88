"""The exchange file's rules for tone trunk groups."""

import pytest

from tests.test_config_mistakes import each, refusal  # noqa: F401
from trunkline.config import from_mapping, load
from trunkline.lab.tone_transit import tone_file

FILE = """\
exchange: {name: paris, point_code: 1000, country_code: 33}
links:
  - {name: cable, listen: "rtp://127.0.0.1:20000", peer: "127.0.0.1:21000", circuits: 12}
  - {name: stp, listen: "tcp://127.0.0.1:2905", point_codes: [500]}
trunk_groups:
  - {name: york, protocol: ccitt5, link: cable, cics: 1-4}
  - {name: rome, protocol: ccitt4, link: cable, cics: 5-8, direction: outgoing}
  - {name: oslo, protocol: ccitt5bis, link: cable, cics: 9-12, country_code: 47}
  - {name: west, protocol: isup, point_code: 500, cics: 1-31}
routes:
  - {prefix: "39", via: rome}
"""


def edited(old, new):
    assert old in FILE
    return FILE.replace(old, new, 1)


@each(
    [
        (edited("ccitt5,", "ccitt6,"), 6, "did you mean"),
        (edited("link: cable, cics: 1-4", "cics: 1-4"), 6, "link"),
        (edited("link: cable", "link: cabel"), 6, "did you mean 'cable'"),
        (edited("link: cable", "link: stp"), 6, "carries no tones"),
        (edited("9-12", "9-13"), 8, "has circuits 1 to 12, and no CIC 13"),
        (edited("1-4", "0-4"), 6, "no CIC 0"),
        (edited("5-8", "4-8"), 7, "overlap those of trunk group 'york'"),
        (edited("1-4", "1-4, point_code: 5"), 6, "point_code"),
        (edited("1-4", "1-4, code_14: true"), 6, "is for No. 4"),
        (edited("1-4", "1-4, timers: {anser: 3min}"), 6, "did you mean 'answer'"),
        (edited("1-4", "1-4, country_code: 441"), 6, "has 2 digits"),
        (edited(", direction: outgoing", ""), 7, "one-way"),
        (edited("outgoing", "incoming"), 11, "no call can go out on it"),
        (edited(", country_code: 47", ""), 8, "this trunk group needs `country_code`"),
        (edited(", country_code: 33", ""), 8, "`country_code` under `exchange`"),
    ]
)
def test_one_mistake_gives_one_finding(refusal, content, line, words):  # noqa: F811
    (finding,) = refusal(content).findings
    assert words in finding.text
    assert finding.line == line


def test_ss7_with_no_gateway_is_warned_of_as_silent(tmp_path):
    (file := tmp_path / "exchange.yaml").write_text(FILE)
    load(file, (warnings := []).append)
    (warning,) = warnings
    assert "'west' has no `media`, so its calls to and from tone circuits will be silent" in str(warning)


@pytest.mark.parametrize("spelt", ["ccitt5bis", "CCITT5bis", "CCITT No. 5 bis", "ccitt-5-bis"])
def test_a_system_is_known_as_people_spell_it(spelt):
    assert from_mapping(tone_file((spelt, "ccitt5"))).tone_groups[0].protocol == "ccitt5bis"

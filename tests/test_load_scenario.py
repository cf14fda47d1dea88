"""Scenario files, numbers files and the command's options, and what the report makes of outside text."""

import pytest
from typer.testing import CliRunner

from cluster.commands import app
from cluster.failure import Misuse
from cluster.load import command, display, page
from tests.load_bench import Bench
from tests.needs import ROOT
from trunkline.config import ConfigError, load
from trunkline.lab import Exchange
from trunkline.lab.load import reader
from trunkline.lab.load.conductor import Conductor
from trunkline.lab.load.simulation import Simulation

EXAMPLE = (ROOT / "examples" / "load.yaml").read_text()
STARTER = ROOT / "cluster" / "exchange.yaml"


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "load.yaml").write_text(EXAMPLE)
    return path


@pytest.fixture
def given(monkeypatch):
    """The scenario that the command would run."""

    def scenario_of(*words):
        monkeypatch.setattr(command, "_run", lambda scenario, *_: found.append(scenario))
        found = []
        CliRunner().invoke(app, ["load", *map(str, words)], catch_exceptions=False)
        return found[0]

    return scenario_of


def test_the_example_passes_against_the_exchange_that_init_writes(file):
    scenario = reader.read(file, lambda written: written | {"duration": "10s"})
    summary = Conductor(scenario, Simulation(scenario, Exchange(load(STARTER), lambda: None))).run()
    assert summary["passed"] and summary["outcomes"]["answered"] > 50


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("rate: 10", "rat: 10", "unknown key 'rat'; did you mean 'rate'?"),
        ("rate: 10", "rate: 1,5", "rate: '1,5' is not a number from 0.001 to 200000"),
        ("{from: west", "{form: west", "unknown key 'form'; did you mean 'from'?"),
        ("{from: west", "{from: wets", "there is no trunk group 'wets'; did you mean 'west'?"),
        ("455500000-455509999", "455500000-9999", "is not a rising range of numbers of one length"),
        ("455500000-455509999", "455500000", "this mix needs at least 3 numbers"),
        ("share: 2", "held: 31", "31 calls cannot be held"),
        ("share: 2", "strip: 7", "must be the same throughout the range"),
        ("blocked: 2%", "blocked: 0.02", "needs its percent sign"),
        ("exponential 1.5s", "normal 1.5s", "is not like 2s, exponential 90s"),
        ("seed: 1", "workers: 3", "can be divided among 2 workers at most"),
        ("seed: 1", "window: 3", "`window` goes with `arrivals: window`"),
        ("point_code: 500", "point_code: 501", "no link reaches point code 501"),
        ("switch: 1000", "switch: 99999", "is not a point code"),
    ],
)
def test_a_mistake_is_given_with_its_line(file, old, new, said):
    file.write_text(EXAMPLE.replace(old, new, 1))
    with pytest.raises(ConfigError) as caught:
        reader.read(file)
    (finding,) = caught.value.findings
    assert said in finding.text and finding.line == EXAMPLE[: EXAMPLE.index(old)].count("\n") + 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_numbers_file_as_people_save_it(file, encoding):
    numbers = 'Numéro\r\n# ours\r\n04 55 50 00 01\r\n"455500002";\r\n\r\n455-500-003\r\n455500002\r\n'
    file.with_name("numbers.csv").write_bytes(numbers.encode(encoding))
    file.write_text(EXAMPLE.replace("to: 455500000-455509999", "to_file: numbers.csv"))
    assert reader.read(file).calls[0].to == ("0455500001", "455500002", "455500003")


@pytest.mark.parametrize("divider", ",;\t")
def test_under_a_heading_the_first_column_is_read(file, given, divider):
    rows = "number,room\n455500001,12\n\n455500002,\n455500003,7\n,\n"
    (numbers := file.with_name("numbers.csv")).write_text(rows.replace(",", divider))
    assert given(file, "--to-file", numbers).calls[0].to == ("455500001", "455500002", "455500003")


@pytest.mark.parametrize("line", ["4.555E+08", "455500001;12", "455500001\t12", "+33455500001", "nobody"])
def test_a_line_that_is_no_number_is_named(file, given, line):
    (numbers := file.with_name("numbers.txt")).write_text(f"455500000\n{line}\n")
    with pytest.raises(ConfigError, match=r"numbers\.txt: line 2: "):
        given(file, "--to-file", numbers)


def test_options_override_the_file_and_add_to_its_limits(file, given):
    scenario = given(
        file, "--window", 7, "--limit", "failed=1%", "--held", 2, "--set", "timeout=3s", "--mix", "busy=0,answered=1"
    )
    assert (scenario.arrivals, scenario.window, scenario.timeout) == ("window", 7, 3)
    assert (scenario.limits.failed, scenario.limits.blocked, scenario.calls[1].held) == (0.01, 0.02, 2)


def test_an_options_mistake_is_not_put_on_a_line_of_the_file(file, given):
    with pytest.raises(ConfigError) as caught:
        given(file, "--rate", "fast")
    assert caught.value.findings[0].line is None


def test_far_ends_from_options_alone(given):
    end = "protocol=tup point_code=500 cics=1-31 listen=sctp://127.0.0.1:2905 routing_context=9"
    scenario = given("--switch", 1000, "--end", end, "--to", "455500001")
    (link,), (calls,) = scenario.links, scenario.calls
    assert (link.routing_context, link.point_codes, calls.origins, calls.answered_by) == (
        9,
        (500,),
        ("end1",),
        "others",
    )
    assert given("--switch", 1000, "--end", end, "--answer").calls == ()


def test_far_ends_and_numbers_from_an_exchange_file(given):
    (calls,) = given("-c", STARTER, "--from", "east").calls
    assert (str(calls.to), calls.answered_by) == ("155550000-155559999", "us")
    assert given("-c", STARTER, "--play", "west").calls[0].answered_by == "others"
    assert given("-c", STARTER, "--play", "west", "--to", "455500001").calls[0].origins == ("west",)
    with pytest.raises(Misuse, match="--from"):
        given("-c", STARTER, "--to", "455500001")
    with pytest.raises(ConfigError, match="give it with -c"):
        given(STARTER)


def test_the_report_has_its_plots_and_keeps_text_as_text():
    bench = Bench(hold="1s")
    bench.net.wires["west"].delay = 0.01
    summary = bench.run() | {"failures": ["<script>\x1b[2J"]}
    html = page.render(summary, bench.scenario)
    assert html.count("<svg") == 4 and "<script>" not in html and "&lt;script&gt;" in html and "http:" not in html
    assert "\x1b" not in display.text(summary)


@pytest.mark.parametrize("more", [(), ("--limit", "failed=1%")])
def test_a_limit_that_is_given_with_set_is_refused_and_not_dropped(file, given, more):
    with pytest.raises(ConfigError, match="limits"):
        given(file, "--set", "limits=setup_p99=1ms", *more)

"""The HTML report: one file, with its styles and plots inside it."""

from collections.abc import Iterable, Sequence
from html import escape
from math import log10

from cluster.load.display import DELAY_COLUMNS, found_rate, headline, remarks
from cluster.load.plots import Points, plot
from trunkline.config.values import format_cics
from trunkline.lab.load.numbers import Span
from trunkline.lab.load.scenario import Scenario
from trunkline.lab.load.summary import Summary

_STYLE = """
:root { color-scheme: light dark; --faint: #8884; --quiet: #777 }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1120px; margin: 2rem auto; padding: 0 1rem }
h1 { margin: 0 } h2 { font-size: 1.05rem; margin: 1.4rem 0 .4rem }
.passed, .broken, .caution { border-left: 4px solid; padding: .35rem .8rem; margin: .5rem 0; background: #8881 }
.passed { border-color: #009e73 } .broken { border-color: #d55e00 } .caution { border-color: #e69f00 }
.pair { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(440px, 100%), 1fr)); gap: 0 2rem }
section { overflow-x: auto } table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .25rem .6rem .25rem 0; border-bottom: 1px solid var(--faint) }
.figures :is(th, td):not(:first-child) { text-align: right }
figure { margin: 1.4rem 0 0 } figcaption { font-weight: 600 }
.legend { margin: .2rem 0; font-size: 13px } .legend span { margin-right: 1rem; white-space: nowrap }
i { display: inline-block; width: 14px; height: 3px; margin: 0 5px 3px 0; background: currentColor }
text { font-size: 12px; fill: var(--quiet) } .grid { stroke: var(--faint) }
polyline { fill: none; stroke: currentColor; stroke-width: 1.8; stroke-linejoin: round } circle { fill: currentColor }
.s0 { color: #0072b2 } .s1 { color: #009e73 } .s2 { color: #e69f00 } .s3 { color: #d55e00 } .s4 { color: #cc79a7 }
"""
_PERCENTILES: dict[float, str] = {0: "0", log10(2): "50", 1: "90", 2: "99", 3: "99.9", 4: "99.99"}


def _table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]], kind: str = "") -> str:
    def line(tag: str, cells: Sequence[object]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    return body and f'<section><h2>{title}</h2><table class="{kind}">{line("th", headings)}{body}</table></section>'


def _plots(summary: Summary) -> str:
    def over_time(**names: str) -> dict[str, Points]:
        series = {label: [(each["at"], each[name]) for each in summary["timeline"]] for name, label in names.items()}
        return {label: points if any(value for _, value in points) else [] for label, points in series.items()}

    curves = {
        name: [(-log10(1 - share), value) for share, value in each["curve"]] if each else []
        for name, each in summary["delays_ms"].items()
    }
    trials = sorted((summary["search"] or {}).get("trials", []), key=lambda each: each["rate"])
    tried = {name: [(each["rate"], each[name]) for each in trials] for name in ("carried_rate", "setup_p99")}
    rates = over_time(offered="offered", set_up="set up", blocked="blocked", failed="failed", received="received")
    delays = over_time(crossing_p99="crossing", setup_p99="setup", release_p99="release", lag_p99="lag")
    return (
        plot("The search: calls carried a second", "calls offered a second", {"carried": tried["carried_rate"]})
        + plot("The search: set-up delay, ms", "calls offered a second", {"99th percentile": tried["setup_p99"]})
        + plot("Calls a second", "seconds", rates)
        + plot("Busy circuits", "seconds", over_time(busy_circuits="in all trunk groups"))
        + plot("Delay over time: 99th percentile, ms", "seconds", delays)
        + plot("Delay by percentile, ms", "percentile", curves, _PERCENTILES)
    )


def _settings(scenario: Scenario, summary: Summary) -> Iterable[tuple[str, str]]:
    pace = f"{scenario.window} calls" if scenario.arrivals == "window" else f"{scenario.rate:g} a second"
    yield "arrivals", scenario.arrivals if summary["search"] else f"{scenario.arrivals}, {pace}"
    yield "mix", ", ".join(f"{name} {weight:g}" for name, weight in scenario.mix if weight)
    yield "hold", f"{scenario.hold.shape}, with a mean of {scenario.hold.mean:g} s"
    for calls in scenario.calls:
        to = calls.to if isinstance(calls.to, Span) else f"{len(calls.to):,} listed numbers"
        yield "calls", f"from {', '.join(calls.origins) or 'others'} to {to}, answered by {calls.answered_by}"
    for link in scenario.links:
        yield f"link {link.name}", f"{'listens on' if link.listen else 'connects to'} {link.address}"
    for group in scenario.trunk_groups:
        cics = format_cics(group.cics)
        yield f"trunk group {group.name}", f"{group.protocol.upper()}, point code {group.point_code}, CICs {cics}"
    yield "seed", str(summary["seed"])
    yield "workers", ", ".join(f"{share:.0%} of a core" for share in summary["generator"]["busy"])


def render(summary: Summary, scenario: Scenario) -> str:
    notices = [("broken", f"Broken: {why}") for why in summary["broken"]] or [("passed", "Every limit holds.")]
    notices += [("caution", f"The generator was a limit: {why}") for why in summary["generator"]["limited"]]
    notices += [("caution", "The run was interrupted.")] * summary["interrupted"]
    search = summary["search"]
    outcomes = [(name, f"{n:,}", f"{n / summary['offered']:.2%}") for name, n in summary["outcomes"].items() if n]
    delays = [
        (name, f"{each['count']:,}", *(f"{each[column]:.2f}" for column in DELAY_COLUMNS))
        for name, each in summary["delays_ms"].items()
        if each
    ]
    trials = [(f"{each['rate']:g}", "; ".join(each["broken"]) or "holds") for each in (search or {}).get("trials", ())]
    causes = [("cause", f"{count:,} calls ended with cause {cause}") for cause, count in summary["causes"].items()]
    title = f"Load on point code {scenario.switch}"
    return "\n".join(
        [
            '<!doctype html><html lang="en"><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">""",
            f"<title>{title}</title><style>{_STYLE}</style><h1>{title}</h1>",
            f"<p><b>{escape(found_rate(search))}.</b></p>" if search else "",
            f"<p>{escape(headline(summary))}.</p>",
            *(f'<p class="{kind}">{escape(said)}</p>' for kind, said in notices),
            '<div class="pair">',
            _table("Outcomes", ("", "calls", "share"), outcomes, "figures"),
            _table("Delays, ms", ("", "count", "p50", "p90", "p99", "p99.9", "max"), delays, "figures"),
            f"{_plots(summary)}</div>",
            _table("Trials", ("calls a second", "verdict"), trials),
            _table("What was noticed", ("kind", "detail"), remarks(summary) + causes),
            _table("Scenario", ("setting", "value"), _settings(scenario, summary)),
            "</html>\n",
        ]
    )

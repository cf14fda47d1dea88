"""Line plots as inline SVG, so that a report needs no script and no network."""

from collections.abc import Mapping, Sequence
from html import escape
from math import ceil, floor, log10

Points = Sequence[tuple[float, float | None]]

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 520, 250, 54, 22, 10, 40
_MOST_MARKED = 30


def _ticks(most: float) -> dict[float, str]:
    """From 0 in round steps, to `most` or beyond."""
    most = most or 1.0
    power = 10.0 ** floor(log10(most / 5))
    step = next(power * each for each in (1, 2, 5, 10) if most / (power * each) <= 6)
    return {at * step: f"{at * step:,g}" for at in range(ceil(most / step - 0.02) + 1)}


def plot(title: str, across: str, series: Mapping[str, Points], marks: Mapping[float, str] | None = None) -> str:
    """Empty if there is nothing to draw. `marks` replaces the labels of the horizontal axis."""
    drawn = {name: kept for name, points in series.items() if (kept := [(x, y) for x, y in points if y is not None])}
    if not drawn:
        return ""
    xs, ys = zip(*(point for points in drawn.values() for point in points), strict=True)
    columns, rows = marks or _ticks(max(xs)), _ticks(max(ys))
    widest, highest, base = max(*columns, *xs), max(*rows, *ys), _HEIGHT - _BOTTOM

    def x(value: float) -> str:
        return f"{_LEFT + value / widest * (_WIDTH - _LEFT - _RIGHT):.1f}"

    def y(value: float) -> str:
        return f"{base - value / highest * (base - _TOP):.1f}"

    parts = [f'<text x="{x(widest / 2)}" y="{_HEIGHT - 4}" text-anchor="middle">{escape(across)}</text>']
    for value, label in rows.items():
        parts.append(f'<path class="grid" d="M{x(0)} {y(value)}H{x(widest)}"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{y(value)}" dy="4" text-anchor="end">{label}</text>')
    parts += [f'<text x="{x(at)}" y="{base + 17}" text-anchor="middle">{text}</text>' for at, text in columns.items()]
    legend = ""
    for at, (name, points) in ((at, (name, drawn[name])) for at, name in enumerate(series) if name in drawn):
        legend += f'<span><i class="s{at}"></i>{escape(name)}</span>'
        parts.append(f'<polyline class="s{at}" points="{" ".join(f"{x(a)},{y(b)}" for a, b in points)}"/>')
        for a, b in points if len(points) <= _MOST_MARKED else ():
            parts.append(f'<circle class="s{at}" cx="{x(a)}" cy="{y(b)}" r="2.5"><title>{b:g}</title></circle>')
    svg = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}">{"".join(parts)}</svg>'
    return f'<figure><figcaption>{escape(title)}</figcaption><p class="legend">{legend}</p>{svg}</figure>'

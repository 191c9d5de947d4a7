"""Shares from 0 to 1 as horizontal bars, in an SVG that is the same on every machine."""

from collections.abc import Sequence
from html import escape
from statistics import fmean
from typing import NamedTuple

LEFT, SPAN, ROW = 390, 330, 22  # pixels
MET, MISSED = "#0072b2", "#e69f00"


class Bar(NamedTuple):
    label: str
    values: Sequence[float]
    target: float | None
    missed: bool


def bars_svg(bars: Sequence[Bar]) -> str:
    def x(value: float) -> str:
        return f"{LEFT + SPAN * max(value, 0):.1f}"

    bottom, parts = 8 + ROW * len(bars), []
    for tick in (0, 0.5, 1):
        parts.append(f'<path d="M{x(tick)} 4V{bottom}" stroke="#ccc"/>')
        parts.append(f'<text x="{x(tick)}" y="{bottom + 14}" text-anchor="middle">{tick}</text>')
    for row, bar in enumerate(bars):
        y, mean = 8 + ROW * row + 8, fmean(bar.values)
        colour, low, high = MISSED if bar.missed else MET, min(bar.values), max(bar.values)
        parts += [
            f'<text x="{LEFT - 8}" y="{y + 4}" text-anchor="end">{escape(bar.label)}</text>',
            f'<path d="M{LEFT} {y}H{x(mean)}" stroke="{colour}" stroke-width="14"/>',
            f'<path d="M{x(low)} {y}H{x(high)}" stroke="#000"/>',
            f'<text x="{LEFT + SPAN + 8}" y="{y + 4}">{mean:.2f}</text>',
        ]
        if bar.target is not None:
            parts.append(f'<path d="M{x(bar.target)} {y - 9}v18" stroke="#000" stroke-width="2"/>')
    size = f'width="{LEFT + SPAN + 50}" height="{bottom + 22}"'
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
    )
    return "\n".join([head, f'<rect {size} fill="#fff"/>', *parts, "</svg>\n"])

"""The clone tree as lines, discs and texts, which the page and the figure on disk both show.

Each node has a row of its own, between those of its children, so no two labels can overlap.
Lengths are in pixels, and y runs downward.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from karyotree.report.clone_rows import Row, main_events
from karyotree.report.words import counted, percent

TREE, LABELS, SAMPLE, ROW, MARGIN = 540, 410, 52, 44, 20
STUB, SMALLEST, LARGEST = 16, 4, 15  # the shortest branch, and the radii of discs
SIZE, LETTER = 11, 6.9  # of a text, and the width that a letter of it is given
MOST_LETTERS = 24  # of a name
ENOUGH_MARKS = 4  # on a branch, for none to follow the node
INK, GREY, DOUBLING = "#1c1c1c", "#595959", "#b2182b"


class Disc(NamedTuple):
    x: float
    y: float
    radius: float
    colour: str
    node: int


class Label(NamedTuple):
    """`y` is its baseline. A `slanted` one rises to the right."""

    x: float
    y: float
    text: str
    colour: str = INK
    centred: bool = False
    slanted: bool = False


@dataclass
class Drawing:
    width: float
    height: float = 0
    lines: list[list[tuple[float, float]]] = field(default_factory=list)
    discs: list[Disc] = field(default_factory=list)
    doublings: list[tuple[float, float]] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)


def _cut(text: str, letters: int) -> str:
    return text if len(text) <= letters else text[: letters - 1] + "\u2026"


def _rows_in_order(rows: list[Row]) -> list[int]:
    """The nodes from top to bottom: half of a node's branches lie above it."""
    children: dict[int, list[int]] = {row["node"]: [] for row in rows}
    for row in rows[1:]:
        children[row["path"][1]].append(row["node"])
    order, pending = [], [(0, False)]
    while pending:
        node, is_due = pending.pop()
        if is_due:
            order.append(node)
        else:
            below = [(child, False) for child in children[node]]
            half = len(below) // 2
            pending += reversed([*below[:half], (node, True), *below[half:]])
    return order


def _filled(marks: list[str], width: float) -> tuple[str, list[str]]:
    """A line of as many marks as fit, and the rest."""
    fitting = sum(len(", ".join(marks[:n])) * LETTER <= width for n in range(1, len(marks[:9]) + 1))
    return ", ".join(marks[:fitting]), marks[fitting:]


def _about_node(row: Row) -> str:
    said = [f"{counted(row['cells'], 'cell')} ({percent(row['share'])})"] if row["cells"] else []
    said += [f"{row['unlisted']:,} in smaller branches"] if row["unlisted"] else []
    said += [f"{row['variants']:,} new SNVs or SVs"] if row["variants"] > 1 else []
    return ": ".join(filter(None, [_cut(row["name"], MOST_LETTERS), ", ".join(said)]))


def _add_samples(drawing: Drawing, samples: dict[str, list[Row]], y: dict[int, float]) -> None:
    for at, (sample, clones) in enumerate(samples.items()):
        x = TREE + LABELS + SAMPLE * (at + 0.5)
        top = min(y.values()) - ROW / 2
        drawing.labels.append(Label(x, top, _cut(sample, 16), slanted=True))
        for clone in (each for each in clones if each["node"] in y):
            share, middle = clone["fraction"], y[clone["node"]]
            if share:
                radius = max(LARGEST * 0.9 * share**0.5, 1.5)
                drawing.discs.append(Disc(x, middle - 5, radius, clone["colour"], clone["node"]))
            text = "?" if share is None else percent(share)
            drawing.labels.append(Label(x, middle + (19 if share else 4), text, GREY, True))


def tree_drawing(rows: list[Row], samples: dict[str, list[Row]]) -> Drawing:
    """Of `clone_rows`, and for a patient `shares_by_sample`."""
    unit = "total" if any(row["total"] for row in rows[1:]) else "variants"
    events = {row["node"]: row[unit] if row["node"] else 0 for row in rows}
    depth = {row["node"]: sum(events[node] for node in row["path"]) for row in rows}
    stub = min(STUB, TREE / 2 / max(len(row["path"]) for row in rows))
    room = {row["node"]: TREE - 2 * MARGIN - stub * (len(row["path"]) - 1) for row in rows}
    scale = min((room[node] / depth[node] for node in depth if depth[node]), default=0)
    x = {node: TREE - MARGIN - room[node] + scale * depth[node] for node in depth}
    top = MARGIN + ROW / 2 + (70 if samples else 0)
    y = {node: top + ROW * at for at, node in enumerate(_rows_in_order(rows))}
    drawing = Drawing(TREE + LABELS + (SAMPLE * len(samples) + 70 if samples else 0))
    most = max(1, *(row["cells"] for row in rows))
    for row in rows:
        node, parent = row["node"], row["path"][:2][-1]
        radius = max(LARGEST * (row["cells"] / most) ** 0.5, SMALLEST)
        drawing.discs.append(Disc(x[node], y[node], radius, row["colour"], node))
        drawing.lines.append([(x[parent], y[parent]), (x[parent], y[node]), (x[node], y[node])])
        drawing.doublings += [(x[parent] + 8 + 10 * at, y[node]) for at in range(row["doublings"])]
        marks = [e["mark"] + ("?" if e["grade"] else "") for e in main_events(row)]
        left, right = x[parent] + 6 + 12 * row["doublings"], x[node] + radius + 6
        above, rest = _filled(marks, x[node] - radius - left)
        below, rest = _filled(rest, x[node] - radius - left) if above else ("", rest)
        space = TREE + LABELS - right
        # A branch that is too short for them has its events after the node.
        beside = _filled(rest, space)[0] or _cut("".join(rest[:1]), int(space / LETTER))
        beside = "" if len(marks) - len(rest) >= ENOUGH_MARKS else beside
        labels = [
            Label(left, y[node] - 5, above),
            Label(left, y[node] + 14, below),
            Label(
                right,
                y[node] + (-3 if beside else 4),
                _cut(_about_node(row), int(space / LETTER)),
                GREY,
            ),
            Label(right, y[node] + 12, beside),
        ]
        drawing.labels += [label for label in labels if label.text]
    _add_samples(drawing, samples, y)
    bottom = max(y.values()) + ROW
    if scale:
        steps = (step * 10**power for power in range(7) for step in (1, 2, 5))
        count = next(step for step in steps if step * scale > 40)
        drawing.lines.append([(MARGIN, bottom), (MARGIN + count * scale, bottom)])
        text = counted(count, "event" if unit == "total" else "variant")
        drawing.labels.append(Label(MARGIN + count * scale + 6, bottom + 4, text, GREY))
    key = "A disc's area is its cells. Branches show their main events, with ? if not firm."
    key += " A diamond is a genome doubling." if drawing.doublings else ""
    drawing.labels.append(Label(MARGIN, bottom + 22, key, GREY))
    drawing.height = bottom + 32
    return drawing

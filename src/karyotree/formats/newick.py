"""Trees as Newick. Any name survives a round trip, and no tree is too deep.

DendroPy and Biopython recurse once a level, which a ladder of a thousand cells overflows.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from karyotree.formats.bins.values import check_cell_names
from karyotree.formats.results.output import text_output
from karyotree.formats.text.lines import numbered_lines
from karyotree.formats.text.table import quoted
from karyotree.model.arrays import Ints
from karyotree.model.errors import InputError
from karyotree.model.trees import CellTree, children_of

_TOKEN = re.compile(r"\s*(?:\[[^\]]*\]\s*)*('(?:[^']|'')*'|[(),:;]|[^\s()\[\],:;']+)")
_BARE = re.compile(r"""[^\s()\[\]{},:;=\\'"]+""")


def label(name: str) -> str:
    """Bare if it can be, as ape and ete3 keep quotes. DendroPy needs `preserve_underscores`."""
    return name if _BARE.fullmatch(name) else "'" + name.replace("'", "''") + "'"


def newick(parent: Ints, suffixes: Sequence[str]) -> str:
    """The tree in which each node is followed by its `suffix`: a label and a length."""
    children = children_of(parent)
    parts: list[str] = []
    pending: list[int | str] = [int(np.flatnonzero(parent < 0)[0])]
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            parts.append(item)
        elif children[item]:
            parts.append("(")
            pending.append(")" + suffixes[item])
            for child in reversed(children[item]):
                pending += [child, ","]
            pending.pop()
        else:
            parts.append(suffixes[item])
    return "".join(parts) + ";\n"


def write_newick(path: Path, tree: CellTree) -> None:
    """Support values stand as the labels of inner nodes."""
    support = np.full(len(tree.parent), np.nan) if tree.support is None else tree.support
    labels = [*map(label, tree.cells)]
    labels += ["" if math.isnan(s) else f"{s:.3g}" for s in support[len(tree.cells) :]]
    suffixes = [
        text if above < 0 and not length else f"{text}:{length:.6g}"
        for text, above, length in zip(labels, tree.parent, tree.length, strict=True)
    ]
    with text_output(path) as out:
        out.write(newick(tree.parent, suffixes))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def parse_newick(text: str, where: str = "the tree") -> CellTree:
    parent, names, length = [-1], [""], [0.0]
    node, position, previous = 0, 0, "("
    while previous != ";":
        match = _TOKEN.match(text, position)
        token = match[1] if match else ""
        if previous == ":" and math.isfinite(_number(token)):
            length[node] = float(token)
        elif previous != ":" and (
            (token == "(" and previous in ("(", ",")) or (token == "," and parent[node] >= 0)
        ):
            parent.append(node if token == "(" else parent[node])
            names.append("")
            length.append(0.0)
            node = len(parent) - 1
        elif previous != ":" and token == ")" and parent[node] >= 0:
            node = parent[node]
        elif previous in ("(", ",", ")") and token not in ("", "(", ")", ",", ":", ";"):
            names[node] = token[1:-1].replace("''", "'") if token[0] == "'" else token
        elif previous == ":" or not (token == ":" or (token == ";" and node == 0)):
            raise InputError(
                f"{where}, character {position + 1}: found {quoted(text[position:])}, "
                "but that does not continue a Newick tree."
            )
        position, previous = match.end() if match else position, token

    is_inner = np.isin(np.arange(len(parent)), parent)
    order = np.argsort(is_inner, kind="stable")
    renumbered = np.append(np.argsort(order), -1)
    cells = tuple(names[i] for i in order[: np.sum(~is_inner)])
    check_cell_names(cells, where)
    support = np.array([_number(names[i]) if is_inner[i] else math.nan for i in order])
    return CellTree(cells, renumbered[np.array(parent)[order]], np.array(length)[order], support)


def read_newick(path: Path) -> CellTree:
    return parse_newick("".join(line for _, line in numbered_lines(path)).strip(), str(path))

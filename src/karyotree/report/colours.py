"""The colours of pages and figures. A clone has one everywhere, which no other clone has."""

import colorsys

import numpy as np

from karyotree.model.arrays import Array
from karyotree.model.trees import CloneTree, clade_sums

# The scale of HMMcopy and scgenome, for 0 to 11 or more copies.
COPY_COLOURS = (
    *("#3182bd", "#9ecae1", "#cccccc", "#fdcc8a", "#fc8d59", "#e34a33"),
    *("#b30000", "#980043", "#dd1c77", "#df65b0", "#c994c7", "#d4b9da"),
)
ALLELE_STATES = {
    "balanced": "#d5d5d4",
    "more a": "#94c773",
    "more b": "#7b52ae",
    "only a": "#56941e",
    "only b": "#471871",
    "neither": "#3182bd",
}
EVENT_COLOURS = {"gain": "#d55e00", "loss": "#0072b2", "cnloh": "#999999"}
# Okabe and Ito's colours first, then Tol's muted ones: both stay apart for the colour-blind.
CLONE_COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#332288"),
    *("#44aa99", "#882255", "#999933", "#aa4499", "#117733", "#cc6677", "#88ccee", "#ddcc77"),
)
ROOT_COLOUR, NO_CELLS = "#bbbbbb", "#ffffff"
GOLDEN_TURN = 0.381966  # hues this far apart never repeat
ONE_CLONE = 0.9  # a node has a clone's colour if this share of its cells is of that clone


def allele_states(alleles: Array) -> Array:
    """For copies whose last axis has the two haplotypes, the position in ALLELE_STATES."""
    a, b = np.moveaxis(alleles, -1, 0)
    return np.select([a + b == 0, a == 0, b == 0, b > a, a > b], [5, 4, 3, 2, 1], 0)


def _hex(*parts: float) -> str:
    return "#" + "".join(f"{round(255 * part):02x}" for part in parts)


def _colour(rank: int) -> str:
    if rank < len(CLONE_COLOURS):
        return CLONE_COLOURS[rank]
    return _hex(*colorsys.hls_to_rgb(rank * GOLDEN_TURN % 1, 0.3 + 0.2 * (rank % 3), 0.55))


def sample_colours(count: int) -> list[str]:
    """Browns from pale to dark, which no clone has."""
    shades = (colorsys.hls_to_rgb(0.08, light, 0.35) for light in np.linspace(0.82, 0.15, count))
    return [_hex(*parts) for parts in shades]


def column_colours(count: int, track: int) -> list[str]:
    """Muted shades of one hue, for a column of the user's."""
    hue = (0.08 + track * GOLDEN_TURN) % 1
    return [_hex(*colorsys.hls_to_rgb(hue, light, 0.35)) for light in np.linspace(0.8, 0.2, count)]


def clone_colours(tree: CloneTree) -> list[str]:
    """By node. The first names, or else the largest clones, get the clearest colours."""
    colours, sizes = [ROOT_COLOUR] + [NO_CELLS] * (len(tree.parent) - 1), tree.sizes[1:]
    if tree.all_names:
        for clone in tree.clones:
            colours[clone] = _colour(tree.all_names.index(tree.names[clone]))
        return colours
    for rank, node in enumerate(np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]):
        colours[node + 1] = _colour(rank)
    return colours


def colours_by_clone(tree: CloneTree, clones: CloneTree) -> list[str]:
    """For the nodes of a finer tree of the same cells."""
    held = np.zeros((len(tree.parent), len(clones.parent)))
    np.add.at(held, (tree.attachment, clones.attachment), 1)
    held, colours = clade_sums(tree.parent, held), clone_colours(clones)
    return [ROOT_COLOUR] + [
        colours[row.argmax()] if row.max() >= ONE_CLONE * row.sum() else NO_CELLS
        for row in held[1:]
    ]

"""Which clones and events are firm, in sentences, and when that is worth a warning."""

from collections.abc import Iterable

import numpy as np

from karyotree.model.matrix import CellMatrix
from karyotree.model.trees import CloneTree, Event
from karyotree.report.event_names import parallels
from karyotree.report.results import Results
from karyotree.report.words import are, counted, listed
from karyotree.trees.clades import FIRM, LIKELY

FIRM_MARGIN = 1.1  # between replicates, a clone's distinctness varies by less than this factor
MANY_CELLS = 0.25  # of those in clones
FEWEST_TO_JUDGE = 3  # cells; what one or two share may be a fault of their libraries
CLOSE, LOOSE, SMALL = "only just distinct", "place in the tree open", "too few cells to judge"
PROBABLE, DAMAGED = "likely, not firm", "lacks a whole chromosome"
MOST_DAMAGED = 0.1  # of the cells; what more of them share is no accident
NEARLY_EMPTY = 0.9  # of a chromosome's bins


def grade(event: Event) -> int:
    """0 for a firm event, 1 for a likely one and 2 for a weak one."""
    support = 1 if event.support is None else event.support
    return int(support < FIRM) + int(support < LIKELY)


def grades(events: Iterable[Event]) -> list[int]:
    """How many events are firm, likely and weak, of those that have a support."""
    found = [grade(event) for event in events if event.support is not None]
    return [found.count(each) for each in range(3)]


def _lacks_an_autosome(profiles: CellMatrix, node: int) -> bool:
    empty = (profiles.values[node] == 0) & profiles.bins.autosomal
    return any(empty[part].mean() > NEARLY_EMPTY for part in profiles.bins.slices())


def doubts(results: Results) -> list[str]:
    """For each node, why it is in doubt. Empty if it is not."""
    if (tree := results.clones) is None:
        return []
    sizes, found = results.clone_sizes, [""] * len(tree.parent)
    profiles = results.profiles
    lacking = [
        n for n in np.flatnonzero(sizes).tolist() if profiles and _lacks_an_autosome(profiles, n)
    ]
    for node in range(1, len(sizes)):
        if node in lacking and sizes[lacking].sum() < MOST_DAMAGED * sizes.sum():
            found[node] = DAMAGED
        elif 0 < sizes[node] < FEWEST_TO_JUDGE and not results.has_few_cells:
            found[node] = SMALL
        elif tree.margin is not None and tree.margin[node] < FIRM_MARGIN:
            found[node] = CLOSE
        elif tree.support is not None and tree.support[node] < FIRM:
            found[node] = LOOSE if tree.support[node] < LIKELY else PROBABLE
    return found


def shows_a_tumour(results: Results) -> bool:
    """Whether any clone is more than a few odd cells or damaged libraries."""
    reasons = zip(results.clone_sizes[1:], doubts(results)[1:], strict=True)
    return any(size and reason not in (SMALL, DAMAGED) for size, reason in reasons)


def _between_clones(by_node: list[list[Event]]) -> list[int]:
    return grades(event for events in by_node[1:] for event in events)


def _all_of(number: int) -> str:
    return "Both" if number == 2 else f"All {number:,}"


def _clone_sentences(tree: CloneTree, results: Results) -> list[str]:
    doubt, sizes, said = doubts(results), results.clone_sizes, []
    clones = [node for node in range(1, len(sizes)) if sizes[node]]
    if clones and tree.margin is not None:
        firm = sum(not doubt[node] for node in clones)
        if len(clones) == 1:
            said.append(f"The one clone is {'firm' if firm else 'in doubt'}.")
        elif firm == len(clones):
            said.append(f"{_all_of(firm)} clones are firm.")
        else:
            said.append(f"{firm or 'None'} of the {len(clones)} clones {are(firm or 1)} firm.")
    for reason, sentence in (
        (CLOSE, "A replicate may join {} with a neighbour."),
        (LOOSE, "A replicate may put {} elsewhere in the tree."),
        (PROBABLE, f"The support of {{}} is under {FIRM:.0%}."),
        (SMALL, "Too few cells show {} to rule out a fault of their libraries."),
        (DAMAGED, "No copy of a chromosome is left in {}, as in cells that broke or died."),
    ):
        if names := [results.node_name(n) for n in range(len(doubt)) if doubt[n] == reason]:
            said.append(sentence.format(listed(names)))
    return said


def certainty(results: Results) -> list[str]:
    if (tree := results.clones) is None:
        return []
    said, facts = _clone_sentences(tree, results), results.notes["facts"]
    firm, likely, weak = _between_clones(results.clone_events)
    if likely or weak:
        said.append(
            f"Of {counted(firm + likely + weak, 'event')}, {firm:,} {are(firm)} firm (a support of "
            f"{FIRM:.0%} or more), {likely or 'none'} likely and {weak or 'none'} weak (under "
            f"{LIKELY:.0%}). Build conclusions on the firm ones. The others are often real "
            "changes whose ends, or whose place in the tree, are open."
        )
    elif firm:
        every = "The one event is" if firm == 1 else f"{_all_of(firm)} events are"
        said.append(f"{every} firm, with a support of {FIRM:.0%} or more.")
    if repeated := len(parallels(tree, results.clone_events)):
        said.append(
            f"{repeated:,} events have a like one on another branch. Each may have happened twice, "
            "or once and earlier than the tree shows."
        )
    if placed := _between_clones(results.point_variants)[0]:
        said.append(f"The tree also has a firm place for {counted(placed, 'variant')}.")
    if agreeing := facts.get("panel_tree_chains_agreeing"):
        said.append(f"{agreeing} chains of the search reached the best score.")
    return said


def all_warnings(results: Results) -> list[str]:
    """Those of the steps, and those that the history itself gives cause for."""
    found = list(results.notes["warnings"])
    if results.clones is None:
        return found
    sizes = results.clone_sizes[1:]
    odd = sizes[np.isin(doubts(results)[1:], (SMALL, DAMAGED))].sum()
    if odd > MANY_CELLS * sizes.sum():
        found.append(
            f"{odd:,} of the {counted(sizes.sum(), 'cell')} in clones {are(odd)} in a clone "
            "that a replicate may not confirm. Look at those in doubt in the heatmap, and merge "
            "or exclude them in a curation table."
        )
    return found

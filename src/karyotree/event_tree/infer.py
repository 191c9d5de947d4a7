"""The event tree of a sample, from its tree of cells or from CONET's chains."""

from collections.abc import Sequence
from dataclasses import dataclass

from karyotree.event_tree.chains import EventChains, best_chain
from karyotree.event_tree.quality import quality
from karyotree.event_tree.settings import EventTreeSettings
from karyotree.history.event_history import event_history
from karyotree.history.events import supported_history
from karyotree.history.pooling import Pooler, Sample
from karyotree.model.history import History
from karyotree.model.matrix import CellMatrix
from karyotree.model.notes import fact, method, remark
from karyotree.model.rows import held_if_small, on_demand
from karyotree.model.seeds import stream
from karyotree.model.trees import CellTree, CloneTree
from karyotree.profiles.heights import with_heights
from karyotree.trees.fitted import FittedTree
from karyotree.trees.named_events import named_history


@dataclass(frozen=True)
class EventTree:
    """`copy_number` has each cell's node's profile, and `chains` rows of CHAIN_COLUMNS."""

    history: History
    copy_number: CellMatrix
    quality: dict[str, float]
    chains: Sequence[tuple[float, ...]]

    @property
    def tree(self) -> CloneTree:
        return self.history.tree


def _result(
    values: CellMatrix,
    history: History,
    fitted: FittedTree,
    top: int,
    chains: Sequence[tuple[float, ...]],
) -> EventTree:
    fact("event_tree_events", len(history.tree.events))
    if len(fitted.parent) == 1:
        cause = "no event was found" if values.shapes_history.any() else "all cells are normal"
        remark(f"The event tree has one node, because {cause}.")
    fact("event_tree_r_hat", "")  # a released column of summary.tsv
    totals = on_demand(
        lambda cells: history.profiles(values.bins, fitted.attachment[cells], ()).values,
        len(values.cells),
    )
    copy_number = with_heights(values.with_values(held_if_small(totals)), values, top)
    return EventTree(history, copy_number, quality(values, history.sizes, fitted), chains)


def from_cell_tree(
    sample: Sample, tree: CellTree, settings: EventTreeSettings, seed: int
) -> EventTree:
    """Clades that no event or variant marks are dissolved, and none is added."""
    pooler = Pooler(sample, settings.max_copy_number, settings.event_cost)
    fitted, support = event_history(tree, pooler, settings.max_cells, stream(seed, "event tree"))
    if (tumour := int(sample.calls.shapes_history.sum())) > settings.max_cells:
        remark(
            f"The events of {settings.max_cells:,} of {tumour:,} tumour cells were sought, and the "
            "other cells were placed on their tree (event_tree.max_cells)."
        )
    method("Events were placed on the tree of cells so that few of them explain the copy numbers.")
    history = supported_history(fitted, support, support, pooler)
    row = (0, True, fitted.score, len(fitted.parent), len(fitted.events), 1.0, 1.0)
    return _result(sample.values, history, fitted, pooler.top, [row])


def from_chains(counts: CellMatrix, parts: Sequence[EventChains]) -> EventTree:
    fitted, support, rows = best_chain(counts, parts)
    top = (parts[0].settings or EventTreeSettings()).max_copy_number
    history = named_history(counts, parts[0].segments, fitted, support, support, top)
    return _result(counts, history, fitted, top, rows)

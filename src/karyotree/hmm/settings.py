"""Settings of the single-cell HMM, the pair HMM and the recommended calls."""

from dataclasses import dataclass
from typing import Literal

from karyotree.model.settings import setting

BLOCK = 2000  # cells whose calls learn from each other; more would place no boundary better
_KAPPA = 10  # SCONCE2's number of nearest cells
_PAIRS_AFFORDED = 5000  # no recommended result uses the pairs, so their cost is bounded


@dataclass(frozen=True)
class SingleHmmSettings:
    max_copy_number: int = setting(
        10, "The highest state, k. It also stands for all above.", minimum=3, maximum=20
    )
    method: Literal["robust", "published"] = setting(
        "robust",
        "`robust` allows for outlying bins and takes each cell's scale from `normalize`. "
        "`published` is SCONCE2's form, which fits the scale from three starts.",
    )


@dataclass(frozen=True)
class PairHmmSettings:
    neighbours: int | Literal["auto"] | None = setting(
        "auto",
        "The nearest cells, kappa, that a cell's consensus is taken over. Null takes all. `auto` "
        "is 10 for up to 500 tumour cells, and then 5,000 over their number, but 1 at least.",
        minimum=1,
    )
    summary: Literal["mean", "median", "mode"] = setting(
        "mean", "How the consensus sums up a cell's pairs."
    )
    decoding: Literal["posterior", "viterbi"] = setting(
        "posterior",
        "What each pair gives to a mean consensus. The median and the mode always use Viterbi.",
    )
    all_pairs_up_to: int = setting(
        200,
        "With more tumour cells than this, `pairs.tsv.gz` has only the nearest pairs.",
        minimum=0,
    )
    pruning: float = setting(
        1e-4,
        "A state less probable than this in its own cell is left out of a pair. 0 keeps all.",
        minimum=0,
        maximum=0.01,
    )

    def partners(self, tumour_cells: int) -> int:
        """How many cells each is paired with for its consensus."""
        wanted = self.neighbours
        if wanted == "auto":
            wanted = min(max(_PAIRS_AFFORDED // max(tumour_cells, 1), 1), _KAPPA)
        return min(wanted or tumour_cells, max(tumour_cells - 1, 0))


@dataclass(frozen=True)
class CallSettings:
    share_boundaries: bool = setting(
        True,
        "Pool the evidence for a boundary over the cells that share it. False keeps the "
        "single-cell calls.",
    )
    relatives: int = setting(
        10, "The nearest cells that count most in that.", minimum=1, maximum=100
    )

"""Copy-number profiles, clones and evolutionary trees from single-cell DNA sequencing."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"
__all__ = [
    "call_copy_numbers",
    "fit_cell_pairs",
    "infer_cell_tree",
    "infer_clones",
    "infer_event_tree",
    "infer_panel_tree",
    "open_results",
    "plot_amplicon",
    "plot_cells",
    "plot_fish",
    "plot_genes",
    "plot_haplotypes",
    "plot_profiles",
    "run",
    "weighted_distances",
]

if TYPE_CHECKING:
    from karyotree.api import (
        call_copy_numbers,
        fit_cell_pairs,
        infer_cell_tree,
        infer_clones,
        infer_event_tree,
        infer_panel_tree,
        weighted_distances,
    )
    from karyotree.runs import (
        open_results,
        plot_amplicon,
        plot_cells,
        plot_fish,
        plot_genes,
        plot_haplotypes,
        plot_profiles,
        run,
    )


def __getattr__(name: str) -> Any:
    """The methods take seconds to import, and every step imports this file."""
    if name not in __all__:
        raise AttributeError(f"module 'karyotree' has no attribute {name!r}")
    of_runs = name in ("open_results", "run") or name.startswith("plot_")
    return getattr(import_module(f"karyotree.{'runs' if of_runs else 'api'}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

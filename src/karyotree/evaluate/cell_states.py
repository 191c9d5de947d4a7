"""Scores of the cells found in S phase, and of the doublets."""

from collections.abc import Mapping

import numpy as np

from karyotree.model.arrays import Bools

States = Mapping[str, tuple[float, bool]]  # a cell's replicated share, and whether it is a doublet


def f1(found: Bools, true: Bools) -> float:
    """1 if there is nothing to find, and nothing was found."""
    total = found.sum() + true.sum()
    return float(2 * np.sum(found & true) / total) if total else 1.0


def state_scores(found: States, truth: States) -> dict[str, float]:
    """A cell without a verdict counts as neither. `falsely_flagged` is among cells of neither."""
    true = np.array(list(truth.values()), float)
    ours = np.array([found.get(cell, (0, False)) for cell in truth], float)
    scores = {
        "s_phase_f1": f1(ours[:, 0] > 0, true[:, 0] > 0),
        "doublet_f1": f1(ours[:, 1] > 0, true[:, 1] > 0),
    }
    if (neither := ~true.any(axis=1)).any():
        scores["falsely_flagged"] = float(ours[neither].any(axis=1).mean())
    if (both := (ours[:, 0] > 0) & (true[:, 0] > 0)).any():
        scores["replicated_error"] = float(np.abs(ours - true)[both, 0].mean())
    return scores

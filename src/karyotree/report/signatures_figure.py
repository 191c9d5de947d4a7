"""The signatures of event rates as stacked bars."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from karyotree.model.event_classes import ARM_CLASSES
from karyotree.rates.signatures import Enrichment, Signatures

_LOSSES = ("#08306b", "#2171b5", "#54278f", "#9ecae1", "#bcbddc", "#c7e9c0")
_GAINS = ("#67000d", "#cb181d", "#d94801", "#fcae91", "#fdd0a2", "#fff7bc")


def signatures_figure(signatures: Signatures, tests: Sequence[Enrichment]) -> Figure:
    count = len(signatures.centres)
    figure = Figure(figsize=(9, 1.8 + 0.45 * count), layout="constrained")
    axes, left = figure.subplots(), np.zeros(count)
    for name, colour, share in zip(
        ARM_CLASSES, _LOSSES + _GAINS, signatures.centres.T, strict=True
    ):
        axes.barh(range(count), share, left=left, color=colour, label=name.replace("_", " "))
        left += share
    labels = []
    for number, size in enumerate(np.bincount(signatures.member), 1):
        enriched = [
            f"chr{test.value}" if test.feature == "chrom" and test.value.isdigit() else test.value
            for test in tests
            if test.significant and test.signature == number
        ]
        labels.append(f"Signature {number} (n = {size})\n{', '.join(enriched[:6])}".strip())
    axes.set_yticks(range(count), labels)
    axes.set(xlim=(0, 1), xlabel="share of events")
    axes.set_title("Event rates by signature, with the chromosomes and groups enriched in each")
    axes.invert_yaxis()
    figure.legend(loc="outside lower center", ncols=6, frameon=False)
    return figure

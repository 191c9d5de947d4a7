"""The cohort at a glance: gains and losses along the genome, and panels' events by gene."""

import io
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image

from karyotree.model.arrays import Floats
from karyotree.model.names import chromosome_order, natural_order
from karyotree.report.page import embedded

MOST_GENES = 40
NAMED_FROM = 0.006  # of the genome, for each letter of a chromosome's name
_SHADES = np.array(
    [(33, 102, 172), (255, 255, 255), (178, 24, 43)]
)  # all lost, neither, all gained


def _strip(shares: Floats) -> str:
    """One row of pixels, transparent where there is no data."""
    pixels = np.column_stack([np.interp(shares, (-1, 0, 1), each) for each in _SHADES.T])
    pixels = np.column_stack([np.nan_to_num(pixels), 255 * ~np.isnan(shares)]).astype(np.uint8)
    Image.fromarray(pixels[None]).save(png := io.BytesIO(), "png")
    return embedded(png.getvalue())


def landscape(samples: Mapping[str, Mapping[str, list[float | None]]]) -> dict[str, Any]:
    """A strip a sample: by chromosome and window, the cells that gained less those that lost."""
    widths: dict[str, int] = {}
    for windows in samples.values():
        widths |= {name: max(len(each), widths.get(name, 0)) for name, each in windows.items()}
    names = sorted(widths, key=chromosome_order)
    edges, strips = np.cumsum([0, *(widths[name] for name in names)]), {}
    for sample, windows in samples.items():
        row = np.full(edges[-1], np.nan)
        for name, first in zip(names, edges, strict=False):
            row[first : first + len(windows.get(name, ()))] = np.array(windows.get(name, ()), float)
        strips[sample] = _strip(row)
    ends = (edges / edges[-1]).round(4).tolist()
    chromosomes = [
        (name if right - left > NAMED_FROM * len(name) else "", left, right)
        for name, left, right in zip(names, ends, ends[1:], strict=False)
    ]
    return {"strips": strips, "chromosomes": chromosomes}


def gene_grid(samples: Mapping[str, list[list[str]]]) -> dict[str, Any]:
    """`samples` has each panel's pairs of gene and event. Carriers of common genes come first."""
    events: dict[str, dict[str, list[str]]] = {sample: {} for sample in samples}
    for sample, pairs in samples.items():
        for gene, kind in pairs:
            events[sample].setdefault(gene, []).append(kind)
    carriers = Counter(gene for own in events.values() for gene in own)
    genes = sorted(carriers, key=lambda gene: (-carriers[gene], natural_order(gene)))[:MOST_GENES]
    order = sorted(samples, key=lambda sample: [gene not in events[sample] for gene in genes])
    return {
        "samples": order,
        "rows": [(g, carriers[g], [events[s].get(g, []) for s in order]) for g in genes],
        "hidden": len(carriers) - len(genes),
    }

"""The methods paragraph: the data and their QC, then what each step said that it did."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from karyotree import __version__
from karyotree.model.depth import DepthModel
from karyotree.model.papers import PAPERS
from karyotree.report.results import Results
from karyotree.report.words import counted, listed

_CITATION = re.compile(rf"\[({'|'.join(PAPERS)})\]")
_EVEN = 0.9  # of the bins have the median width, if all but the chromosomes' last do


def _length(bases: float) -> str:
    return f"{bases / 1e6:.3g} Mb" if bases >= 1e6 else f"{bases / 1e3:.3g} kb"


def _about_bins(results: Results, genome: str | None, settings: Mapping[str, Any]) -> list[str]:
    if results.calls is None:
        return []
    bins = results.calls.bins
    width = float(np.median(bins.width))
    size = f"{'' if np.mean(bins.width == width) >= _EVEN else 'a median '}{_length(width)}"
    build = bins.genome.name if bins.genome else genome
    source = "called" if results.corrected else "taken as given"
    said = [
        f"Copy numbers were {source} in {counted(len(bins), 'bin')} of {size}"
        f"{f' on the genome {build}' if build else ''}."
    ]
    if bins.mappability is not None and (least := settings.get("qc.min_mappability")):
        said.append(f"Bins with a mappability under {least:g} were left out.")
    if bins.blacklisted is not None:
        said.append("Blacklisted bins were left out.")
    return said


def _about_gc(results: Results) -> list[str]:
    if (depth := results.stored("depth.h5", DepthModel)) is None or results.calls is None:
        return []
    if results.calls.bins.gc is not None and len(depth.covariates):
        return ["GC bias was corrected with a curve for each cell."]
    return ["No GC curve was fitted, so GC bias was corrected only as far as cells share it."]


def _limit(screened: Sequence[Results], fact: str) -> str:
    """One value, or the range over a patient's samples."""
    values = [each.notes["facts"][fact] for each in screened if fact in each.notes["facts"]]
    ends = dict.fromkeys(f"{value:,}" for value in (min(values), max(values))) if values else ()
    return " to ".join(ends)


def _about_cells(results: Results, screened: Sequence[Results]) -> list[str]:
    reads, noise = _limit(screened, "qc_min_reads"), _limit(screened, "qc_max_noise")
    limits = [f"fewer than {reads} reads"] if reads else []
    limits += [f"a coefficient of variation above {noise} beyond Poisson noise"] if noise else []
    varies = ", depending on the sample" if " to " in reads + noise else ""
    said = [f"Cells were dropped if they had {', or '.join(limits)}{varies}."] if limits else []
    if "cells_kept" in (facts := results.notes["facts"]):
        said.append(f"Of {counted(facts['cells'], 'cell')}, {facts['cells_kept']:,} passed QC.")
    return said


def methods_paragraph(
    results: Results,
    genome: str | None = None,
    settings: Mapping[str, Any] | None = None,
    members: Mapping[str, Results] | None = None,
) -> tuple[str, list[str]]:
    """The text, and the papers that its numbers refer to.

    A patient's `members` have the notes on each sample's QC, which the patient does not repeat.
    """
    members = members or {}
    samples = f"The samples {listed(list(members), len(members))}" if len(members) > 1 else ""
    sentences = [
        f"{samples or 'The data'} were analysed with karyotree {__version__}.",
        *_about_bins(results, genome, settings or {}),
        *_about_cells(results, [*members.values()] or [results]),
        *_about_gc(results),
        *(said for each in (*members.values(), results) for said in each.notes["methods"]),
    ]
    text = " ".join(dict.fromkeys(sentences))
    cited = list(dict.fromkeys(_CITATION.findall(text)))
    papers = ["{}. {}. doi:{}".format(*PAPERS[name]) for name in cited]
    return _CITATION.sub(lambda found: f"[{cited.index(found[1]) + 1}]", text), papers

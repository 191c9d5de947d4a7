"""A methods paragraph for the steps that ran, with their papers."""

from karyotree import __version__
from karyotree.report.results import Results

_SCONCE2 = (
    "Hui and Nielsen. SCONCE2: jointly inferring single cell copy number profiles "
    "and tumor evolutionary distances."
)
_CONET = (
    "Markowska et al. CONET: Copy number event tree model of evolutionary tumor history "
    "for single-cell data."
)
_WCND = "Zeira and Raphael. Copy number evolution with weighted aberrations in cancer."
_SC_TUSV = (
    "Bristy, Fu and Schwartz. Sc-TUSV-ext: Single-cell clonal lineage inference from single "
    "nucleotide variants (SNV), copy number alterations (CNA) and structural variants (SV)."
)
_COMPASS = (
    "Sollier et al. Joint copy number and mutation phylogeny reconstruction from "
    "single-cell amplicon sequencing data."
)

# A file that shows that a step ran, what to say of it, and its paper.
_STEPS = (
    (
        "counts/counts.tsv.gz",
        "Reads were counted in bins, once a pair and without duplicates",
        None,
    ),
    (
        "copy_number/single.tsv.gz",
        "After quality control, copy numbers were called with a hidden Markov model with "
        "negative-binomial emissions, after SCONCE2",
        _SCONCE2,
    ),
    (
        "pair_hmm/pairs.tsv.gz",
        "Branch lengths of pairs of cells came from its pair model",
        _SCONCE2,
    ),
    (
        "cell_tree/tree.nwk",
        "A tree of cells was built on the copy numbers, and rooted on a normal profile",
        None,
    ),
    (
        "distances/wcnd.tsv.gz",
        "Cells were also compared by the weighted copy-number distance",
        _WCND,
    ),
    ("event_tree/nodes.tsv", "A tree of copy-number events was inferred after CONET", _CONET),
    (
        "lineage/nodes.tsv",
        "Clones and their lineage were inferred by integer linear programming, after Sc-TUSV-ext",
        _SC_TUSV,
    ),
    (
        "panel_tree/nodes.tsv",
        "A joint tree of SNVs and copy-number events was inferred after COMPASS",
        _COMPASS,
    ),
    ("rates/rates.tsv", "Rates of event classes were estimated by expectation maximisation", _WCND),
)


def methods_paragraph(results: Results) -> tuple[str, list[str]]:
    """The text, and the papers that its numbers refer to."""
    text, papers = [f"The data were analysed with karyotree {__version__}."], []
    for file, sentence, paper in _STEPS:
        if results.matching(file):
            if paper and paper not in papers:
                papers.append(paper)
            text.append(f"{sentence} [{papers.index(paper) + 1}]." if paper else f"{sentence}.")
    return " ".join(text), papers

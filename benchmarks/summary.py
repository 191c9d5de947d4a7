"""Which figures the manual shows, by topic."""

from typing import NamedTuple


class Row(NamedTuple):
    """The figures of a section whose "name, data" match the pattern.

    `label` and `note` replace their own.
    """

    section: str
    pattern: str
    label: str = ""
    note: str = ""


class Topic(NamedTuple):
    """With a `plot`, the figures lie from 0 to 1, and are drawn in that file and not listed."""

    title: str
    text: str
    rows: tuple[Row, ...]
    plot: str = ""


TOPICS = (
    Topic(
        "Copy numbers on real cells",
        "The other tools' calls are published ones: we did not run them. The last two rows give "
        "the gain in log-likelihood of 1,000 held-out SNP reads over an even split. We lose to "
        "CNRein on the ovarian lines, mostly in segments that their 5 Mb bins cannot resolve.",
        (
            Row("copy_number", "flow-sorted", "cells of 94 within 15% of the flow-sorted ploidy"),
            Row("baseline", "T10 at 8", "cells of 94 within 15% of it"),
            Row("baseline", "ACT TN[35]", "share of cells within 15% of it"),
            Row("biology", "given a ploidy of 3.3", "cells of 94 within 15% of it"),
            Row("biology", "thinned to 75%"),
            Row("biology", "confidence of 0.(8 to|95 to)"),
            Row("baseline", "MM1S", "bins equal to bulk sequencing, in the median cell"),
            Row(
                "cell_states", "^S among cells", "called S phase, of cells that follow bulk timing"
            ),
            Row("cell_states", "^S among four", "sorted resting cells called S phase, of 4"),
            Row("cell_states", "^Doublets found", "doublets found"),
            Row(
                "haplotypes",
                "^log-likelihood",
                "gain in log-likelihood of 1,000 held-out SNP reads",
            ),
        ),
    ),
    Topic(
        "Is the history true?",
        "Simulated unstable tumours of 250 cells have events on every branch, chromosomes that are "
        "lost again and again, some doublings, and the noise of real cells. Clades of five cells "
        "or more count. The simpler tree is neighbour joining on the breakpoints of our own calls. "
        "An event is true if both its ends are true breakpoints of mostly the same cells. The last "
        "rows build the tree of three ovarian lines from copy numbers alone, and give how much "
        "better than the three lines it explains their SNVs, as a log-likelihood.",
        (
            Row("unstable", "^True clades found, [0-9]", "share of the true clades that we find"),
            Row("unstable", "^True clades that", "share of the true clades that we call firm"),
            Row(
                "unstable", "^The number of", "share of tumours with the right number of doublings"
            ),
            Row("unstable", "^ARI", "agreement of our clones with the founders' (1 is the same)"),
            Row("unstable", "^Clades at"),
            Row("unstable", "^(Clones|Events|Cells).* at 0.9"),
            Row("stability", "^Log-lik", "fit to SNVs that the tree has not seen"),
        ),
    ),
    Topic(
        "Do the clones stay put?",
        "The adjusted Rand index (ARI) between the clones of two runs on a real tumour: 1 for the "
        "same clones, and 0 for chance. The second run has another seed, five cells less, the "
        "cells as two samples of a patient, or haplotypes.",
        (Row("stability", "^ARI"),),
        "stability.svg",
    ),
    Topic(
        "Clones of real tumours",
        "The ARI of our clones against those of each study's authors. The number of clones is "
        "not given.",
        (Row("history", "^ARI against", "ARI"), Row("patients", "^ARI against", "ARI")),
        "clones.svg",
    ),
    Topic(
        "Does a replicate confirm it?",
        "Each read goes to one of two halves by a fair coin, and each half runs alone. The halves "
        "share their amplification noise, so a true replicate would confirm less. Events count if "
        "three cells or more have them, and a firm one has a support of 0.9 or more.",
        (
            Row("history", "^ARI.*split in two", "ARI of the two halves' clones"),
            Row("history", "^Events in.*split in two", "events found in both halves"),
            Row("history", "^Those with.*split in two", "events that are firm"),
            Row("history", "^Of those.*split in two", "firm events found in both"),
        ),
        "replicates.svg",
    ),
    Topic(
        "A patient's samples, and SNVs",
        "Three ovarian cell lines of one patient share one tree, and we place the authors' SNVs on "
        "it from the reads. A library's bias must not part the two halves of one line.",
        (
            Row("patients", "^SNVs in the", "SNVs in the same lines as the authors'"),
            Row("patients", "are sisters", "the two relapse lines are sisters"),
            Row("patients", "^Clones in one half", "clones in one half only"),
            Row("patients", "^Placed SNVs.* 2%", "placed SNVs on the right edge"),
            Row("patients", "^CPU-s that the", "CPU seconds that the SNVs add"),
        ),
    ),
    Topic(
        "Amplicons, doublings and growth",
        "All but SA1035 are simulated. For SA1035 we fit the growth of the authors' clones on all "
        "passages but the last, and predict their shares in that one.",
        (
            Row("clones", "^cells within", "share of cells within 25% of an amplicon's copies"),
            Row("clones", "^error in the share"),
            Row("clones", "^private .*, unstable tumours, 20"),
            Row("clones", "^95% intervals", "share of 95% intervals that hold the true growth"),
            Row("clones", "^share of the last"),
            Row("clones", "^CPU", "CPU time of these tables, as a share of the rest of the run"),
        ),
    ),
    Topic(
        "Targeted panels",
        "COMPASS's paper lists the copy-number events of these leukaemias that bulk data confirm.",
        (
            Row("panel_aml", "^Share found", "share of those that we find"),
            Row(
                "panel_aml",
                "^Extra calls, as",
                "further calls, for each of those",
                "listed in the full tables",
            ),
        ),
    ),
    Topic(
        "Simulations",
        "Planted clones lie three events apart, under the noise of T10's diploid cells. The other "
        "rows use the papers' own models, which are easier than real data. A *paper's* figure is "
        "from its own runs on other files. A *recorded* one is from a single run of the original, "
        "which in CONET's case needed two corrections.",
        (
            Row("history", "^ARI of clones, planted", "ARI of the clones"),
            Row("history", "^ARI.*worst", "ARI of the clones, in the worst sample"),
            Row("curation", "^Added", "share of the added cells that join the right clone"),
            Row("copy_number", "^median SSE, calls, [AC]20", "squared error of a cell's calls"),
            Row("copy_number", "^R² .*, A20", "R² of pair distances"),
            Row("event_tree", "F1 of events, events20", "F1 of events"),
            Row("event_tree_steps", "edge sensitivity, 40", "edges of the tree found"),
            Row("panel_tree", "^False negative rate, Table", "panel events missed", "200 trees"),
        ),
    ),
    Topic(
        "Other programs for cell trees",
        "Our fully resolved tree, beside single recorded runs of DICE, Lazac and MEDICC2 on "
        "simulated profiles. Our defaults were developed on these two sets, and theirs were not. "
        "Without noise, DICE-bar and Lazac are a little better than we are.",
        (Row("other_programs", ""),),
    ),
    Topic(
        "The defaults against the papers' forms",
        "Each paper's own kind of simulation, run with the defaults and with `preset: published`. "
        "Both are our code.",
        (Row("published", "^(?!CPU|CASet|ARI of att|Median SSE, cons)"),),
    ),
    Topic(
        "Time",
        "In CPU seconds, with the kernels compiled. COMPASS, DNAcopy and our previous release ran "
        "beside us.",
        (
            Row("originals", "^CPU-s to the panel", "from the files to a panel's tree"),
            Row("speed", "^CPU-s of the whole", "a whole default run"),
            Row("many_cells", "^CPU-s of the whole run, 20", "a whole default run"),
            Row("many_cells", "^MB of.*, 20", "MB of its largest job"),
            Row("memory", "^MB.*(20,000|patient)"),
            Row("speed", "compiling"),
            Row("speed", "DNAcopy"),
        ),
    ),
)
# Sections that do not use the default settings throughout.
SETTINGS = {
    "event_tree_steps": "`event_tree.method: differences`",
    "distances": "`distances.weights: class` against the original, and `length` on simulations",
    "lineage": "`lineage.clones` given in the experiments, and `method: published` for the gap",
    "panel_tree": "`panel_tree.chains: 2` on simulations",
    "panel_grid": "`panel_tree.chains: 1`",
}

"""Which figures the manual shows: by topic, a few words and (section, pattern) pairs."""

TOPICS: dict[str, tuple[str, list[tuple[str, str]]]] = {
    "Copy numbers on real cells": (
        "We lose to CNRein on the ovarian lines, mostly in segments that their 5 Mb bins cannot "
        "resolve. A ploidy `confidence` between 0.6 and 0.8 is too high.",
        [
            ("copy_number", "flow-sorted"),
            ("baseline", "T10 at 8|ACT TN|MM1S|confidence of 0.6|confidence of 0.95"),
            ("haplotypes", "^log-likelihood|^LOH as|CHISEL's ploidy"),
            ("cell_states", "^S among|^Doublets found"),
        ],
    ),
    "Clones of real tumours": (
        "The number of clones is not given. An ARI of 1 means the same clones.",
        [("history", "^ARI against")],
    ),
    "Does a replicate confirm it?": (
        "Each read goes to one of two halves by a fair coin. The halves share their amplification "
        "noise, so this is an upper bound on what a true replicate would confirm.",
        [("history", "split in two")],
    ),
    "Known answers": (
        "Planted clones lie three events apart, under the noise of T10's diploid cells. A20 to D20 "
        "and the event trees come from the papers' own simulators.",
        [
            ("history", "planted"),
            ("haplotypes", "^clone ARI|^minor allele"),
            ("copy_number", "^median SSE, calls, [A-D]20"),
            ("event_tree", "F1 of events, events"),
        ],
    ),
    "Targeted panels": (
        "COMPASS's paper lists the events of these leukaemias that bulk data confirm.",
        [("panel_aml", "^Share found|^Extra calls, as")],
    ),
    "Time": (
        "In CPU seconds, with the kernels compiled.",
        [("originals", "^CPU-s to the panel"), ("scale", "^CPU-s of the whole|^ARI")],
    ),
}

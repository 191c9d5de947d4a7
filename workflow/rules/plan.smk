# The plan of a default run: which results, notes and scores each kind of sample gets.

# input
cohort.declare(COPY_NUMBER, notes=["store/notes/input.json"], when=in_sheet)

# haplotypes
cohort.declare(
    COPY_NUMBER,
    results=["copy_number/allele_a.tsv.gz", "copy_number/allele_b.tsv.gz"],
    notes=["store/notes/phase.json"],
    when=lambda sample: sample.phased,
)
cohort.declare(COPY_NUMBER, notes=["store/notes/snps.json"], when=lambda sample: bool(sample.snps))

# count_reads
cohort.declare(["bam"], results=["counts/counts.tsv.gz"])

# qc
cohort.declare(COPY_NUMBER, results=["qc/cells.tsv"], notes=["store/notes/qc.json"])
cohort.declare((*READ_COUNTS, "ratios"), results=["cell_states/timing.tsv.gz"], when=in_sheet)

# normalize
cohort.declare(SIGNAL, notes=["store/notes/normalize.json"])

# single_hmm
cohort.declare(SIGNAL, results=["copy_number/single.tsv.gz"], notes=["store/notes/single_hmm.json"])

# pair_hmm
cohort.declare(
    READ_COUNTS,
    results=["pair_hmm/pairs.tsv.gz", "copy_number/consensus.tsv.gz"],
    notes=["store/notes/pair_hmm.json"],
    when=in_sheet,
)

# copy_number
cohort.declare(
    COPY_NUMBER, results=["copy_number/calls.tsv.gz"], notes=["store/notes/copy_number.json"]
)

# event_tree
cohort.declare(
    SIGNAL, results=["breakpoints/candidates.tsv"], notes=["store/notes/breakpoints.json"]
)
cohort.declare(
    COPY_NUMBER,
    results=[
        "event_tree/nodes.tsv",
        "event_tree/copy_number.tsv.gz",
        "event_tree/quality.tsv",
        "event_tree/chains.tsv",
    ],
    notes=["store/notes/event_tree.json"],
)
cohort.declare(
    SIGNAL, scores=["store/scores/event_tree.tsv"], when=lambda sample: bool(sample.truth)
)

# distances
# Matrices grow with the square of the cells, so a large sample gets them only on request.
MOST_CELLS = {"euclidean": 1500, "cnd": 1500, "wcnd": 700}
for name, most in MOST_CELLS.items():
    cohort.declare(
        WITH_CALLS,
        results=[f"distances/{name}.tsv.gz", f"cell_tree/{name}.nwk"],
        when=lambda sample, most=most: cohort.size(sample.name).cells <= most,
    )
cohort.declare(
    READ_COUNTS,
    results=["distances/pair_hmm.tsv.gz", "cell_tree/pair_hmm.nwk"],
    when=lambda sample: in_sheet(sample) and cohort.size(sample.name).cells <= 150,
)
cohort.declare(
    WITH_CALLS,
    scores=["store/scores/arborescence.tsv"],
    when=lambda sample: any(
        Path(file).name == "true_arborescence.tsv" for file in cohort.inputs(sample.name, "truth")
    ),
)

# cell_tree
cohort.declare(
    WITH_CALLS,
    results=["cell_tree/tree.nwk", "cell_tree/resolved.nwk"],
    notes=["store/notes/cell_tree.json"],
    scores=["store/scores/cell_tree.tsv"],
)

# rates
cohort.declare(
    ("segments",),
    results=["rates/rates.tsv", "rates/signatures.tsv", "figures/signatures.png"],
    notes=["store/notes/rates.json"],
)
cohort.declare(
    ("segments",), scores=["store/scores/rates.tsv"], when=lambda sample: bool(sample.truth)
)

# lineage
cohort.declare(
    ("variants",),
    results=["qc/cells.tsv", "copy_number/calls.tsv.gz", "lineage/variants.tsv.gz"],
    notes=["store/notes/variants.json"],
)
cohort.declare(
    WITH_CALLS,
    results=[f"lineage/{name}" for name in ("nodes.tsv", "profiles.tsv.gz", "solver.tsv")],
    notes=["store/notes/lineage.json"],
)
cohort.declare(
    WITH_CALLS, scores=["store/scores/lineage.tsv"], when=lambda sample: bool(sample.truth)
)
cohort.declare(
    WITH_CALLS,
    results=["distances/med.tsv.gz", "cell_tree/med.nwk"],
    when=lambda sample: cohort.size(sample.name).cells <= 1000,
)

# mutations
cohort.declare(WITH_CALLS, notes=["store/notes/mutations.json"], when=lambda s: bool(s.mutations))
cohort.declare(
    WITH_CALLS,
    results=["lineage/mutations.tsv.gz", "lineage/edges.tsv"],
    when=lambda sample: bool(with_mutations(sample.name)),
)

# panel_tree
PANEL_TABLES = ("nodes", "genotypes", "fractions", "evidence")
cohort.declare(
    ("panel",),
    results=[
        "qc/cells.tsv",
        "qc/variants.tsv",
        *(f"panel_tree/{table}.tsv" for table in PANEL_TABLES),
        "figures/panel_tree_reads.png",
    ],
    notes=["store/notes/read_panel.json", "store/notes/panel_tree.json"],
)
cohort.declare(
    ("panel",),
    results=[
        *(f"patient_tree/{table}.tsv" for table in PANEL_TABLES),
        "figures/patient_tree_reads.png",
    ],
    notes=["store/notes/patient_tree.json"],
    when=lambda sample: sample.name in TIME_POINTS,
)
cohort.declare(
    ("panel",), scores=["store/scores/panel_tree.tsv"], when=lambda sample: bool(sample.truth)
)

# patients
timed = lambda name: {s.name: s.time for s in cohort.rows_of(name) if s.time is not None}
has_times = lambda sample: len(set(timed(sample.name).values())) > 1
cohort.declare(
    SINGLE_CELLS,
    results=["fractions.tsv"],
    notes=["store/notes/clone_fractions.json"],
    when=is_patient,
)
cohort.declare(SINGLE_CELLS, results=["dynamics.tsv", "figures/fish.png"], when=has_times)

# cells, and clones: clones.smk adds the files that depend on the data
cohort.declare(WITH_CALLS, results=["clones/doublings.tsv"])
cohort.declare(SINGLE_CELLS, results=["cells.tsv"], notes=["store/notes/clone_names.json"])

# evaluation
cohort.declare(
    SIGNAL, scores=["store/scores/copy_number.tsv"], when=lambda sample: bool(sample.truth)
)

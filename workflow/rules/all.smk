from snakemake.utils import min_version

min_version("9.27")


include: "common.smk"
include: "plan.smk"
include: "targets.smk"
include: "simulate.smk"
include: "input.smk"
include: "copy_number.smk"
include: "haplotypes.smk"
include: "count_reads.smk"
include: "qc.smk"
include: "normalize.smk"
include: "single_hmm.smk"
include: "pair_hmm.smk"
include: "event_tree.smk"
include: "distances.smk"
include: "cell_tree.smk"
include: "rates.smk"
include: "lineage.smk"
include: "panel_tree.smk"
include: "patients.smk"
include: "clone_tree.smk"
include: "cells.smk"
include: "clones.smk"
include: "evaluation.smk"
include: "report.smk"

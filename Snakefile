from snakemake.utils import min_version

min_version("9.27")


include: "workflow/rules/common.smk"
include: "workflow/rules/targets.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/input.smk"
include: "workflow/rules/haplotypes.smk"
include: "workflow/rules/count_reads.smk"
include: "workflow/rules/qc.smk"
include: "workflow/rules/normalize.smk"
include: "workflow/rules/single_hmm.smk"
include: "workflow/rules/pair_hmm.smk"
include: "workflow/rules/copy_number.smk"
include: "workflow/rules/start_tree.smk"
include: "workflow/rules/event_tree.smk"
include: "workflow/rules/distances.smk"
include: "workflow/rules/cell_tree.smk"
include: "workflow/rules/rates.smk"
include: "workflow/rules/lineage.smk"
include: "workflow/rules/panel_tree.smk"
include: "workflow/rules/clone_tree.smk"
include: "workflow/rules/cells.smk"
include: "workflow/rules/evaluation.smk"
include: "workflow/rules/report.smk"


# Snakemake drops a default target that stands in an included file.
rule all:
    input:
        lambda wildcards: default_targets(briefly=True),
    default_target: True


# No rule makes a folder, so each folder that is asked for gets a rule of its name.
for folder, files in folder_targets().items():

    rule:
        name:
            folder
        input:
            files,

rule evaluate_copy_number:
    input:
        single=out("copy_number/single.tsv.gz"),
        calls=out("copy_number/calls.tsv.gz"),
        consensus=for_kinds(READ_COUNTS, "copy_number/consensus.tsv.gz"),
        pairs=for_kinds(READ_COUNTS, "pair_hmm/pairs.tsv.gz"),
        alleles=lambda w: [
            out(f"copy_number/allele_{side}.tsv.gz", w.sample)
            for side in "ab"
            if cohort.samples[w.sample].phased
        ],
        cells=out("qc/cells.tsv"),
        truth=sheet_files("truth"),
    output:
        scores=out("store/scores/copy_number.tsv"),
    log:
        out("logs/evaluate_copy_number.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 20e-6 * size.values, seconds=lambda size: 1e-6 * size.values),
    params:
        **step("evaluate_copy_number"),
        sheet=sheet_flags("truth"),
    shell:
        run(
            "--profiles {input.single:q} {input.consensus:q} {input.calls:q} "
            "--alleles {input.alleles:q} --pairs {input.pairs:q} {params.sheet} "
            "--cells {input.cells:q} --scores {output.scores:q}"
        )


rule evaluation:
    input:
        parts=lambda wildcards: cohort.declared(wildcards.sample, "scores"),
        trees=clone_trees,
    output:
        scores=out("evaluation/scores.tsv"),
    log:
        out("logs/evaluation.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step("evaluation"),
    shell:
        run("--parts {input.parts:q} --trees {input.trees:q} --scores {output.scores:q}")

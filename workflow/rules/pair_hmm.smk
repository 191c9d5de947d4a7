rule pair_hmm:
    input:
        kept=out("store/kept.h5"),
        pooled=out("store/single_hmm/pooled.h5"),
    output:
        fits=out("store/pair_hmm/{scope}.{shard}.h5"),
    log:
        out("logs/pair_hmm.{scope}.{shard}.log"),
    wildcard_constraints:
        scope="default|rest",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 400 + 0.003 * size.cells,
            seconds=lambda size: 1e-6 * size.bins * default_pairs(size),
            sharded=True,
        ),
    params:
        **step("pair_hmm", "pair_hmm"),
    shell:
        run(
            "--scope={wildcards.scope} --shard={wildcards.shard} --kept {input.kept:q} "
            "--pooled {input.pooled:q} --fits {output.fits:q}"
        )


rule pair_hmm_merge:
    input:
        kept=out("store/kept.h5"),
        pooled=out("store/single_hmm/pooled.h5"),
        fits=pair_shards("default"),
    output:
        pairs=out("pair_hmm/pairs.tsv.gz"),
        consensus=out("copy_number/consensus.tsv.gz"),
        notes=out("store/notes/pair_hmm.json"),
    log:
        out("logs/pair_hmm_merge.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*SIGNAL),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 5e-6 * size.values, seconds=lambda size: 0.5e-6 * size.values),
    params:
        **step("pair_hmm_merge", "pair_hmm", only=["summary"]),
    shell:
        run(
            "--kept {input.kept:q} --pooled {input.pooled:q} --fits {input.fits:q} "
            "--pairs {output.pairs:q} --consensus {output.consensus:q} --notes {output.notes:q}"
        )


rule pair_hmm_distances:
    input:
        kept=out("store/kept.h5"),
        pooled=out("store/single_hmm/pooled.h5"),
        fits=pair_shards("default"),
        rest=pair_shards("rest"),
    output:
        **distance_files("pair_hmm"),
    log:
        out("logs/pair_hmm_distances.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*SIGNAL),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 400 + 8e-6 * size.values + 130e-6 * size.pairs,
            seconds=lambda size: 120,
        ),
    params:
        **step("pair_hmm_distances", "pair_hmm"),
    shell:
        run(
            "--kept {input.kept:q} --pooled {input.pooled:q} --fits {input.fits:q} "
            f"--rest {{input.rest:q}} {DISTANCE_FLAGS}"
        )

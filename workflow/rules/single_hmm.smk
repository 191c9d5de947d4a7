rule single_hmm:
    input:
        kept=out("store/kept.h5"),
        depth=if_phased("store/haplotypes/depth.h5", "store/depth.h5"),
    output:
        fits=out("store/single_hmm/{shard}.h5"),
    log:
        out("logs/single_hmm.{shard}.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: min(6e-6 * size.values, 200) + 6e-6 * size.values / 200,
            seconds=lambda size: 1e-6 * size.values,
            sharded=True,
        ),
    params:
        **step("single_hmm", "single_hmm"),
    shell:
        run(
            "--shard={wildcards.shard} --kept {input.kept:q} --depth {input.depth:q} "
            "--fits {output.fits:q}"
        )


rule single_hmm_merge:
    input:
        kept=out("store/kept.h5"),
        depth=if_phased("store/haplotypes/depth.h5", "store/depth.h5"),
        fits=shard_files(
            "store/single_hmm/{shard}.h5", lambda size: size.values, 2e7, unless_one=True
        ),
    output:
        pooled=out("store/single_hmm/pooled.h5"),
        single=out("store/single.h5"),
        single_table=out("copy_number/single.tsv.gz"),
        corrected=out("store/corrected.h5"),
        corrected_table=out("copy_number/corrected.tsv.gz"),
        notes=out("store/notes/single_hmm.json"),
    log:
        out("logs/single_hmm_merge.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*SIGNAL),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: min(14e-6 * size.values, 400) + 0.006 * size.cells,
            seconds=lambda size: 10 + 0.5e-6 * size.values,
        ),
    params:
        **step("single_hmm_merge", "single_hmm"),
    shell:
        run(
            "--kept {input.kept:q} --depth {input.depth:q} --fits {input.fits:q} "
            "--pooled {output.pooled:q} --single {output.single:q} "
            "--single-table {output.single_table:q} --corrected {output.corrected:q} "
            "--corrected-table {output.corrected_table:q} --notes {output.notes:q}"
        )

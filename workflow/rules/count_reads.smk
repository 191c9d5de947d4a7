rule count_reads:
    input:
        reads=sheet_files("path"),
        genome=sheet_files("genome"),
        snps=stored_snps(counted=True),
    output:
        counts=out("store/counts/{shard}.h5"),
    log:
        out("logs/count_reads.{shard}.log"),
    wildcard_constraints:
        sample=cohort.of_kind("bam"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 1000, seconds=lambda size: 5 * size.cells, sharded=True),
    params:
        **step(
            "count_reads",
            "input",
            "bam",
            only=[
                "bin_size",
                "min_mapq",
                "barcode_tag",
                "cell_from",
                "min_base_quality",
                "reference",
            ],
        ),
        sheet=sheet_flags("path", "genome"),
    shell:
        run(
            "{params.sheet} --snps {input.snps:q} --shard={wildcards.shard} "
            "--counts {output.counts:q}"
        )


rule count_reads_merge:
    input:
        counts=count_shards,
        annotations=sheet_files(*ANNOTATIONS),
    output:
        matrix=out("store/input.h5"),
        table=out("counts/counts.tsv.gz"),
        barcodes=out("counts/barcodes.tsv.gz"),
        notes=out("store/notes/input.json"),
    log:
        out("logs/count_reads_merge.log"),
    wildcard_constraints:
        sample=cohort.of_kind("bam"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 40e-6 * size.values, seconds=lambda size: 1e-6 * size.values),
    params:
        **step("count_reads_merge", "bam"),
        sheet=sheet_flags("path", *ANNOTATIONS),
    shell:
        run(
            "{params.sheet} --counts {input.counts:q} --matrix {output.matrix:q} "
            "--table {output.table:q} --barcodes {output.barcodes:q} --notes {output.notes:q}"
        )

rule copy_number:
    input:
        kept=out("store/kept.h5"),
        pooled=for_kinds(SIGNAL, "store/single_hmm/pooled.h5"),
    output:
        calls=out("store/calls.h5"),
        table=out("copy_number/calls.tsv.gz"),
        cells=out("copy_number/cells.tsv"),
        notes=out("store/notes/copy_number.json"),
    log:
        out("logs/copy_number.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*COPY_NUMBER, when=lambda sample: not sample.phased),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 20e-6 * size.values, seconds=lambda size: 5e-6 * size.values),
    params:
        **step("copy_number", "copy_number"),
    shell:
        run(
            "--kept {input.kept:q} --pooled {input.pooled:q} --calls {output.calls:q} "
            "--table {output.table:q} --cells {output.cells:q} --notes {output.notes:q}"
        )

rule cells:
    input:
        qc=out("qc/cells.tsv"),
        calls=for_kinds(WITH_CALLS, "store/calls.h5"),
        ploidy=for_kinds(COPY_NUMBER, "copy_number/cells.tsv"),
        trees=named_trees,
    output:
        cells=out("cells.tsv"),
    log:
        out("logs/cells.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*SINGLE_CELLS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 0.005 * size.cells, whole=lambda size: 8e-6 * size.values),
    params:
        **step("cells"),
    shell:
        run("--results {input:q} --cells {output.cells:q}")

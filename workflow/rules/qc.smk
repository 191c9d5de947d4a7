rule qc:
    input:
        matrix=out("store/input.h5"),
        normals=sheet_files("normals"),
    output:
        cells=out("qc/cells.tsv"),
        bins=out("qc/bins.tsv"),
        kept=out("store/kept.h5"),
        notes=out("store/notes/qc.json"),
    log:
        out("logs/qc.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*COPY_NUMBER),
    params:
        **step("qc", "qc"),
        sheet=sheet_flags("kind", "sex"),
        keep_bins="--keep-bins" * bool(cohort.settings("input").bin_size),
    threads: 1
    resources:
        **needs(mb=lambda size: 24e-6 * size.values, seconds=lambda size: 2e-6 * size.values),
    conda:
        ENVIRONMENT
    shell:
        run(
            "{params.sheet} {params.keep_bins} --matrix {input.matrix:q} "
            "--normals {input.normals:q} "
            "--cells {output.cells:q} --bins {output.bins:q} --kept {output.kept:q} "
            "--notes {output.notes:q}"
        )

rule qc:
    input:
        matrix=out("store/input.h5"),
        normals=sheet_files("normals"),
        timing=sheet_files("timing"),
    output:
        cells=out("qc/cells.tsv"),
        bins=out("qc/bins.tsv"),
        kept=out("store/kept.h5"),
        states=out("store/cell_states.h5"),
        timing=out("cell_states/timing.tsv.gz"),
        notes=out("store/notes/qc.json"),
    log:
        out("logs/qc.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*COPY_NUMBER, when=in_sheet),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: reference_mb(size) + 0.01 * size.cells,
            whole=lambda size: 32e-6 * size.values,
            seconds=lambda size: 1e-6 * size.values,
        ),
    params:
        **step("qc", "qc", "cell_states"),
        **curation("exclude", "ploidy", "batch"),
        sheet=sheet_flags("kind", "sex"),
        keep_bins="--keep-bins" if cohort.settings("input").bin_size else "",
    shell:
        run(
            "{params.sheet} {params.keep_bins} {params.curation} --matrix {input.matrix:q} "
            "--normals {input.normals:q} --timing {input.timing:q} "
            "--cells {output.cells:q} --bins {output.bins:q} --kept {output.kept:q} "
            "--states {output.states:q} --learnt-timing {output.timing:q} --notes {output.notes:q}"
        )

rule read_input:
    input:
        data=sheet_files("path"),
        annotations=sheet_files(*ANNOTATIONS),
    output:
        matrix=out("store/input.h5"),
        notes=out("store/notes/input.json"),
    log:
        out("logs/read_input.log"),
    wildcard_constraints:
        sample=cohort.of_kind("counts", "ratios", "corrected", "profiles", when=in_sheet),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 20e-6 * size.values, seconds=lambda size: 1e-6 * size.values),
    params:
        **step("read_input", "input"),
        sheet=sheet_flags("kind", "path", *ANNOTATIONS),
    shell:
        run("{params.sheet} --matrix {output.matrix:q} --notes {output.notes:q}")

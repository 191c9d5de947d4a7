rule normalize:
    input:
        kept=out("store/kept.h5"),
    output:
        depth=out("store/depth.h5"),
        notes=out("store/notes/normalize.json"),
    log:
        out("logs/normalize.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*SIGNAL),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 12e-6 * size.values, seconds=lambda size: 3e-6 * size.values),
    params:
        **step("normalize", "normalize"),
        sheet=sheet_flags("kind", "ploidy"),
    shell:
        run(
            "{params.sheet} --kept {input.kept:q} --depth {output.depth:q} "
            "--notes {output.notes:q}"
        )

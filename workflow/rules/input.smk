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


with_snps = lambda name: [sample for sample in cohort.rows_of(name) if sample.snps]
cohort.declare(
    WITH_CALLS,
    notes=["store/notes/compare_samples.json"],
    when=lambda s: len(with_snps(s.name)) > 1 or len(with_mutations(s.name)) > 1,
)


rule compare_samples:
    input:
        snps=lambda w: [
            file for sample in with_snps(w.sample) for file in cohort.inputs(sample.name, "snps")
        ],
        mutations=lambda w: [out("store/mutations.h5", name) for name in with_mutations(w.sample)],
    output:
        notes=out("store/notes/compare_samples.json"),
    log:
        out("logs/compare_samples.log"),
    wildcard_constraints:
        sample=cohort.of_kind(when=is_patient),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 1000 + 0.5 * size.cells, seconds=lambda size: 600),
    params:
        **step("compare_samples"),
        snps=lambda w: [str(sample.snps) for sample in with_snps(w.sample)],
        with_snps=lambda w: [sample.name for sample in with_snps(w.sample)],
        with_mutations=lambda w: with_mutations(w.sample),
    shell:
        run(
            "--snps {params.snps:q} --with-snps {params.with_snps:q} --notes {output.notes:q} "
            "--mutations {input.mutations:q} --with-mutations {params.with_mutations:q}"
        )

# A rule's outputs are fixed, so each set of parts gets its own: clones, clones_counts_genes, ...
CLONE_RULES = {
    "".join(parts): [file for files in parts.values() for file in files]
    for parts in (clone_files(s) for s in cohort.samples.values() if s.kind in SINGLE_CELLS)
}

for ending, files in CLONE_RULES.items():
    has_these = lambda sample, ending=ending: "".join(clone_files(sample)) == ending
    cohort.declare(
        SINGLE_CELLS,
        results=[file for file in files if not file.endswith(".pdf")],
        notes=["store/notes/clones.json"],
        when=has_these,
    )

    rule:
        name:
            f"clones{ending}"
        input:
            results=calls_and_trees,
            profiles=for_kinds(WITH_CALLS, "store/lineage/profiles.h5"),
            doublings=for_kinds(WITH_CALLS, "clones/doublings.tsv"),
            reads=for_kinds(READ_COUNTS, "store/kept.h5"),
            states=for_kinds(READ_COUNTS, "store/cell_states.h5"),
            genes=gene_file,
            highlight=setting_file("report", "highlight"),
        output:
            [out(file) for file in files],
            notes=out("store/notes/clones.json"),
        log:
            out("logs/clones.log"),
        wildcard_constraints:
            sample=cohort.of_kind(*SINGLE_CELLS, when=has_these),
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            **needs(
                mb=lambda size: 400 + 0.01 * size.cells,
                whole=lambda size: 12e-6 * size.values,
                seconds=lambda size: 0.3e-6 * size.values,
            ),
        params:
            **step("clones", "single_hmm", only=["max_copy_number"]),
            **curation("clone_name"),
            folder=subpath(output.notes, ancestor=3),
        shell:
            run(
                "--results {input.results:q} {input.profiles:q} {input.reads:q} {input.states:q} "
                "{input.doublings:q} --genes {input.genes:q} --highlight {input.highlight:q} "
                "{params.curation} --folder {params.folder:q} --notes {output.notes:q}"
            )


rule clone_bam:
    input:
        clones=out("store/clones.h5"),
        qc=lambda w: [out("qc/cells.tsv", s.name) for s in cohort.rows_of(w.sample)],
        reads=lambda w: [f for s in cohort.rows_of(w.sample) for f in cohort.inputs(s.name, "path")],
    output:
        bam=out("clones/bam/{name}.bam"),
        bai=out("clones/bam/{name}.bam.bai"),
    log:
        out("logs/clone_bam.{name}.log"),
    wildcard_constraints:
        sample=cohort.of_kind(when=lambda p: all(s.kind == "bam" for s in cohort.rows_of(p.name))),
        name="[^/]+",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 1000, seconds=lambda size: 10 * size.cells),
    params:
        **step("clone_bam", "bam"),
        names=lambda w: [s.name for s in cohort.rows_of(w.sample)],
        paths=lambda w: [str(s.path) for s in cohort.rows_of(w.sample)],
    shell:
        run(
            "--clones {input.clones:q} --name={wildcards.name:q} --names {params.names:q} "
            "--paths {params.paths:q} --qc {input.qc:q} --bam {output.bam:q}"
        )

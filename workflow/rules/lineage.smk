PUBLISHED_LINEAGE = cohort.settings("lineage").method == "published"
LINEAGE_FILES = {
    "tree": out("store/lineage/clone_tree.h5"),
    "node_variants": out("store/lineage/variants.h5"),
    "stored_profiles": out("store/lineage/profiles.h5"),
    "profiles": out("lineage/profiles.tsv.gz"),
    "segments": out("lineage/segments.tsv"),
    "variants": out("lineage/variants.tsv.gz"),
    "solver": out("lineage/solver.tsv"),
    "notes": out("store/notes/lineage.json"),
}


rule read_variants:
    input:
        data=sheet_files("path"),
        normals=sheet_files("normals"),
        genome=sheet_files("genome"),
    output:
        calls=out("store/calls.h5"),
        variants=out("store/variants.h5"),
        table=out("copy_number/calls.tsv.gz"),
        cells=out("qc/cells.tsv"),
        notes=out("store/notes/variants.json"),
    log:
        out("logs/read_variants.log"),
    wildcard_constraints:
        sample=cohort.of_kind("variants", when=in_sheet),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 2 * size.cells, seconds=lambda size: 0.1 * size.cells),
    params:
        **step("read_variants"),
        **curation("exclude"),
        sheet=sheet_flags("path", "sex", "genome"),
    shell:
        run(
            "{params.sheet} --normals {input.normals:q} --calls {output.calls:q} "
            "--variants {output.variants:q} --table {output.table:q} --cells {output.cells:q} "
            "--notes {output.notes:q} {params.curation}"
        )


rule read_mutations:
    input:
        mutations=sheet_files("mutations"),
        cells=out("qc/cells.tsv"),
    output:
        stored=out("store/mutations.h5"),
        notes=out("store/notes/mutations.json"),
    log:
        out("logs/read_mutations.log"),
    wildcard_constraints:
        sample=cohort.of_kind(when=lambda sample: bool(sample.mutations)),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 500 + 0.5 * size.cells, seconds=lambda size: 5 * size.cells),
    params:
        **step("read_mutations", "bam"),
        sheet=sheet_flags("kind", "path", "genome", "mutations"),
    shell:
        run(
            "{params.sheet} --cells {input.cells:q} --stored {output.stored:q} --notes {output.notes:q}"
        )


rule med:
    input:
        calls=out("store/calls.h5"),
    output:
        **distance_files("med"),
    log:
        out("logs/med.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 12e-6 * size.values + 130e-6 * size.pairs,
            seconds=lambda size: 1e-4 * size.pairs,
        ),
    params:
        **step("med"),
    shell:
        run(f"--calls {{input.calls:q}} {DISTANCE_FLAGS}")


rule lineage:
    input:
        **POOLED_COUNTS,
        calls=out("store/calls.h5"),
        cell_tree=out("store/resolved_tree.h5"),
        patient=of_patient("store/lineage/clone_tree.h5"),
        variants=for_kinds(("variants",), "store/variants.h5"),
        mutations=stored_mutations,
    output:
        **LINEAGE_FILES,
    log:
        out("logs/lineage.log"),
    wildcard_constraints:
        sample=cohort.of_kind(when=lambda sample: not with_mutations(sample.name)),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 400
            + 0.03 * size.cells
            + PUBLISHED_LINEAGE * (14e-6 * size.values + 48e-6 * size.pairs),
            whole=lambda size: 14e-6 * size.values,
            seconds=lambda size: 120 + 1e-6 * size.values + PUBLISHED_LINEAGE * 1e-4 * size.pairs,
        ),
    params:
        **step("lineage", "lineage", seeded=True),
        **curation("groups"),
        path=lambda wildcards: cohort.samples[wildcards.sample].path,
        owners=lambda wildcards: with_mutations(wildcards.sample),
        folder=subpath(output.solver, parent=True),
    shell:
        run(
            "--corrected {input.corrected:q} --candidates {input.candidates:q} "
            "--ploidies {input.ploidies:q} --calls {input.calls:q} --cell-tree {input.cell_tree:q} "
            "--variants {input.variants:q} --patient {input.patient:q} {params.curation} "
            "--path {params.path:q} --mutations {input.mutations:q} --owners {params.owners:q} "
            "--tree {output.tree:q} --node-variants {output.node_variants:q} "
            "--profiles {output.stored_profiles:q} --folder {params.folder:q} --notes {output.notes:q}"
        )


use rule lineage as lineage_with_mutations with:
    output:
        **LINEAGE_FILES,
        placements=out("lineage/mutations.tsv.gz"),
        edges=out("lineage/edges.tsv"),
    wildcard_constraints:
        sample=cohort.of_kind(when=lambda sample: bool(with_mutations(sample.name))),
    resources:
        **needs(
            mb=lambda size: 1000
            + 0.5 * size.cells
            + 14e-6 * size.values
            + PUBLISHED_LINEAGE * 48e-6 * size.pairs,
            seconds=lambda size: 300 + 1e-6 * size.values + PUBLISHED_LINEAGE * 1e-4 * size.pairs,
        ),


rule evaluate_lineage:
    input:
        tree=out("store/lineage/clone_tree.h5"),
        variants=out("store/lineage/variants.h5"),
        truth=sheet_files("truth"),
    output:
        scores=out("store/scores/lineage.tsv"),
    log:
        out("logs/evaluate_lineage.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step("evaluate_lineage"),
        sheet=sheet_flags("truth"),
    shell:
        run(
            "--tree {input.tree:q} --variants {input.variants:q} {params.sheet} "
            "--scores {output.scores:q}"
        )

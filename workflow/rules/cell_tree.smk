rule distance_tree:
    input:
        distances=out("store/distances/{name}.h5"),
    output:
        newick=out("cell_tree/{name}.bme.nwk"),
    log:
        out("logs/distance_tree.{name}.bme.log"),
    wildcard_constraints:
        name=r"(?!tree\.|\w+_directed\.)\w+",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 130e-6 * size.pairs, seconds=lambda size: 1e-5 * size.pairs),
    params:
        **step("distance_tree"),
    shell:
        run("--distances {input.distances:q} --method bme --newick {output.newick:q}")


rule cell_tree:
    input:
        calls=out("store/calls.h5"),
        variants=for_kinds(("variants",), "store/variants.h5"),
        mutations=stored_mutations,
        ploidies=POOLED_COUNTS["ploidies"],
    output:
        tree=out("store/cell_tree.h5"),
        newick=out("cell_tree/tree.nwk"),
        resolved=out("store/resolved_tree.h5"),
        resolved_newick=out("cell_tree/resolved.nwk"),
        notes=out("store/notes/cell_tree.json"),
    log:
        out("logs/cell_tree.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 0.4 * min(size.cells, 2000) + 0.03 * size.cells,
            whole=lambda size: 0.5 * size.cells + 12e-6 * size.values,
            seconds=lambda size: 0.06 * size.cells,
        ),
    params:
        **step("cell_tree", "cell_tree", seeded=True),
        owners=lambda wildcards: with_mutations(wildcards.sample),
    shell:
        run(
            "--calls {input.calls:q} --variants {input.variants:q} --ploidies {input.ploidies:q} "
            "--mutations {input.mutations:q} --owners {params.owners:q} "
            "--resolved {output.resolved:q} --resolved-newick {output.resolved_newick:q} "
            "--tree {output.tree:q} --newick {output.newick:q} --notes {output.notes:q}"
        )


rule evaluate_cell_tree:
    input:
        trees=lambda wildcards: [
            file
            for file in cohort.declared(wildcards.sample, "results")
            if Path(file).match("cell_tree/*.nwk")
        ],
        truth=sheet_files("truth"),
    output:
        scores=out("store/scores/cell_tree.tsv"),
    log:
        out("logs/evaluate_cell_tree.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step("evaluate_cell_tree"),
    shell:
        run("--trees {input.trees:q} --truth {input.truth:q} --scores {output.scores:q}")

CLONE_TREE_METHODS = ("event_tree", "lineage", "panel_tree", "patient_tree")


rule clone_names:
    """Apart from the fit, so that a new name or column refits nothing."""
    input:
        tree=lambda w: out(
            f"store/{'panel_tree' if kind_of(w) == 'panel' else 'lineage'}/clone_tree.h5", w.sample
        ),
        qc=out("qc/cells.tsv"),
        profiles=for_kinds(WITH_CALLS, "store/lineage/profiles.h5"),
        placements=lambda w: (
            out("lineage/mutations.tsv.gz", w.sample) if with_mutations(w.sample) else []
        ),
        mutations=stored_mutations,
        genes=gene_file,
        highlight=setting_file("report", "highlight"),
        patient=of_patient("store/clones.h5"),
    output:
        clones=out("store/clones.h5"),
        doublings=out("clones/doublings.tsv"),
        columns=out("store/own_columns.tsv"),
        notes=out("store/notes/clone_names.json"),
    log:
        out("logs/clone_names.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*SINGLE_CELLS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 0.005 * size.cells, whole=lambda size: 400 + 0.5 * size.cells),
    params:
        **step("clone_names"),
        **curation("exclude", "clone_name", "ploidy", "batch", "columns"),
        owners=lambda w: with_mutations(w.sample),
        files=lambda w: [str(cohort.samples[name].mutations) for name in with_mutations(w.sample)],
    shell:
        run(
            "--tree {input.tree:q} --qc {input.qc:q} --patient {input.patient:q} {params.curation} "
            "--lineage {input.profiles:q} {input.placements:q} --mutations {input.mutations:q} "
            "--owners {params.owners:q} --variant-files {params.files:q} --genes {input.genes:q} "
            "--highlight {input.highlight:q} --doublings {output.doublings:q} "
            "--clones {output.clones:q} --columns {output.columns:q} --notes {output.notes:q}"
        )


rule clone_tree:
    """The four files of a clone tree, whichever method made it."""
    input:
        tree=tree_with_names,
        genes=gene_file,
        highlight=setting_file("report", "highlight"),
    output:
        nodes=out("{method}/nodes.tsv"),
        events=out("{method}/events.tsv"),
        cells=out("{method}/cells.tsv"),
        newick=out("{method}/tree.nwk"),
    log:
        out("logs/clone_tree.{method}.log"),
    wildcard_constraints:
        method="|".join(CLONE_TREE_METHODS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step("clone_tree"),
        folder=subpath(output.nodes, parent=True),
    shell:
        run(
            "--tree {input.tree:q} --genes {input.genes:q} --highlight {input.highlight:q} "
            "--folder {params.folder:q}"
        )


rule clone_tree_figure:
    input:
        tree=tree_with_names,
        clones=lambda w: [out("store/clones.h5", w.sample)] if w.method == "event_tree" else [],
        results=tree_details,
        genes=gene_file,
        highlight=setting_file("report", "highlight"),
    output:
        png=report(
            out("figures/{method}.png"),
            caption="../report/clone_tree.rst",
            category="{sample}",
            labels={"result": "{method}"},
        ),
        pdf=out("figures/{method}.pdf"),
    log:
        out("logs/clone_tree_figure.{method}.log"),
    wildcard_constraints:
        method="|".join(CLONE_TREE_METHODS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step("clone_tree_figure"),
        sheet=sheet_flags("genome"),
        patient=patient_flag,
    shell:
        run(
            "--tree {input.tree:q} --clones {input.clones:q} --method={wildcards.method} {params.sheet} "
            "--genes {input.genes:q} --highlight {input.highlight:q} --png {output.png:q} "
            "--results {input.results:q} {params.patient}"
        )


rule panel_figures:
    """Both in one job, since loading matplotlib takes longer than drawing either."""
    input:
        tree=tree_with_names,
        reads=out("store/{method}/reads.h5"),
        results=tree_details,
        genes=gene_file,
        highlight=setting_file("report", "highlight"),
    output:
        png=report(
            out("figures/{method}.png"),
            caption="../report/clone_tree.rst",
            category="{sample}",
            labels={"result": "{method}"},
        ),
        pdf=out("figures/{method}.pdf"),
        reads=out("figures/{method}_reads.png"),
        reads_pdf=out("figures/{method}_reads.pdf"),
    log:
        out("logs/clone_tree_figure.{method}.log"),
    wildcard_constraints:
        sample=cohort.of_kind("panel"),
        method="panel_tree|patient_tree",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 0.03 * size.cells),
    params:
        **step("clone_tree_figure"),
        sheet=sheet_flags("genome"),
        patient=patient_flag,
    shell:
        run(
            "--tree {input.tree:q} --reads {input.reads:q} --method={wildcards.method} {params.sheet} "
            "--genes {input.genes:q} --highlight {input.highlight:q} --png {output.png:q} "
            "--reads-png {output.reads:q} --results {input.results:q} {params.patient}"
        )


ruleorder: panel_figures > clone_tree_figure

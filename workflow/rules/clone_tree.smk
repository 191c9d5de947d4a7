CLONE_TREE_METHODS = ("event_tree", "lineage", "panel_tree", "patient_tree")


rule clone_tree:
    """The four files of a clone tree, whichever method made it."""
    input:
        tree=out("store/{method}/clone_tree.h5"),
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
        tree=out("store/{method}/clone_tree.h5"),
        clones=lambda w: [out("store/lineage/clone_tree.h5", w.sample)] * (w.method == "event_tree"),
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
    shell:
        run(
            "--tree {input.tree:q} --clones {input.clones:q} --method={wildcards.method} {params.sheet} "
            "--genes {input.genes:q} --highlight {input.highlight:q} --png {output.png:q}"
        )


rule panel_figures:
    """Both in one job, since loading matplotlib takes longer than drawing either."""
    input:
        tree=out("store/{method}/clone_tree.h5"),
        reads=out("store/{method}/reads.h5"),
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
        sample=cohort.of_kind("panel", when=in_sheet),
        method="panel_tree|patient_tree",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 0.03 * size.cells),
    params:
        **step("clone_tree_figure"),
        sheet=sheet_flags("genome"),
    shell:
        run(
            "--tree {input.tree:q} --reads {input.reads:q} --method={wildcards.method} {params.sheet} "
            "--genes {input.genes:q} --highlight {input.highlight:q} --png {output.png:q} "
            "--reads-png {output.reads:q}"
        )


ruleorder: panel_figures > clone_tree_figure

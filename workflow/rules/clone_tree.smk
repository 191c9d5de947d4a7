rule clone_tree:
    """The four files of a clone tree, whichever method made it."""
    input:
        tree=out("store/{method}/clone_tree.h5"),
    output:
        nodes=out("{method}/nodes.tsv"),
        events=out("{method}/events.tsv"),
        cells=out("{method}/cells.tsv"),
        newick=out("{method}/tree.nwk"),
    log:
        out("logs/clone_tree.{method}.log"),
    wildcard_constraints:
        method="event_tree|lineage|panel_tree|patient_tree",
    params:
        **step("clone_tree"),
        folder=subpath(output.nodes, parent=True),
    threads: 1
    resources:
        **needs(),
    conda:
        ENVIRONMENT
    shell:
        run("--tree {input.tree:q} --folder {params.folder:q}")

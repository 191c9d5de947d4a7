rule start_tree:
    input:
        calls=out("store/calls.h5"),
    output:
        tree=out("store/start_tree.h5"),
        notes=out("store/notes/start_tree.json"),
    log:
        out("logs/start_tree.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 0.4 * min(size.cells, 2000) + 0.03 * size.cells,
            whole=lambda size: 12e-6 * size.values,
            seconds=lambda size: 0.06 * size.cells,
        ),
    params:
        **step("cell_tree", "cell_tree", seeded=True),
    shell:
        run("--calls {input.calls:q} --tree {output.tree:q} --notes {output.notes:q}")

# Matrices grow with the square of the cells, so a large sample gets them only on request.
MOST_CELLS_FOR_DISTANCES = 1500
FROM_CALLS = ("profiles",)

for name in ("euclidean", "cnd"):
    cohort.declare(
        FROM_CALLS,
        results=[f"distances/{name}.tsv.gz", f"cell_tree/{name}.nwk"],
        when=lambda sample: cohort.size(sample.name).cells <= MOST_CELLS_FOR_DISTANCES,
    )


rule distances:
    input:
        calls=out("store/calls.h5"),
    output:
        distances=out("store/distances/{name}.h5"),
    log:
        out("logs/distances.{name}.log"),
    wildcard_constraints:
        name="euclidean|root|breakpoint|root_breakpoint|cnd|cnd_directed",
    params:
        **step("distances"),
    threads: 1
    resources:
        **needs(
            mb=lambda size: 8e-6 * size.values + 64e-6 * size.pairs,
            seconds=lambda size: 1e-5 * size.pairs,
        ),
    conda:
        ENVIRONMENT
    shell:
        run("--calls {input.calls:q} --name {wildcards.name} --distances {output.distances:q}")


rule distance_table:
    input:
        distances=out("store/distances/{name}.h5"),
    output:
        table=out("distances/{name}.tsv.gz"),
    log:
        out("logs/distance_table.{name}.log"),
    wildcard_constraints:
        name=r"\w+",
    params:
        **step("distance_table"),
    threads: 1
    resources:
        **needs(mb=lambda size: 16e-6 * size.pairs, seconds=lambda size: 1e-6 * size.pairs),
    conda:
        ENVIRONMENT
    shell:
        run("--distances {input.distances:q} --table {output.table:q}")

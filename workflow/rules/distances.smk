RATES = setting_file("distances", "rates")
if rates_sample := cohort.settings("distances").rates_sample:
    if RATES:
        sys.exit("error: distances.rates and distances.rates_sample are both set. Keep one.")
    if getattr(cohort.samples.get(rates_sample), "kind", "") != "segments":
        sys.exit(
            f'error: distances.rates_sample: found "{rates_sample}", but the sample sheet has no '
            "sample of that name and of the kind segments."
        )
    RATES = out("rates/rates.tsv", rates_sample)


rule distances:
    input:
        calls=out("store/calls.h5"),
    output:
        **distance_files("{name}"),
    log:
        out("logs/distances.{name}.log"),
    wildcard_constraints:
        name="euclidean|root|breakpoint|root_breakpoint|cnd",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 8e-6 * size.values + 130e-6 * size.pairs,
            seconds=lambda size: 2e-5 * size.pairs,
        ),
    params:
        **step("distances"),
    shell:
        run(f"--calls {{input.calls:q}} --name {{wildcards.name}} {DISTANCE_FLAGS}")


rule directed_cnd:
    input:
        calls=out("store/calls.h5"),
    output:
        distances=out("store/distances/cnd_directed.h5"),
    log:
        out("logs/distances.cnd_directed.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 8e-6 * size.values + 64e-6 * size.pairs,
            seconds=lambda size: 1e-5 * size.pairs,
        ),
    params:
        **step("distances"),
    shell:
        run("--calls {input.calls:q} --name cnd_directed --distances {output.distances:q}")


rule distance_table:
    """Every other table is written by the step that computes it."""
    input:
        distances=out("store/distances/{name}.h5"),
    output:
        table=out("distances/{name}.tsv.gz"),
    log:
        out("logs/distance_table.{name}.log"),
    wildcard_constraints:
        name="cnd_directed|wcnd_directed",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 16e-6 * size.pairs, seconds=lambda size: 1e-6 * size.pairs),
    params:
        **step("distance_table"),
    shell:
        run("--distances {input.distances:q} --table {output.table:q}")


rule wcnd:
    input:
        calls=out("store/calls.h5"),
        rates=RATES,
    output:
        part=temp(out("store/wcnd/{shard}.h5")),
    log:
        out("logs/wcnd.{shard}.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 8e-6 * size.values + 64e-6 * size.pairs,
            seconds=lambda size: 3e-4 * size.pairs,
            sharded=True,
        ),
    params:
        **step("wcnd", "distances"),
    shell:
        run(
            "--calls {input.calls:q} --rates {input.rates:q} "
            "--shard {wildcards.shard} --part {output.part:q}"
        )


rule wcnd_merge:
    input:
        calls=out("store/calls.h5"),
        rates=RATES,
        parts=shard_files(
            "store/wcnd/{shard}.h5", lambda size: min(size.pairs, 2e6), 2e5, unless_one=True
        ),
    output:
        **distance_files("wcnd"),
        directed=out("store/distances/wcnd_directed.h5"),
    log:
        out("logs/wcnd_merge.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 8e-6 * size.values + 220e-6 * size.pairs, seconds=lambda size: 90),
    params:
        **step("wcnd_merge", "distances"),
    shell:
        run(
            "--calls {input.calls:q} --rates {input.rates:q} --parts {input.parts:q} "
            f"--directed {{output.directed:q}} {DISTANCE_FLAGS}"
        )


rule transformation:
    """The events from one cell to another. Either may be "normal"."""
    input:
        calls=out("store/calls.h5"),
        rates=RATES,
    output:
        events=out("distances/events/{source}/{target}.tsv"),
    log:
        out("logs/transformation.{source}.{target}.log"),
    wildcard_constraints:
        source="[^/]+",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 8e-6 * size.values),
    params:
        **step("transformation", "distances"),
    shell:
        run(
            "--calls {input.calls:q} --rates {input.rates:q} "
            "--source={wildcards.source:q} --target={wildcards.target:q} "
            "--events {output.events:q}"
        )


rule tree_events:
    """The events along each edge of cell_tree/NAME.nwk."""
    input:
        calls=out("store/calls.h5"),
        rates=RATES,
        tree=out("cell_tree/{name}.nwk"),
    output:
        events=out("cell_tree/events/{name}.tsv"),
        nodes=out("cell_tree/events/{name}.nwk"),
    log:
        out("logs/tree_events.{name}.log"),
    wildcard_constraints:
        name=r"[\w.]+",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 30e-6 * size.values, seconds=lambda size: 0.02 * size.cells),
    params:
        **step("tree_events", "distances"),
    shell:
        run(
            "--calls {input.calls:q} --rates {input.rates:q} "
            "--tree {input.tree:q} --events {output.events:q} --nodes {output.nodes:q}"
        )


rule arborescence:
    input:
        calls=out("store/calls.h5"),
        rates=RATES,
    output:
        edges=out("distances/arborescence.tsv"),
        events=out("distances/arborescence_events.tsv"),
    log:
        out("logs/arborescence.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 8e-6 * size.values + 120e-6 * size.pairs,
            seconds=lambda size: 3e-4 * size.pairs,
        ),
    params:
        **step("arborescence", "distances"),
    shell:
        run(
            "--calls {input.calls:q} --rates {input.rates:q} "
            "--edges {output.edges:q} --events {output.events:q}"
        )


rule evaluate_arborescence:
    input:
        edges=out("distances/arborescence.tsv"),
        truth=lambda wildcards: cohort.samples[wildcards.sample].truth / "true_arborescence.tsv",
    output:
        scores=out("store/scores/arborescence.tsv"),
    log:
        out("logs/evaluate_arborescence.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step("evaluate_arborescence"),
    shell:
        run("--edges {input.edges:q} --truth {input.truth:q} --scores {output.scores:q}")

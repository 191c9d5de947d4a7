from karyotree.event_tree.settings import FROM_CALLS

EVENT_TREE = cohort.settings("event_tree")
# Both methods hold a table of cells by candidates, and their time follows it.
event_tree_work = lambda size: min(size.cells, EVENT_TREE.max_cells) * min(size.bins / 4, 3000)
chain_seconds = lambda size: 3e-3 * event_tree_work(size)
chain_shards = shard_files(
    "store/event_tree/chains.{shard}.h5",
    lambda size: EVENT_TREE.chains * min(1, chain_seconds(size) / 30),
    1,
)


rule breakpoints:
    input:
        corrected=out("store/corrected.h5"),
        calls=lambda wildcards: (
            [out(f"store/{name}.h5", wildcards.sample) for name in ("calls", "single")]
            if cohort.samples[wildcards.sample].kind in READ_COUNTS
            and not setting_file("breakpoints", "given")
            else []
        ),
        given=setting_file("breakpoints", "given"),
    output:
        candidates=out("store/candidates.h5"),
        table=out("breakpoints/candidates.tsv"),
        notes=out("store/notes/breakpoints.json"),
    log:
        out("logs/breakpoints.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*SIGNAL),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: min(300, 30e-6 * size.values),
            seconds=lambda size: 1e-6 * size.values,
        ),
    params:
        **step("breakpoints", "breakpoints"),
    shell:
        run(
            "--corrected {input.corrected:q} --calls {input.calls:q} --given {input.given:q} "
            "--candidates {output.candidates:q} --table {output.table:q} --notes {output.notes:q}"
        )


rule event_tree_chains:
    input:
        corrected=out("store/corrected.h5"),
        candidates=out("store/candidates.h5"),
    output:
        chains=out("store/event_tree/chains.{shard}.h5"),
    log:
        out("logs/event_tree_chains.{shard}.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 8e-6 * size.values + 200e-6 * event_tree_work(size),
            seconds=lambda size: EVENT_TREE.chains * chain_seconds(size),
            sharded=True,
        ),
    params:
        **step("event_tree_chains", "event_tree", seeded=True),
    shell:
        run(
            "--corrected {input.corrected:q} --candidates {input.candidates:q} "
            "--shard {wildcards.shard} --chains-file {output.chains:q}"
        )


rule event_tree:
    input:
        **POOLED_COUNTS,
        calls=out("store/calls.h5"),
        cell_tree=out("store/cell_tree.h5"),
        chains=lambda w: chain_shards(w) if EVENT_TREE.uses_conet and kind_of(w) in SIGNAL else [],
    output:
        tree=out("store/event_tree/clone_tree.h5"),
        history=out("store/event_tree/history.h5"),
        copy_number=out("event_tree/copy_number.tsv.gz"),
        quality=out("event_tree/quality.tsv"),
        agreement=out("event_tree/chains.tsv"),
        notes=out("store/notes/event_tree.json"),
    log:
        out("logs/event_tree.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*COPY_NUMBER),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 0.005 * size.cells + 250e-6 * event_tree_work(size),
            whole=lambda size: 16e-6 * size.values,
            seconds=lambda size: 3e-7 * size.values + 2e-5 * event_tree_work(size),
        ),
    params:
        **step("event_tree", "event_tree", only=FROM_CALLS, seeded=True),
    shell:
        run(
            "--corrected {input.corrected:q} --candidates {input.candidates:q} "
            "--ploidies {input.ploidies:q} --chains {input.chains:q} --calls {input.calls:q} "
            "--cell-tree {input.cell_tree:q} --tree {output.tree:q} --history {output.history:q} "
            "--copy-number {output.copy_number:q} --quality {output.quality:q} "
            "--agreement {output.agreement:q} --notes {output.notes:q}"
        )


rule evaluate_event_tree:
    input:
        tree=out("store/event_tree/clone_tree.h5"),
        copy_number=out("event_tree/copy_number.tsv.gz"),
        truth=sheet_files("truth"),
    output:
        scores=out("store/scores/event_tree.tsv"),
    log:
        out("logs/evaluate_event_tree.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 16e-6 * size.values, seconds=lambda size: 1e-6 * size.values),
    params:
        **step("evaluate_event_tree"),
        sheet=sheet_flags("truth"),
    shell:
        run(
            "--tree {input.tree:q} --copy-number {input.copy_number:q} {params.sheet} "
            "--scores {output.scores:q}"
        )

from karyotree.hmm.settings import BLOCK

blocks_of_calls = shard_files(
    "store/copy_number/{shard}.h5", lambda size: size.cells, BLOCK, unless_one=True
)
call_shards = lambda w: blocks_of_calls(w) if kind_of(w) in SIGNAL else []


rule copy_number_blocks:
    input:
        kept=out("store/kept.h5"),
        pooled=out("store/single_hmm/pooled.h5"),
    output:
        part=temp(out("store/copy_number/{shard}.h5")),
    log:
        out("logs/copy_number_blocks.{shard}.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 500 + 0.02 * size.bins,
            seconds=lambda size: 1e-6 * size.values,
            sharded=True,
        ),
    params:
        **step("copy_number_blocks", "copy_number"),
    shell:
        run(
            "--shard {wildcards.shard} --kept {input.kept:q} --pooled {input.pooled:q} "
            "--part {output.part:q}"
        )


rule copy_number:
    input:
        kept=out("store/kept.h5"),
        pooled=for_kinds(SIGNAL, "store/single_hmm/pooled.h5"),
        parts=call_shards,
    output:
        calls=out("store/calls.h5"),
        table=out("copy_number/calls.tsv.gz"),
        cells=out("copy_number/cells.tsv"),
        notes=out("store/notes/copy_number.json"),
    log:
        out("logs/copy_number.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*COPY_NUMBER, when=lambda sample: not sample.phased),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 0.02 * size.cells + min(50e-6 * size.values, 500),
            whole=lambda size: 20e-6 * size.values,
            seconds=lambda size: 1e-6 * size.values,
        ),
    params:
        **step("copy_number", "copy_number"),
    shell:
        run(
            "--kept {input.kept:q} --pooled {input.pooled:q} --parts {input.parts:q} "
            "--calls {output.calls:q} "
            "--table {output.table:q} --cells {output.cells:q} --notes {output.notes:q}"
        )

blocks_of_depth = shard_files(
    "store/normalize/{shard}.h5", lambda size: size.cells, 5000, unless_one=True
)
depth_shards = lambda w: blocks_of_depth(w) if kind_of(w) in READ_COUNTS else []
DEPTH_REFERENCE = "store/normalize/reference.h5"


rule normalize_reference:
    input:
        kept=out("store/kept.h5"),
    output:
        reference=temp(out(DEPTH_REFERENCE)),
    log:
        out("logs/normalize_reference.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=reference_mb, seconds=lambda size: 4e-3 * size.bins),
    params:
        **step("normalize_reference", "normalize"),
        sheet=sheet_flags("ploidy"),
    shell:
        run("{params.sheet} --kept {input.kept:q} --reference {output.reference:q}")


rule normalize_cells:
    input:
        kept=out("store/kept.h5"),
        reference=out(DEPTH_REFERENCE),
    output:
        part=temp(out("store/normalize/{shard}.h5")),
    log:
        out("logs/normalize_cells.{shard}.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=reference_mb, seconds=lambda size: 1e-6 * size.values, sharded=True),
    params:
        **step("normalize_cells", "normalize"),
        sheet=sheet_flags("ploidy"),
    shell:
        run(
            "{params.sheet} --shard {wildcards.shard} --kept {input.kept:q} "
            "--reference {input.reference:q} --part {output.part:q}"
        )


rule normalize:
    input:
        # Not both, or a cluster's group of QC and this step would wait for itself.
        kept=lambda w: [] if depth_shards(w) else [out("store/kept.h5", w.sample)],
        reference=lambda w: [out(DEPTH_REFERENCE, w.sample)] if depth_shards(w) else [],
        parts=depth_shards,
    output:
        depth=out("store/depth.h5"),
        notes=out("store/notes/normalize.json"),
    log:
        out("logs/normalize.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*SIGNAL),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=reference_mb,
            whole=lambda size: 12e-6 * size.values,
            seconds=lambda size: 1e-6 * size.values,
        ),
    params:
        **step("normalize", "normalize"),
        sheet=sheet_flags("kind", "ploidy"),
    shell:
        run(
            "{params.sheet} --kept {input.kept:q} --reference {input.reference:q} "
            "--parts {input.parts:q} --depth {output.depth:q} --notes {output.notes:q}"
        )

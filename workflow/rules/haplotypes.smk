PHASED = cohort.of_kind(*COPY_NUMBER, when=lambda sample: sample.phased)
count_shards = shard_files("store/counts/{shard}.h5", lambda size: size.cells, 50)
counts_snps = lambda sample: bool(sample.snps) and not sample.haplotypes
JOINED_FOR_PHASING = ("store/haplotypes/phased.h5", "store/kept.h5")


rule read_snps:
    input:
        vcf=sheet_files("snps"),
    output:
        snps=out("store/haplotypes/snps.h5"),
        notes=out("store/notes/snps.json"),
    log:
        out("logs/read_snps.log"),
    wildcard_constraints:
        sample=PHASED,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 1000, seconds=lambda size: 30),
    params:
        **step("read_snps"),
    shell:
        run("--vcf {input.vcf:q} --snps {output.snps:q} --notes {output.notes:q}")


rule phase:
    input:
        kept=out("store/kept.h5"),
        depth=for_kinds(SIGNAL, "store/depth.h5"),
        snps=stored_snps(),
        table=sheet_files("haplotypes"),
        counts=lambda w: count_shards(w) if counts_snps(cohort.samples[w.sample]) else [],
        joined=lambda w: [out(f, name) for name in members(w) for f in JOINED_FOR_PHASING],
    output:
        reads=out("store/haplotypes/phased.h5"),
        depth=out("store/haplotypes/depth.h5"),
        notes=out("store/notes/phase.json"),
    log:
        out("logs/phase.log"),
    wildcard_constraints:
        sample=PHASED,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 1000 + 10 * size.cells, seconds=lambda size: 20 + 0.2 * size.cells),
    params:
        **step(
            "phase",
            "normalize",
            "bam",
            only=["min_ploidy", "max_ploidy", "barcode_tag", "cell_from", "pools"],
        ),
        sheet=sheet_flags("kind", "path", "haplotypes", "ploidy"),
        names=lambda w: members(w),
        vcf=lambda w: shlex.quote(f"--vcf={cohort.samples[w.sample].snps or ''}"),
    shell:
        run(
            "{params.sheet} {params.vcf} --kept {input.kept:q} --depth {input.depth:q} "
            "--snps {input.snps:q} --counts {input.counts:q} --phased {output.reads:q} "
            "--revised {output.depth:q} --notes {output.notes:q} "
            "--names {params.names:q} --samples {input.joined:q}"
        )


rule haplotypes:
    input:
        kept=out("store/kept.h5"),
        pooled=for_kinds(SIGNAL, "store/single_hmm/pooled.h5"),
        phased=out("store/haplotypes/phased.h5"),
        parts=call_shards,
    output:
        calls=out("store/calls.h5"),
        table=out("copy_number/calls.tsv.gz"),
        cells=out("copy_number/cells.tsv"),
        alleles=[out("copy_number/allele_a.tsv.gz"), out("copy_number/allele_b.tsv.gz")],
        reads=out("store/allele_reads.h5"),
        notes=out("store/notes/copy_number.json"),
    log:
        out("logs/copy_number.log"),
    wildcard_constraints:
        sample=PHASED,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 40e-6 * size.values + 3 * size.cells + min(45e-6 * size.values, 450),
            seconds=lambda size: 8e-6 * size.values + 0.1 * size.cells,
        ),
    params:
        **step("copy_number", "copy_number"),
        find=lambda w: (
            "--find-normals"
            if cohort.settings("qc").find_normals
            and not any(sample.normals for sample in cohort.rows_of(w.sample))
            else ""
        ),
    shell:
        run(
            "--kept {input.kept:q} --pooled {input.pooled:q} --phased {input.phased:q} "
            "--parts {input.parts:q} {params.find} --calls {output.calls:q} --table {output.table:q} "
            "--cells {output.cells:q} --allele-a {output.alleles[0]:q} "
            "--allele-b {output.alleles[1]:q} --allele-reads {output.reads:q} "
            "--notes {output.notes:q}"
        )

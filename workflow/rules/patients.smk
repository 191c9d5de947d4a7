# A patient is a sample whose input comes from its samples. The other rules do the rest.

from karyotree.workflow.patients import has_own_ploidy, joined_from

members = lambda wildcards: cohort.samples[wildcards.sample].members
of_members = lambda file: lambda wildcards: [out(file, name) for name in members(wildcards)]
PANEL_FILES = (
    "store/{}/clone_tree.h5",
    "store/notes/{}.json",
    *(f"{{}}/{table}.tsv" for table in ("genotypes", "fractions", "evidence")),
    "store/{}/reads.h5",
)


joint_panel_tree = lambda wildcards: [
    out(
        file.format("patient_tree" if members(wildcards)[1:] else "panel_tree"),
        members(wildcards)[0],
    )
    for file in PANEL_FILES
]


rule join_samples:
    input:
        calls=lambda w: of_members(f"store/{joined_from(cohort.rows_of(w.sample))}.h5")(w),
        own_calls=of_members("store/calls.h5"),
        qc=of_members("qc/cells.tsv"),
        notes=of_members("store/notes/copy_number.json"),
    output:
        joined=out("store/kept.h5"),
        states=out("store/cell_states.h5"),
        cells=out("qc/cells.tsv"),
        notes=out("store/notes/qc.json"),
    log:
        out("logs/join_samples.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*COPY_NUMBER, when=is_patient),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 40e-6 * size.values, seconds=lambda size: 4e-6 * size.values),
    params:
        **step("join_samples"),
        names=members,
        sheet=sheet_flags("kind"),
        scaled=lambda w: [
            s.name for s in cohort.rows_of(w.sample) if has_own_ploidy(s, cohort.samples[w.sample])
        ],
    shell:
        run(
            "--names {params.names:q} --qc {input.qc:q} --cells {output.cells:q} --notes {output.notes:q} "
            "--calls {input.calls:q} --call-notes {input.notes:q} --joined {output.joined:q} "
            "{params.sheet} --own-calls {input.own_calls:q} --scaled {params.scaled:q} "
            "--states {output.states:q}"
        )


rule join_variants:
    input:
        calls=of_members("store/calls.h5"),
        qc=of_members("qc/cells.tsv"),
        notes=of_members("store/notes/variants.json"),
        variants=of_members("store/variants.h5"),
    output:
        joined=out("store/calls.h5"),
        variants=out("store/variants.h5"),
        table=out("copy_number/calls.tsv.gz"),
        cells=out("qc/cells.tsv"),
        notes=out("store/notes/variants.json"),
    log:
        out("logs/join_samples.log"),
    wildcard_constraints:
        sample=cohort.of_kind("variants", when=is_patient),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 2 * size.cells),
    params:
        **step("join_samples"),
        names=members,
    shell:
        run(
            "--names {params.names:q} --qc {input.qc:q} --cells {output.cells:q} --notes {output.notes:q} "
            "--calls {input.calls:q} --call-notes {input.notes:q} --joined {output.joined:q} "
            "--variants {input.variants:q} --joined-variants {output.variants:q} "
            "--table {output.table:q}"
        )


rule join_panels:
    input:
        panels=of_members("store/panel.h5"),
        qc=of_members("qc/cells.tsv"),
        variants=of_members("qc/variants.tsv"),
        sources=joint_panel_tree,
    output:
        copies=[out(file.format("panel_tree")) for file in PANEL_FILES],
        cells=out("qc/cells.tsv"),
        variants=out("qc/variants.tsv"),
        notes=out("store/notes/read_panel.json"),
    log:
        out("logs/join_panels.log"),
    wildcard_constraints:
        sample=cohort.of_kind("panel", when=is_patient),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 0.02 * size.cells),
    params:
        **step("join_panels"),
        names=members,
    shell:
        run(
            "--names {params.names:q} --qc {input.qc:q} --cells {output.cells:q} --notes {output.notes:q} "
            "--panels {input.panels:q} --qc-variants {input.variants:q} "
            "--sources {input.sources:q} --copies {output.copies:q} --variants {output.variants:q}"
        )


FRACTION_FLAGS = (
    "--tree {input.tree:q} --qc {input.qc:q} --reads {input.reads:q} {params.sheet} "
    "--fractions {output.fractions:q} --notes {output.notes:q} {params.further}"
)
FRACTION_FILES = {
    "fractions": out("fractions.tsv"),
    "notes": out("store/notes/clone_fractions.json"),
}


rule clone_fractions:
    input:
        tree=out("store/clones.h5"),
        qc=out("qc/cells.tsv"),
        reads=for_kinds(("panel",), "store/panel_tree/reads.h5"),
    output:
        **FRACTION_FILES,
    log:
        out("logs/clone_fractions.log"),
    wildcard_constraints:
        sample=cohort.of_kind(when=lambda sample: is_patient(sample) and not has_times(sample)),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 0.03 * size.cells),
    params:
        **step("clone_fractions"),
        sheet=fraction_flags,
        further="",
    shell:
        run(FRACTION_FLAGS)


use rule clone_fractions as clone_dynamics with:
    output:
        **FRACTION_FILES,
        dynamics=out("dynamics.tsv"),
        fish=out("figures/fish.png"),
        pdf=out("figures/fish.pdf"),
    wildcard_constraints:
        sample=cohort.of_kind(when=has_times),
    params:
        **step("clone_fractions"),
        sheet=fraction_flags,
        further=lambda wildcards, output: shlex.join(
            ["--dynamics", output.dynamics, "--fish", output.fish]
        ),

from karyotree.panel_tree.settings import READING, SEARCH

# A patient's tree stands in the folder of the first of their samples in the sheet.
PATIENTS = {}
for each in cohort.samples.values():
    if each.kind == "panel" and each.patient:
        PATIENTS.setdefault(each.patient, []).append(each.name)
TIME_POINTS = {names[0]: names for names in PATIENTS.values() if len(names) > 1}


panel_samples = lambda wildcards: (
    TIME_POINTS.get(wildcards.sample, [wildcards.sample])
    if wildcards.method == "patient_tree"
    else [wildcards.sample]
)
stored_panels = lambda wildcards: [out("store/panel.h5", name) for name in panel_samples(wildcards)]
PANEL_CHAINS = cohort.settings("panel_tree").chains


rule read_panel:
    input:
        data=sheet_files("path"),
        regions=sheet_files("regions"),
        normals=sheet_files("normals"),
        whitelist=setting_file("panel_tree", "whitelist"),
        frequencies=setting_file("panel_tree", "frequencies"),
    output:
        panel=out("store/panel.h5"),
        cells=out("qc/cells.tsv"),
        variants=out("qc/variants.tsv"),
        notes=out("store/notes/read_panel.json"),
    log:
        out("logs/read_panel.log"),
    wildcard_constraints:
        sample=cohort.of_kind("panel", when=in_sheet),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 0.02 * size.cells, seconds=lambda size: 0.005 * size.cells),
    params:
        **step("read_panel", "panel_tree", only=READING),
        **curation("exclude"),
        sheet=sheet_flags("path", "sex"),
    shell:
        run(
            "{params.sheet} --regions {input.regions:q} --normals {input.normals:q} "
            "--whitelist {input.whitelist:q} --frequencies {input.frequencies:q} "
            "--panel {output.panel:q} --cells {output.cells:q} --variants {output.variants:q} "
            "--notes {output.notes:q} {params.curation}"
        )


rule panel_chains:
    input:
        panels=stored_panels,
        weights=setting_file("panel_tree", "region_weights"),
    output:
        chains=out("store/{method}/chains/{shard}.h5"),
    log:
        out("logs/{method}_chains.{shard}.log"),
    wildcard_constraints:
        sample=cohort.of_kind("panel", when=in_sheet),
        method="panel_tree|patient_tree",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 0.03 * size.cells,
            seconds=lambda size: 3e-4 * PANEL_CHAINS * size.values,
            sharded=True,
        ),
    params:
        **step("panel_chains", "panel_tree", only=SEARCH, seeded=True),
    shell:
        run(
            "--panels {input.panels:q} --region-weights {input.weights:q} "
            "--shard {wildcards.shard} --chains-out {output.chains:q}"
        )


rule panel_tree:
    input:
        panels=stored_panels,
        weights=setting_file("panel_tree", "region_weights"),
        parts=shard_files(
            "store/{method}/chains/{shard}.h5",
            lambda size: PANEL_CHAINS * min(1, size.values / 4e5),
            1,
            unless_one=True,
        ),
    output:
        tree=out("store/{method}/clone_tree.h5"),
        genotypes=out("{method}/genotypes.tsv"),
        fractions=out("{method}/fractions.tsv"),
        evidence=out("{method}/evidence.tsv"),
        reads=out("store/{method}/reads.h5"),
        notes=out("store/notes/{method}.json"),
    log:
        out("logs/{method}.log"),
    wildcard_constraints:
        sample=cohort.of_kind("panel", when=in_sheet),
        method="panel_tree|patient_tree",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 0.03 * size.cells, seconds=lambda size: 60 + 3e-4 * size.values),
    params:
        **step("panel_tree", "panel_tree", only=SEARCH, seeded=True),
        folder=subpath(output.genotypes, parent=True),
    shell:
        run(
            "--panels {input.panels:q} --region-weights {input.weights:q} --parts {input.parts:q} "
            "--tree {output.tree:q} --folder {params.folder:q} --reads {output.reads:q} "
            "--notes {output.notes:q}"
        )


rule evaluate_panel_tree:
    input:
        tree=out("store/panel_tree/clone_tree.h5"),
        truth=sheet_files("truth"),
    output:
        scores=out("store/scores/panel_tree.tsv"),
    log:
        out("logs/evaluate_panel_tree.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step("evaluate_panel_tree"),
    shell:
        run("--tree {input.tree:q} --truth {input.truth:q} --scores {output.scores:q}")

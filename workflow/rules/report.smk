report: "../report/workflow.rst"


rule figures:
    input:
        results=calls_and_trees,
    output:
        heatmap=report(
            out("figures/heatmap.png"),
            caption="../report/heatmap.rst",
            category="{sample}",
            labels={"result": "heatmap"},
        ),
        cell=report(
            out("figures/cell.png"),
            caption="../report/cell.rst",
            category="{sample}",
            labels={"result": "a typical cell"},
        ),
        pdf=[out("figures/heatmap.pdf"), out("figures/cell.pdf")],
    log:
        out("logs/figures.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*WITH_CALLS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 300 + 0.005 * size.cells, whole=lambda size: 8e-6 * size.values),
    params:
        **step("figures", "single_hmm", only=["max_copy_number"]),
        patient=patient_flag,
    shell:
        run(
            "--results {input.results:q} {params.patient} --heatmap {output.heatmap:q} "
            "--cell {output.cell:q}"
        )


rule export:
    input:
        results=calls_and_trees,
        tree=out("cell_tree/tree.nwk"),
        reads=for_kinds(READ_COUNTS, "store/kept.h5"),
        states=for_kinds(READ_COUNTS, "store/cell_states.h5"),
        cells=for_kinds(COPY_NUMBER, "copy_number/cells.tsv"),
    output:
        **{name: out(file) for name, file in EXPORTS.items()},
    log:
        out("logs/export.log"),
    wildcard_constraints:
        sample=cohort.of_kind(*WITH_CALLS),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 3e-6 * size.values,
            whole=lambda size: 12e-6 * size.values,
            seconds=lambda size: 1e-6 * size.values,
        ),
    params:
        **step("export", "single_hmm", only=["max_copy_number"]),
    shell:
        run(
            "--results {input:q} --h5ad {output.h5ad:q} --seg {output.seg:q} "
            "--medicc2 {output.medicc2:q} --spreadsheet {output.spreadsheet:q}"
        )


rule sample_report:
    input:
        results=lambda wildcards: shown_results(wildcards.sample),
        stored=calls_and_trees,
        details=report_details,
        notes=own_notes,
        member_notes=member_notes,
        genes=gene_file,
        highlight=setting_file("report", "highlight"),
    output:
        page=report(
            out("report.html"),
            caption="../report/sample.rst",
            category="{sample}",
            labels={"result": "report"},
        ),
        summary=out("store/summary.json"),
    log:
        out("logs/report.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(
            mb=lambda size: 200 + 0.02 * size.cells,
            whole=lambda size: 8e-6 * size.values,
            seconds=lambda size: 0.3e-6 * size.values,
        ),
    params:
        **step("report"),
        sheet=sheet_flags("kind", "genome"),
        used=settings_used,
        patient=patient_flag,
        relatives=relative_flags,
    shell:
        run(
            "--results {input.results:q} {input.stored:q} {input.details:q} {input.notes:q} {params.sheet} "
            "--used={params.used:q} --genes {input.genes:q} --highlight {input.highlight:q} "
            "{params.patient} {params.relatives} --member-notes {input.member_notes:q} "
            "--page {output.page:q} --summary {output.summary:q}"
        )


rule cohort_report:
    input:
        summaries=[out("store/summary.json", name) for name in cohort.samples],
    output:
        page=report(
            out("report.html", "cohort"),
            caption="../report/cohort.rst",
            category="Cohort",
            labels={"result": "report"},
        ),
        others=[
            out(file, "cohort")
            for file in expand(
                "{name}.{ending}", name=["recurrent", "scores"], ending=["tsv", "png", "pdf"]
            )
        ],
        summary=out("summary.tsv", "cohort"),
    log:
        out("logs/cohort.log", "cohort"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        **step("cohort"),
        folder=subpath(output.page, parent=True),
    shell:
        run("--summaries {input.summaries:q} --folder {params.folder:q}", sample="")


onsuccess:
    say(after_success(cohort))


onerror:
    say(after_failure(cohort, BEGAN, internals.keeps_going()))

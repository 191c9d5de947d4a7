rule rates:
    input:
        segments=sheet_files("path"),
        labels=sheet_files("labels"),
        genome=sheet_files("genome"),
    output:
        rates=out("rates/rates.tsv"),
        tumours=out("rates/tumours.tsv"),
        signatures=out("rates/signatures.tsv"),
        members=out("rates/members.tsv"),
        enrichment=out("rates/enrichment.tsv"),
        figure=out("figures/signatures.png"),
        pdf=out("figures/signatures.pdf"),
        notes=out("store/notes/rates.json"),
    log:
        out("logs/rates.log"),
    wildcard_constraints:
        sample=cohort.of_kind("segments"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(mb=lambda size: 3e-4 * size.values, seconds=lambda size: 3e-4 * size.values),
    params:
        **step("rates", "rates", seeded=True),
        sheet=sheet_flags("genome"),
        folder=subpath(output.rates, parent=True),
    shell:
        run(
            "{params.sheet} --segments {input.segments:q} --labels {input.labels:q} "
            "--folder {params.folder:q} --figure {output.figure:q} --notes {output.notes:q}"
        )


rule evaluate_rates:
    input:
        rates=out("rates/rates.tsv"),
        truth=sheet_files("truth"),
    output:
        scores=out("store/scores/rates.tsv"),
    log:
        out("logs/evaluate_rates.log"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        **needs(),
    params:
        **step("evaluate_rates"),
    shell:
        run("--rates {input.rates:q} --truth {input.truth:q} --scores {output.scores:q}")

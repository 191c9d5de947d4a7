rule qc:
    input:
        matrix=out("store/input.h5"),
    output:
        kept=out("store/kept.h5"),
    log:
        out("logs/qc.log"),
    params:
        **step("qc"),
        sheet=sheet_flags("kind"),
    threads: 1
    resources:
        **needs(),
    conda:
        ENVIRONMENT
    shell:
        run("{params.sheet} --matrix {input.matrix:q} --kept {output.kept:q}")


rule given_calls:
    input:
        out("store/kept.h5"),
    output:
        out("store/calls.h5"),
    wildcard_constraints:
        sample=cohort.of_kind("profiles"),
    shell:
        "cp {input:q} {output:q}"


rule given_corrected:
    input:
        out("store/kept.h5"),
    output:
        out("store/corrected.h5"),
    wildcard_constraints:
        sample=cohort.of_kind("corrected"),
    shell:
        "cp {input:q} {output:q}"

include: "workflow/rules/all.smk"


# Snakemake drops a default target that stands in an included file.
rule all:
    default_target: True
    input:
        lambda wildcards: default_targets(briefly=True),


# No rule makes a folder, so each folder that is asked for gets a rule of its name.
for folder, files in folder_targets().items():

    rule:
        name:
            folder
        input:
            files,

# Snakemake applies this to every run, since it stands beside the Snakefile (`profiles` at the top
# is a link to this folder).

# A touched file reruns nothing only if its checksum is known: by default, up to 1 MB.
max-checksum-file-size: 4GB
# Results are written whole or not at all, so a killed job can simply run again.
rerun-incomplete: true
# The ILP scheduler gains nothing when every job takes one core, and is slow on large cohorts.
scheduler: greedy

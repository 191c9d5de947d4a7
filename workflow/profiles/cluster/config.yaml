# SGE, PBS, LSF and the like, through snakemake-executor-plugin-cluster-generic. Give the command
# that submits a job as --cluster-generic-submit-cmd; docs/cluster.md has one for each.
executor: cluster-generic
jobs: 100
# The cores of one group job. Every other job takes one.
cores: 2
keep-going: true
# Each retry doubles the memory and the time that a job asks for.
retries: 2
latency-wait: 30

# Slurm, through snakemake-executor-plugin-slurm. Name your partition and account with
#   --default-resources slurm_partition=NAME slurm_account=NAME
executor: slurm
jobs: 100
# The cores of one group job. Every other job takes one.
cores: 2
keep-going: true
# Each retry doubles the memory and the time that a job asks for.
retries: 2
latency-wait: 30

# A sample's short steps go as two jobs: one before the heavy steps, and one after them.
groups:
  - read_input=prepare
  - count_reads_merge=prepare
  - qc=prepare
  - normalize=prepare
  - pair_hmm_merge=finish
  - pair_hmm_distances=finish
  - distances=finish
  - wcnd_merge=finish
  - distance_table=finish
  - distance_tree=finish
  - join_panels=finish
  - clone_fractions=finish
  - clone_tree=finish
  - cells=finish
  - clone_tree_figure=finish
  - panel_figures=finish
  - evaluate_copy_number=finish
  - evaluate_cell_tree=finish
  - evaluate_event_tree=finish
  - evaluate_lineage=finish
  - evaluate_panel_tree=finish
  - evaluate_rates=finish
  - evaluation=finish
  - figures=finish
  - export=finish
  - sample_report=finish

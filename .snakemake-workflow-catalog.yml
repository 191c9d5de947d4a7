usage:
  mandatory-flags:
    desc: The rules import the karyotree package, so install it beside Snakemake first.
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true

# For --software-deployment-method conda. The library itself comes from the installation.
# No `nodefaults`: conda 26 asks for it as a channel, and stops where a mirror lacks it.
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - pip:
      - anndata>=0.12
      - bioframe>=0.8
      - deflate>=0.7
      - filelock
      - h5py>=3.10
      - highspy>=1.10
      - jinja2
      - jsonschema
      - matplotlib>=3.9
      - numba>=0.61
      - numpy>=2
      - pandas>=2.2
      - plotly>=6
      - pulp>=3.3,<4
      - pyarrow>=17
      - pysam>=0.22
      - pyyaml
      - scipy>=1.13
      - xlsxwriter

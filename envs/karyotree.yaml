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
      - filelock>=3.13
      - h5py>=3.11
      - highspy>=1.11
      - jinja2>=3.1
      - jsonschema>=4.18
      - matplotlib>=3.9
      - numba>=0.62
      - numpy>=2
      - openpyxl>=3.1
      - pandas>=2.2.2
      - pillow>=10.1
      - pulp>=3.3.1,<4
      - pyarrow>=17
      - pysam>=0.22
      - pyyaml>=6.0.1
      - rdata>=1
      - scipy>=1.13
      - xlsxwriter>=3.1

# From the project's folder: conda env create -f environment.yml
name: agingrate
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  # Snakemake is not on conda-forge, so the pinned packages come through pip.
  - pip:
      - -r requirements.lock
      - -e .

# Snakemake reads this beside the Snakefile without being told to.
scheduler: greedy
rerun-incomplete: true
# The workflow takes a lock of its own, which a killed run does not leave behind.
nolock: true

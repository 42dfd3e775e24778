# The full run behind results/reference: all papers, and every HMD population in external_dir/hmd.
hmd: hmd
hmd_codes: all
populations: []

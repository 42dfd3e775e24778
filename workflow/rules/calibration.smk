# The size of the tests and the coverage of the intervals, on request: `snakemake calibration`.

CALIBRATION_PARTS = 4


rule calibration_part:
    output:
        temp("results/calibration/{table,cohorts|joint}.{part,[0-9]+}.csv"),
    log:
        "results/logs/calibration/{table}.{part}.log",
    params:
        code=code("calibration_part"),
        parts=CALIBRATION_PARTS,
        seed=CONFIG.seed,
    script:
        "../../scripts/calibration_part.py"


rule calibration:
    input:
        **{
            table: expand(
                rules.calibration_part.output, table=table, part=range(CALIBRATION_PARTS)
            )
            for table in ("cohorts", "joint")
        },
    output:
        cohorts="results/calibration/cohorts.csv",
        joint="results/calibration/joint.csv",
    log:
        "results/logs/calibration.log",
    script:
        "../../scripts/calibration.py"

# Speed, measured on request: `make bench`.


rule benchmarks:
    output:
        "results/benchmarks.csv",
    log:
        "results/logs/benchmarks.log",
    params:
        code=code("benchmarks"),
        external_dir=str(CONFIG.external_dir),
    script:
        "../../scripts/benchmarks.py"

# On request: every fit of the core models against the best of 20 random starts.


rule reliability:
    input:
        counts=expand("results/{population}/counts.csv", population=POPULATIONS),
        sources=expand("results/{population}/source.json", population=POPULATIONS),
    output:
        "results/reliability.csv",
    log:
        "results/logs/reliability.log",
    params:
        code=code("reliability"),
        names=list(POPULATIONS),
        seed=CONFIG.seed,
    script:
        "../../scripts/reliability.py"

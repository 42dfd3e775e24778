"""Horiuchi and Wilmoth's period model, and their three predictions."""


rule gmp:
    input:
        counts="results/{population}/counts.csv",
        source="results/{population}/source.json",
    output:
        gmp="results/{population}/gmp.csv",
        gmp_periods="results/{population}/gmp_periods.csv",
        gmp_cells="results/{population}/gmp_cells.csv",
        gmp_lar="results/{population}/gmp_lar.csv",
        gmp_phases="results/{population}/gmp_phases.csv",
        notes="results/{population}/notes/gmp.txt",
    log:
        "results/logs/gmp/{population}.log",
    params:
        code=code("gmp"),
        gmp=settings("gmp"),
    script:
        "../../scripts/gmp.py"


add_tables(rules.gmp)

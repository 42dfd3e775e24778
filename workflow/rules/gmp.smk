# Horiuchi and Wilmoth's period model, and their three predictions.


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
        peaks="results/{population}/peaks.csv",
        cause_lar="results/{population}/cause_lar.csv",
        cause_curves="results/{population}/cause_curves.csv",
        causes="results/{population}/causes.csv",
        multiple_decrement="results/{population}/multiple_decrement.csv",
        predictions="results/{population}/predictions.csv",
        notes="results/{population}/notes/gmp.txt",
        prediction_notes="results/{population}/notes/predictions.txt",
    log:
        "results/logs/gmp/{population}.log",
    params:
        code=code("gmp"),
        gmp=settings("gmp"),
        seed=CONFIG.seed,
    script:
        "../../scripts/gmp.py"


add_tables(rules.gmp)

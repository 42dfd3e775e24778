# What frailty would have to be like to give a population's cohort mortality.

FRAILTY_TABLES = (
    "le_bras",
    "le_bras_states",
    "robustness",
    "frailty_models",
    "frailty_cohorts",
    "frailty_tests",
    "frailty_variance",
    "frailty_sensitivity",
    "frailty_residuals",
    "mixtures",
    "mixture_curves",
    "life_table",
)


rule frailty:
    input:
        counts="results/{population}/counts.csv",
        source="results/{population}/source.json",
    output:
        **{name: f"results/{{population}}/{name}.csv" for name in FRAILTY_TABLES},
        notes="results/{population}/notes/frailty.txt",
    log:
        "results/logs/frailty/{population}.log",
    params:
        code=code("frailty"),
        frailty=settings("frailty"),
        fits=settings("fits"),
    script:
        "../../scripts/frailty.py"


add_tables(rules.frailty)

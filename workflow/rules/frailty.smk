# Frailty models for the cohorts of each population, and what they imply.


rule frailty:
    input:
        counts="results/{population}/counts.csv",
        source="results/{population}/source.json",
    output:
        le_bras="results/{population}/le_bras.csv",
        le_bras_states="results/{population}/le_bras_states.csv",
        robustness="results/{population}/robustness.csv",
        frailty_models="results/{population}/frailty_models.csv",
        frailty_cohorts="results/{population}/frailty_cohorts.csv",
        frailty_tests="results/{population}/frailty_tests.csv",
        frailty_variance="results/{population}/frailty_variance.csv",
        frailty_sensitivity="results/{population}/frailty_sensitivity.csv",
        frailty_residuals="results/{population}/frailty_residuals.csv",
        mixtures="results/{population}/mixtures.csv",
        mixture_curves="results/{population}/mixture_curves.csv",
        life_table="results/{population}/life_table.csv",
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

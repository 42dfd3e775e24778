"""Tests between laws."""


rule tests:
    input:
        counts="results/{population}/counts.csv",
        source="results/{population}/source.json",
    output:
        tests="results/{population}/tests.csv",
    log:
        "results/logs/tests/{population}.log",
    params:
        code=code("tests"),
        fits=settings("fits"),
    script:
        "../../scripts/tests.py"


add_tables(rules.tests)

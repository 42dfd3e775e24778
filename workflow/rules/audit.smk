# Faults of each population's data that can imitate deceleration.


rule audit:
    input:
        counts="results/{population}/counts.csv",
        source="results/{population}/source.json",
    output:
        findings="results/{population}/audit.csv",
        heaping="results/{population}/audit_heaping.csv",
        top_ages="results/{population}/audit_top_ages.csv",
        shocks="results/{population}/audit_shocks.csv",
    log:
        "results/logs/audit/{population}.log",
    params:
        code=code("audit"),
    script:
        "../../scripts/audit.py"


add_tables(rules.audit)

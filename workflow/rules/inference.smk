# Tests, intervals, diagnostics and the verdict. The first three are slow, and run side by side.


def inference_settings(*keys):
    """Some keys of the section, beside those that choose the law and the schedules."""
    return lambda wildcards: {
        key: settings("inference")(wildcards)[key] for key in ("model", "sexes", "periods", *keys)
    }


rule tests:
    input:
        counts="results/{population}/counts.csv",
        source="results/{population}/source.json",
        fits="results/{population}/fits.csv",
    output:
        tests="results/{population}/tests.csv",
    log:
        "results/logs/tests/{population}.log",
    params:
        code=code("tests"),
        fits=settings("fits"),
        inference=inference_settings("replicates"),
        seed=CONFIG.seed,
    script:
        "../../scripts/tests.py"


rule intervals:
    input:
        counts="results/{population}/counts.csv",
        source="results/{population}/source.json",
    output:
        intervals="results/{population}/intervals.csv",
        bands="results/{population}/bands.csv",
        notes="results/{population}/notes/intervals.txt",
    log:
        "results/logs/intervals/{population}.log",
    params:
        code=code("intervals"),
        fits=settings("fits"),
        inference=inference_settings("replicates"),
        seed=CONFIG.seed,
    script:
        "../../scripts/intervals.py"


rule diagnostics:
    input:
        counts="results/{population}/counts.csv",
        source="results/{population}/source.json",
    output:
        spline="results/{population}/spline.csv",
        spline_peaks="results/{population}/spline_peaks.csv",
        rivals="results/{population}/rivals.csv",
        rivals_summary="results/{population}/rivals_summary.csv",
        sensitivity="results/{population}/sensitivity.csv",
        artefacts="results/{population}/artefacts.csv",
        joint="results/{population}/joint.csv",
        notes="results/{population}/notes/diagnostics.txt",
    log:
        "results/logs/diagnostics/{population}.log",
    params:
        code=code("diagnostics"),
        fits=settings("fits"),
        inference=inference_settings("diagnostics"),
        seed=CONFIG.seed,
    script:
        "../../scripts/diagnostics.py"


rule verdict:
    input:
        counts="results/{population}/counts.csv",
        source="results/{population}/source.json",
        tests=rules.tests.output.tests,
        intervals=rules.intervals.output.intervals,
        sensitivity=rules.diagnostics.output.sensitivity,
        artefacts=rules.diagnostics.output.artefacts,
        spline_peaks=rules.diagnostics.output.spline_peaks,
    output:
        verdict="results/{population}/verdict.csv",
    log:
        "results/logs/verdict/{population}.log",
    params:
        code=code("verdict"),
        inference=inference_settings(),
    script:
        "../../scripts/verdict.py"


add_tables(rules.tests)
add_tables(rules.intervals)
add_tables(rules.diagnostics)
add_tables(rules.verdict)

# All populations side by side, when there are several.


rule atlas:
    input:
        **{
            name: [f"results/{population}/{name}.csv" for population in POPULATIONS]
            for name in ("verdict", "gmp", "spline_peaks")
        },
    output:
        **page_files("results/atlas", "Atlas"),
        atlas="results/atlas/atlas.csv",
        peaks="results/atlas/peaks.csv",
        slopes="results/atlas/slopes.csv",
        pooled_slopes="results/atlas/pooled_slopes.csv",
    log:
        "results/logs/atlas.log",
    params:
        code=code("atlas"),
        titles={name: population.title for name, population in POPULATIONS.items()},
    script:
        "../../scripts/atlas.py"


if len(POPULATIONS) > 1:
    PAGES.append(rules.atlas.output.summary)
    OTHER_RESULTS.extend(rules.atlas.output)

# The notebooks, executed to offline HTML on request: `snakemake notebooks`.

from agingrate.resources import library_files

NOTEBOOKS = sorted(path.stem for path in (ROOT / "workflow/notebooks").glob("*.py"))


rule run_notebook:
    input:
        lambda wildcards: ROOT / "workflow/notebooks" / f"{wildcards.notebook}.py",
    output:
        "results/notebooks/{notebook}.html",
    log:
        "results/logs/run_notebook/{notebook}.log",
    wildcard_constraints:
        notebook=one_of(NOTEBOOKS),
    params:
        code=lambda wildcards: digest(library_files()),
    script:
        "../../scripts/run_notebook.py"


rule notebooks:
    input:
        expand(rules.run_notebook.output, notebook=NOTEBOOKS),

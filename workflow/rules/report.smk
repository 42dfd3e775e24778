# A page for each population and paper, and the front page.

import time

from agingrate.jobs.failure import failures, write_partial_report

STARTED = time.time()


rule population_page:
    input:
        lambda wildcards: TABLES[wildcards.population],
    output:
        **page_files("results/{population}", "Populations", "{population}"),
    log:
        "results/logs/population_page/{population}.log",
    params:
        code=code("population_page"),
        title=lambda wildcards: POPULATIONS[wildcards.population].title,
    script:
        "../../scripts/population_page.py"


rule paper_page:
    input:
        rules.paper.output,
    output:
        **page_files("results/papers/{paper}", "Papers", "{paper}"),
    log:
        "results/logs/paper_page/{paper}.log",
    params:
        code=lambda wildcards: code("paper_page", f"agingrate.report.papers.{wildcards.paper}"),
    script:
        "../../scripts/paper_page.py"


rule front_page:
    input:
        populations=expand(rules.population_page.output.summary, population=POPULATIONS),
        papers=expand(rules.paper_page.output.summary, paper=CONFIG.papers),
        others=PAGES,
        scorecard="results/scorecard.csv",
        provenance="results/provenance.json",
    output:
        page="results/report.html",
        tables=directory("results/report"),
    log:
        "results/logs/front_page.log",
    params:
        code=code("front_page"),
    script:
        "../../scripts/front_page.py"


def final_targets():
    """Everything, by name, so that a deleted table or page is made again."""
    return [
        *rules.front_page.output,
        *rules.front_page.input,
        *rules.provenance.output,
        *OTHER_RESULTS,
        *expand(rules.population_page.output, population=POPULATIONS),
        *expand([*rules.paper.output, *rules.paper_page.output], paper=CONFIG.papers),
        *(table for tables in TABLES.values() for table in tables),
    ]


def report_failure():
    """Repeat the errors last, and with --keep-going report what did succeed."""
    jobs = list(workflow.dag.needrun_jobs())
    errors = failures([str(log) for job in jobs for log in job.log], STARTED)
    unfinished = {str(file) for job in jobs for file in job.output}
    print("", *(f"agingrate: {error}" for error in errors), sep="\n", file=sys.stderr)
    if workflow.execution_settings.keep_going and rules.front_page.output.page in unfinished:
        given = rules.front_page.input
        pages = {
            kind: list(map(str, getattr(given, kind)))
            for kind in ("populations", "papers", "others")
        }
        write_partial_report(pages, unfinished, errors)
        print("What succeeded is in results/report.html.", file=sys.stderr)

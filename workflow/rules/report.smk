rule report_section:
    """Draw the tables and figures of one analysis."""
    input:
        summary="results/{analysis}/summary.json",
        estimates=report("results/{analysis}/estimates.csv", category="{analysis}"),
    output:
        section="results/{analysis}/section.json",
        figures=report(directory("results/{analysis}/figures"), patterns=["{name}.png"], category="{analysis}"),
    log:
        "logs/{analysis}/report_section.log",
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=memory(2),
        runtime=minutes(0),
    params:
        analysis=settings(),
        code=code("report", "analyses/result.py"),
    script:
        "../../scripts/report_section.py"


rule report_page:
    """Join the analyses in one self-contained page."""
    input:
        sections=expand("results/{analysis}/section.json", analysis=ANALYSES),
    output:
        page=report("results/report.html", category="Report"),
    log:
        "logs/report_page.log",
    localrule: True
    conda:
        CONDA
    threads: 1
    resources:
        mem_mb=memory(0),
        runtime=minutes(0),
    params:
        config={key: value for key, value in CONFIG.items() if key != "validation"},
        code=code("report"),
    script:
        "../../scripts/report_page.py"

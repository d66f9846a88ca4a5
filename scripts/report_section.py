from importlib import import_module
from typing import TYPE_CHECKING

from lodlib.analyses.result import read_summary
from lodlib.report.page import write_section
from lodlib.runtime.step import logged_step

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged_step(snakemake.log[0], snakemake.threads):
    analysis = snakemake.params.analysis
    result = read_summary(snakemake.input.summary)
    section = import_module(f"lodlib.report.{analysis['model']}").section(result, analysis)
    write_section(section, result, snakemake.output.section, snakemake.output.figures)

from importlib import import_module
from typing import TYPE_CHECKING

from lodlib.analyses.result import read_summary
from lodlib.report.page import write_section
from lodlib.runtime.step import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as keys:
    analysis = keys
    result = read_summary(snakemake.input.summary)
    section = import_module(f"lodlib.report.{analysis['model']}").section(result, analysis)
    write_section(section, result, snakemake.output.section, snakemake.output.figures)

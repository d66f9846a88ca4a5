from typing import TYPE_CHECKING

from lodlib.report.page import write_report
from lodlib.runtime.step import logged_step

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged_step(snakemake.log[0], snakemake.threads):
    write_report(snakemake.params.config, snakemake.input.sections, snakemake.output.page)

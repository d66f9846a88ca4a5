from pathlib import Path
from typing import TYPE_CHECKING

from lodlib.report.page import write_report
from lodlib.runtime.results_folder import drop_outdated_report
from lodlib.runtime.step import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as keys:
    write_report(keys, snakemake.input.sections, snakemake.output.page)
    drop_outdated_report(Path(snakemake.output.page).parent)

from typing import TYPE_CHECKING

from lodlib.analyses.glm.first_stage import fit_tables
from lodlib.analyses.glm.prepared import Prepared
from lodlib.runtime.step import logged_step

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged_step(snakemake.log[0], snakemake.threads):
    files, params = snakemake.input, snakemake.params
    prepared = Prepared.load(files.prepared)
    slopes, curves = fit_tables(prepared, params.analysis)
    slopes.save(snakemake.output.aft, "aft")
    curves.save(snakemake.output.kaplan_meier, "kaplan_meier")

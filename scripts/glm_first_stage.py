from typing import TYPE_CHECKING

from lodlib.analyses.glm.first_stage import fit_tables
from lodlib.analyses.glm.prepared import Prepared
from lodlib.runtime.step import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as keys:
    files = snakemake.input
    prepared = Prepared.load(files.prepared)
    slopes, curves = fit_tables(prepared, keys)
    slopes.save(snakemake.output.aft, "aft")
    curves.save(snakemake.output.kaplan_meier, "kaplan_meier")

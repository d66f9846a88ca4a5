from typing import TYPE_CHECKING

from lodlib.analyses.glm.comparators import fit_comparators
from lodlib.analyses.glm.prepared import Prepared
from lodlib.runtime.step import logged_step

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged_step(snakemake.log[0], snakemake.threads):
    files, params = snakemake.input, snakemake.params
    prepared = Prepared.load(files.prepared)
    fit_comparators(prepared, params.analysis).save(snakemake.output.comparators, "comparators")

from typing import TYPE_CHECKING

from lodlib.analyses.glm.comparators import fit_comparators
from lodlib.analyses.glm.prepared import Prepared
from lodlib.runtime.step import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as keys:
    files = snakemake.input
    prepared = Prepared.load(files.prepared)
    fit_comparators(prepared, keys).save(snakemake.output.comparators, "comparators")

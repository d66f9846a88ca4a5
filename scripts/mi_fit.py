from typing import TYPE_CHECKING

from lodlib.analyses.mi import stages
from lodlib.analyses.result import write_result
from lodlib.design.sample import Sample
from lodlib.runtime.step import logged_step

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged_step(snakemake.log[0], snakemake.threads):
    sample = Sample.load(snakemake.input.sample)
    result = stages.analyse(sample, snakemake.params.analysis, snakemake.params.seed)
    write_result(result, dict(snakemake.output.items()), bulky=stages.BULKY)

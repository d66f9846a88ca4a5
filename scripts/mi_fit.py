from typing import TYPE_CHECKING

from lodlib.analyses.mi import stages
from lodlib.analyses.result import write_result
from lodlib.design.sample import Sample
from lodlib.runtime.step import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as keys:
    sample = Sample.load(snakemake.input.sample)
    result = stages.analyse(sample, keys, keys["seed"])
    write_result(result, dict(snakemake.output.items()), bulky=stages.BULKY)

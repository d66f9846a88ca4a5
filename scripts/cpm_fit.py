from typing import TYPE_CHECKING

from lodlib.analyses.cpm.stages import analyse, prepare_sample
from lodlib.analyses.result import write_result
from lodlib.design.sample import Sample
from lodlib.runtime.step import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as keys:
    analysis = keys
    prepared = prepare_sample(Sample.load(snakemake.input.sample), analysis)
    result = analyse(prepared, analysis, keys["seed"])
    write_result(result, dict(snakemake.output.items()), bulky=["transformation"])

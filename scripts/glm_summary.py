from typing import TYPE_CHECKING

from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.stored import Stored
from lodlib.analyses.glm.summary import summarise
from lodlib.analyses.result import write_result
from lodlib.runtime.step import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as keys:
    files = snakemake.input
    prepared = Prepared.load(files.prepared)
    fits = Stored.load(files.second_stage, "second_stage")
    comparators = Stored.load(files.comparators, "comparators")
    shards = [Stored.load(path, "bootstrap") for path in files.shards]
    result = summarise(prepared, fits, comparators, shards, keys)
    write_result(result, dict(snakemake.output.items()), bulky=["covariance"])

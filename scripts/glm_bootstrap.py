from typing import TYPE_CHECKING

from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.resampling import plan_bootstrap, run_replicates
from lodlib.analyses.glm.stored import Stored
from lodlib.runtime.step import logged_step

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged_step(snakemake.log[0], snakemake.threads):
    files, params = snakemake.input, snakemake.params
    prepared = Prepared.load(files.prepared)
    slopes, fits = Stored.load(files.aft, "aft"), Stored.load(files.second_stage, "second_stage")
    plan = plan_bootstrap(prepared, slopes, fits, params.analysis, params.seed)
    keys = params.analysis["bootstrap"]
    numbers = range(int(snakemake.wildcards.shard), keys["replicates"], keys["shards"])
    run_replicates(prepared, plan, numbers, progress=True).save(snakemake.output.shard, "bootstrap")

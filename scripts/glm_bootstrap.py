from typing import TYPE_CHECKING

from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.resampling import plan_bootstrap, run_replicates
from lodlib.analyses.glm.stored import Stored
from lodlib.runtime.step import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as keys:
    files = snakemake.input
    prepared = Prepared.load(files.prepared)
    slopes, fits = Stored.load(files.aft, "aft"), Stored.load(files.second_stage, "second_stage")
    plan = plan_bootstrap(prepared, slopes, fits, keys, keys["seed"])
    sizes = keys["bootstrap"]
    numbers = range(int(snakemake.wildcards.shard), sizes["replicates"], sizes["shards"])
    run_replicates(prepared, plan, numbers, progress=True).save(snakemake.output.shard, "bootstrap")

from typing import TYPE_CHECKING

from lodlib import storage
from lodlib.runtime.step import logged_step
from lodlib.simulation.performance import run_samples

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged_step(snakemake.log[0], snakemake.threads):
    design = snakemake.params.study["design"]
    samples = range(int(snakemake.wildcards.shard), design["samples"] + 1, int(snakemake.wildcards.shards))
    estimates = run_samples(snakemake.wildcards.study, design, snakemake.params.seed, samples)
    storage.write_parquet(snakemake.output[0], "validation shard", estimates)

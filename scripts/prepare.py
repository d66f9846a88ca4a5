from importlib import import_module
from typing import TYPE_CHECKING

from lodlib.runtime.step import logged_step

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged_step(snakemake.log[0], snakemake.threads):
    study = snakemake.params.study
    analysis = study["analysis"]
    stages = import_module(f"lodlib.analyses.{analysis['model']}.stages")
    stages.prepare(analysis["data"], study["measurements"], analysis).save(snakemake.output[0])

from importlib import import_module
from typing import TYPE_CHECKING

from lodlib.runtime.step import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as keys:
    analysis = keys
    stages = import_module(f"lodlib.analyses.{analysis['model']}.stages")
    stages.prepare(analysis["data"], keys["measurements"], analysis).save(snakemake.output[0])

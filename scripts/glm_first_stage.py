from typing import TYPE_CHECKING

from lodlib.analyses.glm.first_stage import fit_first_stages
from lodlib.analyses.glm.prepared import Prepared
from lodlib.config.glm import FirstStage
from lodlib.records import from_plain
from lodlib.runtime.step import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as keys:
    slopes, curves = fit_first_stages(Prepared.load(snakemake.input.prepared), from_plain(FirstStage, keys))
    slopes.save(snakemake.output.aft)
    curves.save(snakemake.output.kaplan_meier)

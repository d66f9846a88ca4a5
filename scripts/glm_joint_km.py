from typing import TYPE_CHECKING

from lodlib.analyses.glm.first_stage import joint_table
from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.stored import Stored
from lodlib.runtime.step import running

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as keys:
    files = snakemake.input
    prepared = Prepared.load(files.prepared)
    slopes, curves = Stored.load(files.aft, "aft"), Stored.load(files.kaplan_meier, "kaplan_meier")
    joint_table(prepared, slopes, curves).save(snakemake.output.joint_km, "joint_km")

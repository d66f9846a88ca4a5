from typing import TYPE_CHECKING

from lodlib.analyses.glm.prepared import Prepared
from lodlib.analyses.glm.second_stage import fit_methods
from lodlib.analyses.glm.stored import Stored
from lodlib.runtime.step import running
from lodlib.storage import write_csv

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with running(snakemake) as keys:
    files = snakemake.input
    prepared = Prepared.load(files.prepared)
    slopes, curves = Stored.load(files.aft, "aft"), Stored.load(files.kaplan_meier, "kaplan_meier")
    joint = Stored.load(files.joint_km[0], "joint_km") if files.joint_km else None
    fits, expected = fit_methods(prepared, slopes, curves, joint, keys, keys["seed"])
    fits.save(snakemake.output.second_stage, "second_stage")
    write_csv(snakemake.output.expected_values, expected)

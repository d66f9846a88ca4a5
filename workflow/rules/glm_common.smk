from lodlib.analyses.glm.methods import replicates_needed
from lodlib.estimators.two_stage.methods import JOINT_KM

GLM_CODE = code(
    "estimators/two_stage", "estimators/glm.py", "estimators/jit.py", "estimators/newton.py", "analyses/glm"
)


def joint_km_file(wildcards):
    wanted = JOINT_KM in ANALYSES[wildcards.analysis]["methods"]
    return [f"results/{wildcards.analysis}/joint_km.parquet"] * wanted


def shard_files(wildcards):
    analysis = ANALYSES[wildcards.analysis]
    count = min(analysis["bootstrap"]["shards"], replicates_needed(analysis))
    return [f"results/{wildcards.analysis}/bootstrap/shard_{shard}.parquet" for shard in range(count)]


def stage_two_memory(wildcards, attempt):
    """The integration nodes take up to 1 GB before their number is capped; a joint grid takes more."""
    name = wildcards.analysis
    grid = 3000 * (JOINT_KM in ANALYSES[name]["methods"])
    nodes = min(1000, 2000 * MEGABYTES[name])
    return memory(100)(wildcards, attempt) + round(grid + nodes) * 2 ** (attempt - 1)


def shard_minutes(wildcards, attempt):
    analysis = ANALYSES[wildcards.analysis]
    replicates = analysis["bootstrap"]["replicates"] / analysis["bootstrap"]["shards"]
    grid = 0.2 * replicates * (JOINT_KM in analysis["methods"])
    return minutes(0.03 * replicates)(wildcards, attempt) + round(grid) * 2 ** (attempt - 1)

"""The steps of a study, each with all that decides its results. The plan depends on no earlier run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from lodlib.analyses.glm.methods import replicates_needed
from lodlib.config.schema import MODELS, Settings
from lodlib.design.mentions import measurements_of
from lodlib.estimators.two_stage.methods import JOINT_KM
from lodlib.reading.files import input_files
from lodlib.runtime import digests
from lodlib.simulation.studies import FOLDER, Study

REPORT = "report.html"


@dataclass(frozen=True, eq=False)
class Step:
    """One job of the workflow."""

    name: str  # the rule's, with the number of a shard
    product: str  # one of its outputs, within the folder of its analysis
    settings: Settings  # all that its script may know of the config
    code: str
    inputs: Sequence["Step"] = ()
    data: Mapping[str, str] = field(default_factory=dict)  # the digests of the files that it reads, by path

    @cached_property
    def basis(self) -> dict[str, str]:
        return {
            "code": self.code,
            "data": digests.of_settings(self.data),
            "settings": digests.of_settings(self.settings),
            "inputs": digests.of_settings([step.digest for step in self.inputs]),
        }

    @cached_property
    def digest(self) -> str:
        return digests.of_settings([self.name, self.basis])


Plan = dict[str, Step]


def analysis_plan(name: str, config: Settings) -> Plan:
    analysis = config["analyses"][name]
    model, code = analysis["model"], _code_of(analysis["model"], "report/", "simulation/")
    later = {"title", "bootstrap", "confidence", "imputations", "tail", "link", "adjust"}
    source = {"model": model, "data": analysis["data"], "measurements": measurements_of(analysis, config)}
    data = _digests(input_files(analysis["data"]))
    prepare = Step("prepare", "prepared.parquet", source | _pick(analysis, analysis.keys() - later), code, data=data)
    untitled = _pick(analysis, analysis.keys() - {"title"})
    if model == "glm":
        steps = _glm_steps(analysis, config["seed"], prepare)
    else:
        steps = [Step(f"{model}_fit", "summary.json", untitled | {"seed": config["seed"]}, code, [prepare])]
    section = Step("report_section", "section.json", untitled, _code_of(model, "simulation/"), [steps[-1]])
    return _by_name([prepare, *steps, section])


def _pick(analysis: Settings, keys: Iterable[str]) -> Settings:
    return {key: analysis[key] for key in sorted(keys)}


def _glm_steps(analysis: Settings, seed: int, prepare: Step) -> list[Step]:
    def step(name: str, product: str, keys: str, *inputs: Step, **more: Any) -> Step:
        return Step(name, product, _pick(analysis, keys.split()) | more, prepare.code, [prepare, *inputs])

    first = step("glm_first_stage", "aft.parquet", "aft methods")
    joint = step("glm_joint_km", "joint_km.parquet", "", first)
    stage_one = [first, joint] if JOINT_KM in analysis["methods"] else [first]
    second = step("glm_second_stage", "second_stage.parquet", "methods tail", *stage_one, seed=seed)
    comparators = step("glm_comparators", "comparators.parquet", "methods")
    shards = [
        step(f"glm_bootstrap_{k}", f"bootstrap/shard_{k}.parquet", "aft tail bootstrap", first, second, seed=seed)
        for k in shard_numbers(analysis)
    ]
    summary = step("glm_summary", "summary.json", "methods tail bootstrap confidence", second, comparators, *shards)
    return [first, joint, second, comparators, *shards, summary]


def shard_numbers(analysis: Settings) -> range:
    return range(min(analysis["bootstrap"]["shards"], replicates_needed(analysis)))


def report_plan(config: Settings, analyses: Iterable[Plan]) -> Plan:
    settings = {key: value for key, value in config.items() if key != "validation"}
    sections = [plan["report_section"] for plan in analyses]
    return _by_name([Step("report_page", REPORT, settings, digests.of_code("simulation/", "commands/"), sections)])


def validation_plan(studies: Mapping[str, Study], most_shards: int, seed: int) -> Plan:
    shards = []
    for name, study in studies.items():
        settings = {"design": dict(sorted(study.design.items())) | {"title": name}, "seed": seed}
        code, count = _code_of(study.design["model"], "report/"), min(most_shards, study.design["samples"])
        for shard in (f"{name}/{k + 1}_of_{count}" for k in range(count)):
            shards.append(Step(f"validate_shard/{shard}", f"shards/{shard}.parquet", settings, code))
    settings = {"studies": {name: vars(study) for name, study in studies.items()}, "seed": seed}
    settings["published"] = [digests.of_file(path) for path in sorted(FOLDER.glob("*.csv"))]
    return _by_name([*shards, Step("validate_summary", "summary.csv", settings, digests.of_code("commands/"), shards)])


def _code_of(model: str, *without: str) -> str:
    """The code that a step of this model can import. tests/unit/test_layers.py keeps the rest out of its reach."""
    others = [f"{layer}/{other}/" for layer in ("analyses", "report") for other in MODELS if other != model]
    return digests.of_code("commands/", *others, *without)


def _digests(paths: Iterable[str]) -> dict[str, str]:
    return {path: digests.of_file(path) for path in paths}


def _by_name(steps: Iterable[Step]) -> Plan:
    return {step.name: step for step in steps}

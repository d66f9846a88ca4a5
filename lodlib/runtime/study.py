"""What the rules ask about the study in hand: each step's params, and the files that depend on the config."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from lodlib.config.loading import DEFAULT_CONFIG, read_config
from lodlib.config.schema import Settings, complete_config
from lodlib.errors import InputError
from lodlib.reading.files import readable_files
from lodlib.records import to_plain
from lodlib.runtime import guard, plan, results_folder
from lodlib.runtime.step import Orders
from lodlib.simulation.studies import chosen_studies


class Study:
    def __init__(self, workflow: Any, config: Settings) -> None:
        self._workflow = workflow
        self._modifier = workflow.modifier
        self._plans: dict[str, plan.Plan] = {}
        self._reviewed: set[str] = set()
        try:
            for path in workflow.overwrite_configfiles or []:
                read_config(path)
            self.config = complete_config(config)
            self.analyses: dict[str, Settings] = self.config["analyses"]
            self.files = {name: readable_files(analysis["data"]) for name, analysis in self.analyses.items()}
        except InputError as error:
            if workflow.is_main_process and not workflow.output_settings.dryrun:
                results_folder.set_report_aside(self._folder())
            sys.exit(f"Error: {error}")

    def orders(self, step: str) -> Callable[[Any], Settings]:
        """The params function of a step, whose name may hold wildcards."""

        def of(wildcards: Any) -> Settings:
            part = "validation" if step.startswith("validate") else wildcards.get("analysis", "")
            name = step.format_map(dict(wildcards.items()))
            if name not in self._plan(part):
                sys.exit(f"Error: The config has no step {name} under results/{part}. Check the target's number.")
            planned = self._plan(part)[name]
            orders = Orders(
                name=name,
                settings=planned.settings,
                data=dict(planned.data),
                basis=planned.basis,
                digest=planned.digest,
                inputs=[earlier.digest for earlier in planned.inputs],
                folder=self._folder(part).as_posix(),
                outdates=self._folder().as_posix() if part in self.analyses else None,
            )
            return to_plain(orders)

        return of

    def reports(self, wildcards: Any) -> list[str]:
        if not self.analyses:
            sys.exit(
                f"Error: There is no analysis to run. List some under `analyses` in {DEFAULT_CONFIG} or in a "
                "file given with --configfile. `lodlib init DIR` writes an example."
            )
        return ["results/report.html"]

    def data_files(self, wildcards: Any) -> list[str]:
        """Every step of an analysis descends from the one that reads these, so this is where its results are judged."""
        self._review(wildcards.analysis)
        self._review("")
        # Snakemake takes braces for wildcards. The digest follows such files in any case.
        return [path for path in self.files[wildcards.analysis] if "{" not in path]

    def no_files(self, wildcards: Any) -> list[str]:
        """A simulation reads nothing, but its results are judged like the others."""
        self._review("validation")
        return []

    def inputs(self, step: str, made_by: str) -> Callable[[Any], list[str]]:
        """An input function: the products that `step` takes from the rule `made_by`, if the config calls for any."""

        def of(wildcards: Any) -> list[str]:
            part = wildcards.get("analysis", "validation")
            earlier = self._plan(part)[step].inputs
            return [f"results/{part}/{each.product}" for each in earlier if each.name.startswith(made_by)]

        return of

    @cached_property
    def simulations(self) -> dict[str, Any]:
        # Read on first use, so that an analysis does not pay for it.
        with _ending_on_faults():
            return chosen_studies(self.config["validation"])

    def _plan(self, part: str) -> plan.Plan:
        """The steps that write in results/`part`: an analysis, the validation, or "" for the report."""
        if part not in self._plans:
            config = self.config
            with _ending_on_faults():
                if part in self.analyses:
                    steps = plan.analysis_plan(part, config)
                elif part == "validation":
                    steps = plan.validation_plan(self.simulations, config["validation"]["shards"], config["seed"])
                else:
                    steps = plan.report_plan(config, map(self._plan, self.analyses))
            self._plans[part] = steps
        return self._plans[part]

    def _review(self, part: str) -> None:
        # A cluster's job runs the steps that it was given, and in a new study Snakemake runs them all.
        if part in self._reviewed or not self._workflow.is_main_process or not self._folder().exists():
            return
        self._reviewed.add(part)
        outdated, current = guard.repeat_outdated(self._workflow, self._folder(part), self._plan(part))
        guard.before_first_job(self._workflow, partial(self._clear, part, outdated, current))

    def _clear(self, part: str, outdated: list[Any], current: list[Any]) -> None:
        if part == "" and outdated:
            results_folder.set_report_aside(self._folder())
        if self._workflow.touch:  # the next run repeats what is outdated, however new its date
            return
        if part in self.analyses:
            results_folder.keep_only(self._folder(part), current)
        else:
            results_folder.discard(outdated)

    def _folder(self, part: str = "") -> Path:
        """Where results/`part` is, under any `prefix` that the workflow has as a module."""
        return Path(self._modifier.modify_path(Path("results", part, "file").as_posix())).parent


@contextmanager
def _ending_on_faults() -> Iterator[None]:
    """On faulty input, end the run with the message and no traceback."""
    try:
        yield
    except (InputError, OSError) as error:
        sys.exit(f"Error: {error}")

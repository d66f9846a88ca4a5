"""Keep `results/` from holding files that look current and are not."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

REPORT = "results/report.html"
OUTDATED_REPORT = "results/report.outdated.html"


def tracking_marker() -> str:
    """A file as old as Snakemake's records, for the first steps to depend on.

    Only those records say which config made a result. A study copied without them would pass for up to date
    under any config; the new marker makes it run again.
    """
    marker = Path(".snakemake/lodlib.tracked")
    if not marker.exists():
        marker.parent.mkdir(exist_ok=True)
        marker.touch()
    return str(marker)


def mark_report_outdated() -> None:
    if Path(REPORT).exists():
        Path(REPORT).replace(OUTDATED_REPORT)


def drop_outdated_report() -> None:
    if Path(REPORT).exists():
        Path(OUTDATED_REPORT).unlink(missing_ok=True)


def remove_leftovers(analysis: str, outputs: Mapping[str, Sequence[str]], current: Collection[str]) -> None:
    """Delete what earlier settings of the analysis made and the `current` ones do not.

    `outputs` gives each rule's files within the analysis's folder. The rule's log is the proof that it ran, and
    so that a file of such a name is not the user's own.
    """
    folder = Path("results", analysis)
    for rule, names in outputs.items():
        for log in Path("logs", analysis).glob(f"{rule}*.log"):
            shard = log.stem.rpartition("_")[2]
            made = {folder / re.sub("{.*}", shard, name) for name in names}
            if leftovers := made - set(map(Path, current)):
                for path in [*leftovers, log]:
                    path.unlink(missing_ok=True)

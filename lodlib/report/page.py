"""The entry points of the workflow's scripts, until they call sections.py and study.py."""

from pathlib import Path
from typing import Any

from lodlib.report import study
from lodlib.report.blocks import Warnings
from lodlib.report.document import Part
from lodlib.report.figures import drawn


def write_section(section: Any, result: Any, path: str, figures: str) -> None:
    blocks = drawn([Warnings(result.warnings), *section.headline, *section.figure], figures)
    study.DrawnSection([Part("", blocks)], [], [], "").save(path)


def write_report(config: Any, sections: Any, path: str) -> None:
    study.write_report(config, sections, path, str(Path(path).with_suffix(".docx")))

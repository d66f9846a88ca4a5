"""`lodlib init DIR --data FILE`: draft a config from the user's own file."""

import os
import re
import textwrap
from pathlib import Path
from typing import Any

import yaml

from lodlib.config.loading import DEFAULT_CONFIG
from lodlib.errors import InputError
from lodlib.reading.formats.workbook import SeveralSheetsError
from lodlib.reading.recognition.measurements import Proposal, long_layout, measurements_in, unpaired_columns
from lodlib.reading.table import Table
from lodlib.reading.tables.file_limits import TO_FILL_IN
from lodlib.reading.tables.sources import read_table
from lodlib.storage import write_text

_TEMPLATES = """\
# Remove the leading "# " from `analyses:` and from the analyses you want, and name your columns in them.
# analyses:
#   exposures_and_outcome:
#     model: glm                # exposures that fall below limits
#     outcome: OUTCOME
#     family: gaussian          # gaussian, binomial or poisson
#     exposures: {all}
#     covariates: []            # such as [age, C(site), log(creatinine)]
#   measured_outcome:
#     model: cpm                # an outcome that falls outside limits
#     outcome: {first}
#     covariates: [COVARIATE]
#   trial:
#     model: mi                 # a trial's biomarker with non-detects and missing values
#     outcome: {first}
#     treatment: ARM
"""


def draft_study(directory: str | os.PathLike[str], data_file: str | os.PathLike[str]) -> Path:
    """Write DIR/config/config.yaml for `data_file`, and return its path. No limit is ever guessed."""
    target = Path(directory) / DEFAULT_CONFIG
    if target.exists() or target.is_symlink():
        raise InputError(f"{target} exists already. Choose another directory.")
    source, remarks, table = _read(os.fspath(data_file))
    proposals = measurements_in(table)
    source["file"] = _path_from(Path(directory), Path(data_file))
    names = list(proposals) or ["MEASUREMENT"]
    lines = [
        "# A draft from the data's own columns and cells. Read it through, then run `lodlib check` and",
        f"# `lodlib run` in the folder above this one. Replace each {TO_FILL_IN}: no limit was guessed.",
        "",
        "data:",
        *_entries(source, remarks, "  "),
        "",
        *_comment("Columns", list(table.frame.columns)),
        "",
        *_measurements(proposals),
        *_comment("These look like flags or limits, but not clearly of one column", unpaired_columns(table)),
        "",
        _TEMPLATES.format(all=_yaml(names), first=_yaml(names[0])),
    ]
    write_text(target, "\n".join(lines))
    return target


def _read(path: str) -> tuple[dict[str, Any], dict[str, str], Table]:
    """The config's `data` for the file, remarks on its keys, and the table that it gives."""
    source: dict[str, Any] = {"file": path}
    remarks = {}
    try:
        table = read_table(source, {})
    except SeveralSheetsError as error:
        source["sheet"] = error.sheets[0]
        remarks["sheet"] = f"the largest; there is also {_yaml(error.sheets[1:])}"
        table = read_table(source, {})
    if layout := long_layout(table):
        try:
            table = read_table({**source, "long": layout}, {})
        except InputError:
            remarks["file"] = "if it has a row per sample and analyte, describe that under `long`"
        else:
            source["long"] = layout
            remarks["long"] = "one row per sample and analyte; `keep` beside it can leave out controls"
    return source, remarks, table


def _path_from(directory: Path, file: Path) -> str:
    """A relative path, so that the study can move with its data, unless the file is elsewhere by a full path."""
    if file.is_absolute() and not file.resolve().is_relative_to(directory.resolve().parent):
        return file.as_posix()
    file = file.parent.resolve() / file.name
    try:
        return Path(os.path.relpath(file, directory.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return file.as_posix()


def _measurements(proposals: dict[str, Proposal]) -> list[str]:
    lines = [
        "# The columns that have detection limits. Add any that are not listed, in one of these forms:",
        "#   Hg: {}                               cells such as <0.13 state their own limit",
        "#   Cd: {limit: 0.036}                   a number, or the name of a column of limits",
        "#   Pb: {limit: 0.03, below: {flag: 1}}  a column and the value that marks a non-detect",
        "measurements:" if proposals else "measurements: {}",
    ]
    for name, proposal in proposals.items():
        lines.append(f"  {_yaml(name)}:" + ("" if proposal.keys or proposal.offered else " {}"))
        lines += _entries(proposal.keys, proposal.remarks, "    ")
        lines += _entries(proposal.offered, proposal.remarks, "    # ")
    return lines


def _entries(keys: dict[str, Any], remarks: dict[str, str], indent: str) -> list[str]:
    lines = []
    for key, value in keys.items():
        remark = f"  # {remarks[key]}" if key in remarks else ""
        if key == "long":
            lines += [f"{indent}{key}:{remark}", *_entries(value, {}, indent + "  ")]
        else:
            lines.append(f"{indent}{key}: {_yaml(value)}{remark}")
    return lines


def _comment(title: str, names: list[str]) -> list[str]:
    text = f"{title}: {_yaml(names[:300])[1:-1]}{', ...' if len(names) > 300 else ''}" if names else ""
    return textwrap.wrap(text, 110, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False)


def _yaml(value: Any) -> str:
    """A value on one line. Text is quoted unless it is plainly a name, so that it can only stay text."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if not isinstance(value, str):
        return yaml.safe_dump([value], default_flow_style=True).strip()[1:-1]
    if re.fullmatch(r"[A-Za-z][\w./-]*", value, re.ASCII) and yaml.safe_load(value) == value:
        return value
    return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=10**6).strip()

"""`lodlib check`: how a study's data are read, without fitting anything."""

import os
import textwrap
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from lodlib.config.loading import read_config
from lodlib.config.schema import Settings, complete_config
from lodlib.design.mentions import measurements_of
from lodlib.errors import InputError, listing, suggestion
from lodlib.measurement import STATES, Measurement
from lodlib.reading.measurements.limits import read_measurements
from lodlib.reading.table import Table, counted
from lodlib.reading.tables.sources import read_table


def check(config_path: str | os.PathLike[str]) -> str:
    """Describe the data and each analysis. If a run would stop, raise InputError with the same text."""
    config = complete_config(read_config(config_path))
    analyses, specs = config["analyses"], config["measurements"]
    sources: list[Any] = []
    for data in (config.get("data"), *(analysis["data"] for analysis in analyses.values())):
        if data is not None and data not in sources:
            sources.append(data)
    if not sources:
        raise InputError(f"{config_path} has no key 'data'. Name the file to read.")

    sections, faulty, unread = [], [], []
    unseen, columns = set(specs), set()
    said: set[str] = set()  # each warning is printed once
    for data in sources:
        try:
            table = read_table(data, specs)
        except InputError as error:
            sections.append(["Data", *_paragraphs("Fault", str(error).splitlines())])
            faulty.append("the data")
            unread.append(data)
            continue
        present = {name: spec for name, spec in specs.items() if table.find(name)}
        unseen -= present.keys()
        columns |= set(table.frame.columns)
        # An analysis may leave out the rows that cannot be read, so only its own verdict counts.
        lines, unreadable = _data_section(table, present, "Over all rows" if analyses else "Fault", said)
        sections.append(lines)
        faulty += [] if analyses else unreadable
    if unseen and not unread:
        absent = [f"There is no column {name!r}. {suggestion(name, sorted(columns))}" for name in sorted(unseen)]
        sections.append(["Measurements not found", *_paragraphs("Warning" if analyses else "Fault", absent)])
        faulty += [] if analyses else sorted(unseen)
    for name, analysis in analyses.items():
        if analysis["data"] not in unread:
            try:
                lines = _analysis_section(analysis, measurements_of(analysis, config), said)
            except InputError as error:
                lines = _paragraphs("Fault", str(error).splitlines())
                faulty.append(f"analysis {name}")
            sections.append([f"Analysis {name} ({analysis['model']})", *lines])

    text = "\n\n".join("\n".join(lines) for lines in sections)
    if faulty:
        verdict = f"Settle the faults in {listing(dict.fromkeys(faulty))}"
        raise InputError(f"the check found faults.\n\n{text}\n\n{verdict}, then check again.")
    return f"{text}\n\nNo faults found.{'' if analyses else ' The config has no analyses yet.'}"


def _data_section(table: Table, specs: Settings, fault_title: str, said: set[str]) -> tuple[list[str], list[str]]:
    """The lines for one table, and the measurements that cannot be read."""
    rows, warnings, faults = [], list(table.warnings), {}
    for name, spec in specs.items():
        try:
            values = read_measurements(table, {name: spec})[name]
        except InputError as error:
            faults[name] = str(error).splitlines()
            continue
        rows.append([name, *_counts(values), _limits(values)])
        warnings += values.warnings
    lines = [f"Data: {counted(len(table.frame), 'row')}, {counted(table.frame.shape[1], 'column')}"]
    lines += [f"  {note}" for note in table.notes]
    if len(table.flow) > 1:
        lines += _flow(table.flow)
    if rows:
        lines += _columns(["measurement", *STATES, "limits"], rows)
    lines += _new_warnings(warnings, said)
    lines += _paragraphs(fault_title, [line for texts in faults.values() for line in texts])
    return lines, list(faults)


def _analysis_section(analysis: Settings, specs: Settings, said: set[str]) -> list[str]:
    stages = import_module(f"lodlib.analyses.{analysis['model']}.stages")
    prepared = stages.prepare(analysis["data"], specs, analysis)
    sample = getattr(prepared, "sample", prepared)
    lines = _flow(sample.flow)[1:]
    if analysis["model"] == "glm":
        table = prepared.exposures
        rows = zip(table["exposure"], table["non_detects"], table["share"], table["handling"], strict=True)
        lines += _columns(["exposure", "non-detects", "share", "handling"], [list(row) for row in rows])
    else:
        counts = [[name, *_counts(values)] for name, values in sample.measurements.items()]
        lines += _columns(["outcome", *STATES], counts)
    return lines + _new_warnings(getattr(prepared, "warnings", sample.warnings), said)


def _new_warnings(warnings: Sequence[str], said: set[str]) -> list[str]:
    new = [warning for warning in warnings if warning not in said]
    said.update(new)
    return _paragraphs("Warning", new)


def _counts(values: Measurement) -> list[int]:
    return [int(getattr(values, state).sum()) for state in STATES]


def _limits(values: Measurement) -> str:
    sides = {"": values.limit, "quantitation ": values.upper[values.between], "upper ": values.upper_limit}
    texts = []
    for side, limits in sides.items():
        distinct = np.unique(limits[np.isfinite(limits)])
        if len(distinct) > 5:
            texts.append(f"{side}{distinct[0]:g} to {distinct[-1]:g} ({len(distinct):,} different)")
        elif len(distinct):
            texts.append(side + ", ".join(f"{limit:g}" for limit in distinct))
    return "; ".join(texts) or "none"


def _flow(flow: list[dict[str, Any]]) -> list[str]:
    return _columns(["rows", "left out", "step"], [[step["rows"], step["left_out"], step["step"]] for step in flow])


def _columns(header: list[str], rows: Sequence[Sequence[Any]]) -> list[str]:
    """A blank line and an aligned table. Floats are shares."""
    texts = [header] + [
        [cell if isinstance(cell, str) else f"{cell:.1%}" if isinstance(cell, float) else f"{cell:,}" for cell in row]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*texts, strict=True)]
    align = [str.ljust if isinstance(cell, str) else str.rjust for cell in (rows[0] if rows else header)]
    padded = [[pad(cell, width) for pad, cell, width in zip(align, row, widths, strict=True)] for row in texts]
    return ["", *(f"  {'  '.join(row)}".rstrip() for row in padded)]


def _paragraphs(title: str, texts: Iterable[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(110, "  ", "    ", break_long_words=False, break_on_hyphens=False)
    lines = [wrapper.fill(f"{title}: {text}") for text in dict.fromkeys(texts)]
    return ["", *lines] if lines else []

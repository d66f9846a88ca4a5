"""Recognise, for a draft config, the measurements and the layout of a file that has no config yet."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lodlib.reading.cells import CENSORED, Kind, is_censoring, parse_cell
from lodlib.reading.flags import flag_keys, is_flagged, unit_key
from lodlib.reading.table import Table, counted
from lodlib.reading.tables.file_limits import TO_FILL_IN, cells_in

_FLAG = "cen|cens|censor|censored|censoring|flag|bdl|blod|blq|nd|nondetect|below|belowlod|qual|qualifier|q"
_VALUE = "conc|concentration|value|result|level"
_LIMIT_NAMES = {
    "upper_limit": "uloq|upperlimit",
    "quantitation_limit": "lloq|loq",
    "limit": "llod|lod|mdl|dl|rl|detectionlimit|reportinglimit|limit",
}
_UNIT_AT_END = re.compile(r"[\s_,(\[]+([mµμunpk]?(?:g|mol)|m?I?U|copies)[/_]\w+[)\]]?$|[\s_,(\[]+pp[mbt][)\]]?$", re.I)
# Column names of long files, without case or punctuation, the more telling first.
_LONG_NAMES = {
    "analyte": [
        "(analyte|constituent|parameter|chemical|compound|biomarker|characteristic|determinand)(name)?",
        "[a-z]{2}testcd|paramcd|test(name)?|assay",
    ],
    "value": [f"(result)?({_VALUE})|resultmeasurevalue", "[a-z]{2}orres|aval"],
    "qualifier": ["(lab|result)?(qualifier|qual)s?", "flags?"],
    "unit": ["(result|parameter|analyte)?units?", "[a-z]{2}orresu|avalu"],
    "limit": ["(reporting|detection)limit|rl|lod", "mdl|dl|limit|([a-z]{2})?lloq|loq"],
}
_SAMPLE_NAMES = [
    "sample(id|name|no)?",
    "usubjid|seqn|id|(subject|patient|participant|well|site|station|location)(id|name)?",
    "(sample|collection)?date|visit(num)?|day|week|time(point)?|[a-z]{2}dtc",
]


@dataclass
class Proposal:
    """The keys of one measurement. Those that the user must judge are only `offered`, as comments."""

    keys: dict[str, Any] = field(default_factory=dict)
    offered: dict[str, Any] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)  # by key


def long_layout(table: Table) -> dict[str, Any] | None:
    """The config's `long`, if the columns' names and repeats make that layout evident."""
    frame = table.frame
    roles = {role: found[0] for role, names in _LONG_NAMES.items() if (found := _named(table, names))}
    if not {"analyte", "value"} <= roles.keys() or frame[roles["analyte"]].dtype.kind != "O":
        return None
    sample: list[str] = []
    repeats = len(frame)
    for name in _named(table, _SAMPLE_NAMES):
        left = frame.duplicated([*sample, name, roles["analyte"]]).sum()
        if not sample or left < 0.8 * repeats:
            sample, repeats = [*sample, name], left
    return {"sample": sample, **roles} if sample else None


def measurements_in(table: Table) -> dict[str, Proposal]:
    companions = _companions(table)
    taken = {name for roles in companions.values() for name in roles.values()} | set(table.keys)
    # In a long file, a column that varies within samples is no analyte.
    taken |= {name for name in table.column_faults if table.keys and name not in table.places}
    proposals = {name: _proposal(table, name, companions.get(name, {})) for name in table.frame if name not in taken}
    return {name: proposal for name, proposal in proposals.items() if proposal is not None}


def unpaired_columns(table: Table) -> list[str]:
    """Columns named like flags or limits that belong to no measurement that can be told."""
    paired = {name for roles in _companions(table).values() for name in roles.values()}
    pattern = "|".join([_FLAG, *_LIMIT_NAMES.values()]).replace("|q|", "|")
    words = {
        name: re.split(r"[\W_]+", _UNIT_AT_END.sub("", name).casefold()) for name in table.frame if name not in paired
    }
    return [name for name in words if any(re.fullmatch(pattern, word) for word in words[name])]


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).casefold()


def _named(table: Table, patterns: list[str]) -> list[str]:
    return [name for pattern in patterns for name in table.frame if re.fullmatch(pattern, _plain(name))]


def _companions(table: Table) -> dict[str, dict[str, str]]:
    """Each column's flag and limit columns, such as Cd_flag and LOD_Cd for Cd or for Cd (µg/L)."""
    names = list(table.frame.columns)
    by_stem = {re.sub(f"({_VALUE})$", "", _plain(name)): name for name in names}
    without_unit = [_plain(_UNIT_AT_END.sub("", name)) for name in names]
    by_stem |= {stem: name for stem, name in zip(without_unit, names, strict=True) if without_unit.count(stem) == 1}
    by_stem |= {_plain(name): name for name in names}
    found: dict[str, dict[str, str]] = {}
    for previous, name in zip(["", *names], names, strict=False):
        if re.fullmatch(r"(UR|LB)D\w+LC", name) and re.match("(UR|LB)X", previous):  # NHANES
            found.setdefault(previous, {})["comment_code"] = name
            continue
        bare = _plain(_UNIT_AT_END.sub("", name))
        unit = _plain(name).removeprefix(bare)  # a limit in another unit than the values is not theirs
        for role, pattern in {**_LIMIT_NAMES, "flag": _FLAG}.items():
            stems = [re.sub(form, "", bare) for form in (f"({pattern})$", f"^({pattern})")]
            owners = [by_stem[stem + unit] for stem in stems if stem != bare and by_stem.get(stem + unit, name) != name]
            if owners and (role != "flag" or table.frame[name].nunique() <= 8):
                found.setdefault(owners[0], {}).setdefault(role, name)
                break
    return found


def _proposal(table: Table, name: str, companions: dict[str, str]) -> Proposal | None:
    cells = cells_in(table.frame[name], {})
    marked = np.isin(cells.kind, CENSORED)
    unknown = table.frame[name][cells.kind == Kind.UNKNOWN].unique().tolist()
    qualifiers = table.extra(name, "qualifier")
    qualified = qualifiers is not None and any(
        isinstance(key, str) and is_censoring(key) for key in flag_keys(qualifiers)[1]
    )
    distinct = len(np.unique(cells.number[cells.kind == Kind.DETECTED]))
    signs = marked.any() or companions or (unknown and distinct > 10)
    if not qualified and not (signs and distinct and len(unknown) <= min(distinct, 5)):
        return None

    proposal = Proposal({role: companions[role] for role in _LIMIT_NAMES if role in companions})
    if "limit" not in proposal.keys and "quantitation_limit" in proposal.keys:
        proposal.keys["limit"] = proposal.keys.pop("quantitation_limit")
    given = table.extra(name, "row_limit")
    has_limit = "limit" in proposal.keys or (given is not None and not np.isnan(given).all())
    flag = companions.get("flag", companions.get("comment_code"))
    if flag:
        _propose_flags(proposal, table.frame[flag], cells.number, has_limit, "comment_code" in companions)
    wordy = marked & np.isnan(cells.number)
    for role, rows in (("limit", cells.kind != Kind.ABOVE), ("upper_limit", cells.kind == Kind.ABOVE)):
        if (wordy & rows).any() and role not in proposal.keys and not (role == "limit" and has_limit):
            proposal.keys[role] = TO_FILL_IN
            proposal.remarks[role] = f"the laboratory's limit, not stated in {counted((wordy & rows).sum(), 'cell')}"
    if unknown:
        proposal.offered["words"] = {TO_FILL_IN: [str(word) for word in unknown]}
        proposal.remarks["words"] = f"below, above or missing? ({counted((cells.kind == Kind.UNKNOWN).sum(), 'cell')})"
        if not has_limit and "limit" not in proposal.keys:
            proposal.offered["limit"] = TO_FILL_IN
    if ((cells.kind == Kind.DETECTED) & (cells.number <= 0)).any():
        proposal.offered["scale"] = "linear"
        proposal.remarks["scale"] = "some values are not positive: give a limit above them, or this"
    units = table.extra(name, "unit")
    if units is not None and len(spellings := {unit_key(unit): unit for unit in pd.Series(units).dropna()}) > 1:
        proposal.offered["units"] = dict.fromkeys(spellings.values(), TO_FILL_IN)
        proposal.remarks["units"] = "the units are mixed: give a factor for each"
    return proposal


def _propose_flags(proposal: Proposal, flag: pd.Series, numbers: np.ndarray, has_limit: bool, nhanes: bool) -> None:
    values = [value.item() if hasattr(value, "item") else value for value in flag.dropna().unique()]
    values = [int(value) if isinstance(value, float) and value.is_integer() else value for value in values]
    meanings = {"below": ["left", 1, True], "above": ["right"]}
    for side, kinds in (("below", (Kind.BELOW, Kind.UNQUANTIFIED)), ("above", (Kind.ABOVE,))):
        usual = is_flagged(pd.Series(values, dtype=object), meanings[side])
        chosen = [
            value for value, known in zip(values, usual, strict=True) if known or parse_cell(str(value))[0] in kinds
        ]
        if chosen or (nhanes and side == "below"):
            proposal.keys[side] = {flag.name: 1 if nhanes else chosen[0] if len(chosen) == 1 else chosen}
    if 2 in values and "above" not in proposal.keys:
        proposal.offered["above"] = {flag.name: 2}
        proposal.remarks["above"] = "if 2 means above an upper limit"
    if "below" not in proposal.keys:
        proposal.offered["below"] = {flag.name: values}
        proposal.remarks["below"] = "keep the values that mean below the limit"
        return
    rows = is_flagged(flag, proposal.keys["below"][flag.name])
    flagged, others = pd.Series(numbers[rows]), pd.Series(numbers[~rows])
    if flagged.mean() > others.mean():
        proposal.remarks["below"] = "check this: the flagged values are the larger ones on average"
    if has_limit:
        return
    # Cells that hold a fraction of the limit, or nothing, must not be taken for the limit.
    if nhanes or not (flagged > 0).all() or flagged.max() * 1.2 < others.min():
        proposal.keys["limit"] = TO_FILL_IN
        proposal.remarks["limit"] = "the laboratory's limit, which the flagged cells do not seem to hold"
    else:
        proposal.offered["limit"] = TO_FILL_IN
        proposal.remarks["limit"] = "needed unless each flagged cell holds its own limit"

"""Read the formats that record each column's type: parquet, SAS, Stata and SPSS."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lodlib.config.selection import Label
from lodlib.errors import InputError, listing
from lodlib.reading.cells import Kind, is_censoring, own_words, parse_cell
from lodlib.reading.files import Source, require_size
from lodlib.reading.flags import shown
from lodlib.reading.table import counted, fold
from lodlib.reading.tables.columns import as_written
from lodlib.storage import open_parquet

FORMATS = {
    "parquet": "parquet",
    "xport": "SAS transport",
    "sas7bdat": "SAS",
    "dta": "Stata",
    "sav": "SPSS",
    "por": "SPSS portable",
}


def read_typed(
    source: Source, form: str, measurements: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, list[str]], dict[str, Label]]:
    """The file's rows, and warnings by column. `measurements` are the specs by folded name."""
    path = source["file"]
    try:
        if form == "parquet":
            return _parquet(path), {}, {}
        frame, meta = _readstat(source, form)
    except InputError:
        raise
    except Exception as error:  # the readers' errors share no class
        raise InputError(
            f"{path} cannot be read as a {FORMATS[form]} file ({error}). Copy or export it again."
        ) from None
    columns, warnings = {}, {}
    for name in frame.columns:
        columns[name], found = _decoded(frame[name], meta, source, measurements.get(fold(name)))
        if found:
            warnings[name] = [f"Column {name!r} of {path} {text}" for text in found]
    return pd.DataFrame(columns), warnings, _labels(meta)


def _labels(meta: Any) -> dict[str, Label]:
    labels = {}
    for name, text in meta.column_names_to_labels.items():
        levels = {
            code if isinstance(code, str) else shown(float(code)): level.strip()
            for code, level in meta.variable_value_labels.get(name, {}).items()
        }
        if (text := " ".join((text or "").split())) or levels:
            labels[name] = Label(text or None, levels)
    return labels


def _parquet(path: str) -> pd.DataFrame:
    with open_parquet(path) as file:
        require_size(path, file.metadata.num_rows, file.metadata.num_columns)
        return file.read(use_threads=False).to_pandas(ignore_metadata=True, use_threads=False)


def _readstat(source: Source, form: str) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    path, read = source["file"], getattr(pyreadstat, f"read_{form}")
    options: dict[str, Any] = {"user_missing": True} if form in ("sas7bdat", "dta", "sav") else {}
    if "encoding" in source and form != "por":
        options["encoding"] = source["encoding"]
    if form == "xport" and Path(path).stat().st_size % 80:
        raise InputError(f"{path} is cut short: a SAS transport file is made of 80-byte records. Copy it again.")

    def checked(**encoding: str) -> tuple[pd.DataFrame, Any]:
        meta = read(path, metadataonly=True, **options, **encoding)[1]
        require_size(path, meta.number_rows or 0, meta.number_columns)
        return read(path, **options, **encoding)

    try:
        return checked()
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        if "encoding" in options or form == "por":
            raise
        return checked(encoding="windows-1252")  # transport files and old Stata files do not record theirs


def _decoded(column: pd.Series, meta: Any, source: Source, spec: Any) -> tuple[Any, list[str]]:
    """Apply a column's user-missing codes and value labels, and say what they were."""
    name = column.name
    labels = meta.variable_value_labels.get(name, {})
    absent = column.isin(meta.missing_user_values.get(name, []))
    for span in meta.missing_ranges.get(name, []):
        absent |= column.between(span["lo"], span["hi"])
    values = column.mask(absent).infer_objects() if absent.any() else column
    if meta.readstat_variable_types.get(name) == "float" and values.dtype.kind == "f":
        values = pd.Series(as_written(values.to_numpy(np.float32)))
    coded = column[absent | column.isin(list(labels))].value_counts(sort=False).to_dict()
    if spec is not None:
        # A code labelled `<LOD` is a non-detect, even where it was declared missing.
        words = own_words(spec.get("words"))
        for code in list(coded):
            for text in (f".{code}" if isinstance(code, str) else repr(float(code)), labels.get(code, "")):
                if is_censoring(text, words) or _declared_missing(text, words):
                    values = values.astype(object).mask(column == code, text)
                    del coded[code]
                    break

    def described(codes: list[Any]) -> str:
        named = {code: f"{shown(code)} {labels.get(code, '')}".strip() for code in codes}
        return listing(f"{named[code]} ({counted(coded[code], 'row')})" for code in codes)

    gaps = set(column[absent])
    missing, labelled = [code for code in coded if code in gaps], [code for code in coded if code not in gaps]
    warnings = [f"has codes declared as missing, and read as such: {described(missing)}."] if missing else []
    if labelled and len(labelled) < values.nunique():
        if "missing" not in source:
            warnings.append(
                f"has labelled codes that were read as numbers: {described(labelled)}. "
                "If they mark missing values, list them in `missing` under data."
            )
    elif labelled and source.get("value_labels") and spec is None:
        levels = list(dict.fromkeys(labels[code].strip() for code in sorted(labelled)))
        return pd.Categorical(values.map({code: labels[code].strip() for code in labelled}), levels), warnings
    elif len(labelled) > 2 and "value_labels" not in source:
        warnings.append(
            f"was read as its codes: {described(sorted(labelled))}. A model takes these for a quantity unless"
            f" the term is C({name}). Under data, set `value_labels: true` to read the labels, or false for"
            " the codes."
        )
    return values, warnings


def _declared_missing(text: str, words: Any) -> bool:
    return parse_cell(text, words)[0] == Kind.MISSING != parse_cell(text)[0]

"""Validate a config against the schema and fill in its defaults."""

import copy
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError
from jsonschema.exceptions import best_match

from lodlib.config.loading import LOADER
from lodlib.config.paths import ROOT
from lodlib.errors import InputError, listing, suggestion

Settings = dict[str, Any]
MODELS = ("glm", "cpm", "mi")
_QUOTE_WORDS = "YAML reads no, yes, on and off as true or false unless they are in quotes."
_NUMERIC_PLACE = re.compile(r"(limit|multiply_by|\.(limits|units)\..+)$")


@cache
def schema() -> Settings:
    """The files of workflow/schemas as one schema, whose definitions refer to each other by name alone."""
    parts = {
        path.name: yaml.load(re.sub(r'"[\w.]+#/', '"#/', path.read_text("utf-8")), LOADER)
        for path in sorted((ROOT / "workflow" / "schemas").glob("*.schema.yaml"))
    }
    definitions = {name: definition for part in parts.values() for name, definition in part["$defs"].items()}
    return {**parts["config.schema.yaml"], "$defs": definitions}


def complete_config(config: Mapping[str, Any]) -> Settings:
    """Return the config with defaults filled in, and each analysis with its own `data`, `derived` and `labels`.

    The measurements' labels move to the analyses' `labels`, so that changing one does not look like new data.
    """
    whole = _complete(config, schema(), "")
    labels = _merged_labels(_take_labels(whole["measurements"]), whole["labels"])
    folders: dict[str, str] = {}
    for name, keys in whole["analyses"].items():
        place = f"analyses.{name}"
        if (twin := folders.setdefault(name.casefold(), name)) != name:  # one folder on macOS and Windows
            raise InputError(f"The analyses {twin!r} and {name!r} differ only in case. Rename one.")
        analysis = complete(keys, model_of(keys, place), place)
        if "data" not in analysis and "data" not in whole:
            raise InputError(f"Config key 'data' is missing. Name the file that {place} should read.")
        analysis.setdefault("data", whole.get("data"))
        analysis["derived"] = whole["derived"] | analysis["derived"]
        analysis["labels"] = _merged_labels(labels, analysis["labels"])
        whole["analyses"][name] = analysis
    return whole


def complete_call(model: str, data: Any, measurements: Any, keys: Mapping[str, Any]) -> tuple[Any, Settings, Settings]:
    """As `complete_config`, for one call from Python: the data, the measurements and the analysis."""
    is_frame = hasattr(data, "columns") and hasattr(data, "iloc")
    data = data if is_frame else complete(data, "data", "data")
    specs = complete({} if measurements is None else measurements, "measurements", "measurements")
    analysis = complete({"model": model} | {key: value for key, value in keys.items() if value is not None}, model)
    analysis["labels"] = _merged_labels(_take_labels(specs), analysis["labels"])
    return data, specs, analysis


def _take_labels(specs: Settings) -> Settings:
    return {name: spec.pop("label") for name, spec in specs.items() if "label" in spec}


def _merged_labels(*layers: Settings) -> Settings:
    """Each column's label and levels, from the last layer that gives them."""
    labels: Settings = {}
    for name, given in (item for layer in layers for item in layer.items()):
        own = {"label": given} if isinstance(given, str) else given
        base = labels.get(name, {"label": None, "levels": {}})
        labels[name] = {"label": own.get("label") or base["label"], "levels": base["levels"] | own.get("levels", {})}
    return labels


def model_of(keys: Settings, place: str) -> str:
    if keys.get("model") not in MODELS:
        found = repr(keys["model"]) if "model" in keys else "missing"
        raise InputError(f"Config key {place}.model is {found}. Choose from: {listing(MODELS)}.")
    return keys["model"]


def complete(value: Any, definition: str, place: str = "") -> Any:
    """Validate `value` against one of the schema's definitions, and fill in the defaults."""
    return _complete(value, schema()["$defs"][definition], place)


def _complete(value: Any, part: Settings, place: str) -> Any:
    value = _plain(value, place)
    error = best_match(_validator(part).iter_errors(value))
    if error is not None:
        raise InputError(_explain(error, place))
    return _with_defaults(value, part)


def _validator(part: Settings) -> Draft202012Validator:
    return Draft202012Validator({**part, "$defs": schema()["$defs"]})


def _plain(value: Any, place: str) -> Any:
    """Copy into JSON types: Python callers pass tuples, paths and numpy numbers."""
    if isinstance(value, Mapping):
        if any(isinstance(key, bool) for key in value):
            raise InputError(f"A key under {place or 'the config'} was read as true or false. {_QUOTE_WORDS}")
        return {str(key): _plain(item, f"{place}.{key}".lstrip(".")) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = _rejoined(value) if place.endswith("covariates") else value
        return [_plain(item, place) for item in items]
    if isinstance(value, str) and _NUMERIC_PLACE.search(place) and re.fullmatch(r"-?\d+\.?\d*[eE][+-]?\d+", value):
        value = float(value)  # YAML takes 1e-3 for text
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return _plain(value.tolist(), place)
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"Config key {place} is {value}. Give a finite number, or leave the key out.")
    return value


def _rejoined(terms: Sequence[Any]) -> list[Any]:
    """YAML cuts the list [cr(age, df=4)] at the comma. Put such terms together again."""
    whole: list[Any] = []
    for term in terms:
        last = whole[-1] if whole else None
        if isinstance(last, str) and last.count("(") > last.count(")"):
            whole[-1] = f"{last}, {term}"
        else:
            whole.append(term)
    closed = not whole or str(whole[-1]).count("(") == str(whole[-1]).count(")")
    return whole if closed else list(terms)


def _resolved(part: Settings) -> Settings:
    if "$ref" not in part:
        return part
    target = _resolved(schema()["$defs"][part["$ref"].rpartition("/")[2]])
    return {**target, **{key: item for key, item in part.items() if key != "$ref"}}


def _with_defaults(value: Any, part: Any) -> Any:
    if not isinstance(part, dict):
        return value
    part = _resolved(part)
    for branch in part.get("anyOf", []) + part.get("oneOf", []):
        if _validator(branch).is_valid(value):
            value = _with_defaults(value, branch)
            break
    if part.get("type") == "integer":
        return int(value)
    if isinstance(value, list):
        return [_with_defaults(item, part.get("items")) for item in value]
    if value is None and "default" in part:
        value = copy.deepcopy(part["default"])
    if not isinstance(value, dict):
        return value
    known = {key: _resolved(item) for key, item in part.get("properties", {}).items()}
    defaults = {key: copy.deepcopy(item["default"]) for key, item in known.items() if "default" in item}
    return {
        key: _with_defaults(item, known.get(key, part.get("additionalProperties")))
        for key, item in {**value, **defaults, **value}.items()
    }


_TYPE_WORDS = {
    "object": "a mapping of keys to values",
    "array": "a list such as [a, b]",
    "string": "text",
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
    "null": "empty",
}


def _explain(error: ValidationError, place: str) -> str:
    # Of several allowed shapes, explain the one that has the type the user wrote.
    while fitting := [e for e in error.context or [] if e.validator != "type" or e.relative_path]:
        error = fitting[0]
    path = ".".join([place, *map(str, error.absolute_path)]).strip(".")
    part: Any = error.schema
    value: Any = error.instance
    allowed: Any = error.validator_value
    shown = text if len(text := repr(value)) <= 100 else f"{text[:100]}..."
    where = f" under {path}" if path else ""
    about = f" ({' '.join(part['description'].split())})" if "description" in part else ""
    if error.validator in ("additionalProperties", "required"):
        known = part.get("properties", {})
        unknown = [key for key in value if key not in known]
        if unknown and part.get("additionalProperties") is False:
            return _unknown_key(unknown[0], value[unknown[0]], where, known)
        absent = [key for key in part["required"] if key not in value]
        return f"Config key {absent[0]!r} is missing{where}. Add it."
    if error.validator == "enum":
        return f"Config key {path} cannot be {value!r}. Choose from: {listing(allowed, 30)}."
    if error.validator == "type":
        kinds = [allowed] if isinstance(allowed, str) else allowed
        if "string" in kinds and isinstance(value, bool | int | float):
            about = f" {_QUOTE_WORDS}" if isinstance(value, bool) else " Put it in quotes."
        return f"Config key {path} must be {' or '.join(_TYPE_WORDS[k] for k in kinds)}, not {shown}.{about}"
    if error.validator in ("pattern", "not", "anyOf", "oneOf"):
        return f"Config key {path} cannot take {shown}.{about}"
    message = error.message if len(error.message) < 200 else f"the limit is {allowed} ({error.validator})"
    return f"Config key {path}: {message}.{about}"


def _unknown_key(key: str, value: Any, where: str, known: Iterable[str]) -> str:
    if key.isdigit() and value is None:  # YAML cuts {limit: 0,25} at the comma
        return f"A number{where} has a comma. Write it with a decimal point and no thousands mark."
    if isinstance(value, dict) and "model" in value:
        return f"Unknown config key {key!r}{where}. If it is an analysis, indent it one level under `analyses`."
    return f"Unknown config key {key!r}{where}. {suggestion(key, known)}"

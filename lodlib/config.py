"""Validate a config against the schema and fill in its defaults."""

import copy
import math
import os
from collections.abc import Mapping
from functools import cache
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError
from jsonschema.exceptions import best_match

from lodlib.errors import InputError, listing, suggestion
from lodlib.paths import ROOT

Settings = dict[str, Any]
MODELS = ("glm", "cpm", "mi")


@cache
def schema() -> Settings:
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    folder = ROOT / "workflow" / "schemas"
    whole = yaml.load((folder / "config.schema.yaml").read_text("utf-8"), loader)
    for part in sorted(folder.glob("*.defs.yaml")):
        whole["$defs"].update(yaml.load(part.read_text("utf-8"), loader))
    return whole


def complete_config(config: Mapping[str, Any]) -> Settings:
    """Return the config with defaults filled in, and each analysis with its own `data`."""
    whole = _complete(config, schema(), "")
    for name, keys in whole["analyses"].items():
        place = f"analyses.{name}"
        if keys.get("model") not in MODELS:
            raise InputError(
                f"Config key {place}.model is {keys.get('model', 'missing')!r}. Choose from: {listing(MODELS)}."
            )
        analysis = complete(keys, keys["model"], place)
        if "data" not in analysis and "data" not in whole:
            raise InputError(f"Config key 'data' is missing. Name the file that {place} should read.")
        analysis.setdefault("data", whole.get("data"))
        whole["analyses"][name] = analysis
    return whole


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
        return {str(key): _plain(item, f"{place}.{key}".lstrip(".")) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, place) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return _plain(value.tolist(), place)
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"Config key {place} is {value}. Give a finite number, or leave the key out.")
    return value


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
    where = f" under {path}" if path else ""
    about = f" ({' '.join(part['description'].split())})" if "description" in part else ""
    if error.validator in ("additionalProperties", "required"):
        known = part.get("properties", {})
        unknown = [key for key in value if key not in known]
        if unknown and part.get("additionalProperties") is False:
            return f"Unknown config key {unknown[0]!r}{where}. {suggestion(unknown[0], known)}"
        absent = [key for key in part["required"] if key not in value]
        return f"Config key {absent[0]!r} is missing{where}. Add it."
    if error.validator == "enum":
        return f"Config key {path} cannot be {value!r}. Choose from: {listing(allowed, 30)}."
    if error.validator == "type":
        kinds = [allowed] if isinstance(allowed, str) else allowed
        return f"Config key {path} must be {' or '.join(_TYPE_WORDS[k] for k in kinds)}, not {value!r}.{about}"
    if error.validator in ("pattern", "not", "anyOf", "oneOf"):
        return f"Config key {path} cannot take {value!r}.{about}"
    message = error.message if len(error.message) < 200 else f"the limit is {allowed} ({error.validator})"
    return f"Config key {path}: {message}.{about}"

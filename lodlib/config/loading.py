"""Read a config from YAML or JSON."""

import os
from pathlib import Path
from typing import Any

import yaml

from lodlib.errors import InputError

DEFAULT_CONFIG = "config/config.yaml"
LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_config(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Load a config file, refusing what YAML would silently lose or Snakemake would run as code."""
    try:
        text = Path(path).read_text("utf-8-sig")
        # JSON may be indented with tabs, which YAML refuses.
        loader = LOADER(text.replace("\t", " ") if text.lstrip().startswith("{") else text)
        tree = loader.get_single_node()
        _require_distinct_keys(tree, path, set())
        config = tree and loader.construct_document(tree)
    except OSError as error:
        remedy = "Change to the study's folder, or name its config with --configfile."
        raise InputError(f"Cannot read the config file {path}: {error.strerror}. {remedy}") from error
    except UnicodeError as error:
        raise InputError(f"The config file {path} is not in UTF-8. Save it in that encoding.") from error
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{path}{f', line {mark.line + 1},' if mark else ''} is not valid YAML: "
            f"{getattr(error, 'problem', error)}. Indent with spaces, write paths with /, and put single quotes "
            "around a value that has a colon or brackets in it or starts with a sign or backtick."
        ) from error
    if not isinstance(config, dict):
        raise InputError(f"The config file {path} must hold keys and values, such as `data: cohort.csv`.")
    if "__use_yte__" in config:
        raise InputError(f"{path} has the key __use_yte__, which lets a config run code. Remove the key.")
    return config


def _require_distinct_keys(node: yaml.Node | None, path: object, visited: set[int]) -> None:
    if id(node) in visited or not isinstance(node, yaml.CollectionNode):
        return
    visited.add(id(node))
    lines: dict[str, int] = {}
    for item in node.value:
        if isinstance(node, yaml.MappingNode):
            key, item = item
            name, line = str(key.value), key.start_mark.line + 1
            if name in lines:
                raise InputError(f"{path} has the key {name!r} on lines {lines[name]} and {line}. Keep one.")
            lines[name] = line
        _require_distinct_keys(item, path, visited)

"""Parse YAML or JSON into a tree that keeps each value as it was typed."""

import json
from pathlib import Path
from typing import Any

import yaml

from lodlib.config.definitions import LOADER
from lodlib.config.scalars import Unquoted
from lodlib.errors import InputError
from lodlib.storage import PathLike

MOST_BYTES = 20_000_000
MOST_LEVELS = 50
MOST_VALUES = 500_000


class _Loader(LOADER):
    """Tags for anything but text, numbers, lists and mappings are refused, as by the safe loader."""


def _unquoted(loader: Any, node: yaml.ScalarNode) -> Unquoted | str:
    text = loader.construct_scalar(node)
    if node.style:  # in quotes, or a block
        return text
    typed = Unquoted(text)
    try:
        typed.guess = yaml.SafeLoader.yaml_constructors[node.tag](loader, node)
    except (ValueError, LookupError, AttributeError, OverflowError):  # such as 2020-13-45, or a lone =
        typed.guess = text
    return typed


for _tag in ("str", "int", "float", "bool", "null", "timestamp", "value", "merge"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_tag}", _unquoted)


def parse_file(path: PathLike) -> Any:
    try:
        with Path(path).open("rb") as file:
            content = file.read(MOST_BYTES + 1)
        if len(content) > MOST_BYTES:
            raise InputError(f"{path} has over {MOST_BYTES // 10**6} MB, so it is no config. Name the YAML file.")
        return parse_text(content.decode(json.detect_encoding(content)), str(path))
    except OSError as error:
        remedy = "Change to the study's folder, or name its config with --configfile."
        raise InputError(f"Cannot read the config file {path}: {error.strerror}. {remedy}") from error
    except UnicodeError as error:
        raise InputError(f"The config file {path} is not in UTF-8. Save it in that encoding.") from error


def parse_text(text: str, name: str) -> Any:
    """Refuses what YAML would silently lose, or could not finish."""
    # JSON may be indented with tabs, which YAML refuses.
    text = text.replace("\t", " ") if text.lstrip().startswith("{") else text
    try:
        _require_bounded(text, name)
        loader = _Loader(text)
        tree = loader.get_single_node()
        _require_distinct_keys(tree, name)
        return tree and loader.construct_document(tree)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{name}{f', line {mark.line + 1},' if mark else ''} is not valid YAML: "
            f"{getattr(error, 'problem', error)}. Indent with spaces, write paths with /, and put single quotes "
            "around a value that has a colon or brackets in it or starts with a sign or backtick."
        ) from error


def _require_bounded(text: str, name: str) -> None:
    """Measure the tree that the aliases (*name) would expand to, without building it."""
    anchored: dict[str | None, tuple[int, int]] = {}  # the size and the height of each finished part
    opened: list[list[Any]] = [[None, 0, 0]]  # the anchor, size and height so far of each unfinished one
    for event in yaml.parse(text, LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append([event.anchor, 1, 0])
            size = height = 0
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, size, inner = opened.pop()
            size, height = anchored[anchor] = size, inner + 1
        elif isinstance(event, yaml.ScalarEvent):
            size, height = anchored[event.anchor] = 1 + len(event.value) // 100, 0
        elif isinstance(event, yaml.AliasEvent):
            size, height = anchored.get(event.anchor, (0, 0))
        else:
            continue
        opened[-1][1:] = opened[-1][1] + size, max(opened[-1][2], height)
        place = f"{name}, line {getattr(event.start_mark, 'line', 0) + 1},"
        if isinstance(event, yaml.AliasEvent) and any(event.anchor == anchor for anchor, *_ in opened):
            raise InputError(f"{place} has the alias *{event.anchor} inside the value that it stands for. Remove it.")
        if len(opened) + height > MOST_LEVELS:
            raise InputError(f"{place} is nested over {MOST_LEVELS} levels deep. Check its brackets and indentation.")
        if opened[-1][1] > MOST_VALUES:
            raise InputError(
                f"{place} brings the config to over {MOST_VALUES:,} values, counting each alias (*name) as all that "
                "it stands for. Use fewer aliases, or split the study."
            )


def _require_distinct_keys(node: yaml.Node | None, name: str) -> None:
    if not isinstance(node, yaml.CollectionNode):
        return
    lines: dict[str, int] = {}
    for item in node.value:
        if isinstance(node, yaml.MappingNode):
            key, item = item
            text, line = str(key.value) if isinstance(key, yaml.ScalarNode) else str(id(key)), key.start_mark.line + 1
            if text in lines:
                raise InputError(f"{name} has the key {text!r} on lines {lines[text]} and {line}. Keep one.")
            lines[text] = line
        _require_distinct_keys(item, name)

"""Which of the declared measurements an analysis uses. It is known before the data are read."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Any

from lodlib.config.schema import Settings
from lodlib.design.syntax import mentions
from lodlib.reading.files import as_list


def measurements_of(analysis: Settings, config: Settings) -> Settings:
    """The declared measurements that the analysis names, in any letter case, and those that they name.

    Near misses of an undeclared exposure or outcome come too, so that the analysis can warn of them.
    """
    declared = config["measurements"]
    texts = list(_texts([value for key, value in analysis.items() if key not in ("title", "data")]))
    used: set[str] = set()
    while found := [
        name
        for name in declared.keys() - used
        if any(name.casefold() in text and mentions(text, name.casefold()) for text in texts)
    ]:
        used.update(found)
        texts = list(_texts([{**declared[name], "label": None} for name in found]))
    for name in analysis.get("exposures") or as_list(analysis["outcome"]):
        if name not in declared:
            used.update(near_misses(name, declared))
    return {name: declared[name] for name in sorted(used)}


def near_misses(name: str, declared: Iterable[str]) -> list[str]:
    """The names among `declared` that could be `name` mistyped."""
    by_folded = {other.casefold(): other for other in declared}
    return [by_folded[other] for other in get_close_matches(name.casefold(), by_folded, n=5, cutoff=0.75)]


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value.casefold()
    elif isinstance(value, dict | list):
        for item in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from _texts(item)

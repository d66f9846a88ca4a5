"""Keep the warnings about thousands of exposures, taken one at a time, to a readable number."""

from collections.abc import Iterable
from typing import NamedTuple

from lodlib.errors import listing

_SPELLED_OUT = 3


class Caution(NamedTuple):
    kind: str
    text: str
    exposure: str = ""  # if it concerns that exposure's own model
    aside: bool = False  # whether it leaves the headline method untouched


def gathered(cautions: Iterable[Caution]) -> list[Caution]:
    """Of each kind, the first few in full. The last of those names the other exposures that have one like it."""
    kinds: dict[tuple[str, bool], dict[str, Caution]] = {}
    for caution in cautions:
        kinds.setdefault((caution.kind, caution.aside), {}).setdefault(caution.text, caution)
    found = []
    for alike in (list(by_text.values()) for by_text in kinds.values()):
        if not alike[0].exposure or len(alike) <= _SPELLED_OUT + 1:
            found += alike
            continue
        last, rest = alike[_SPELLED_OUT - 1], dict.fromkeys(caution.exposure for caution in alike[_SPELLED_OUT:])
        text = f"{last.text} A warning of this kind also holds for {listing(rest, 20)}."
        found += [*alike[: _SPELLED_OUT - 1], last._replace(text=text)]
    return found

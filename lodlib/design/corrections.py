"""How a measurement was corrected since the laboratory reported it, so that a report can say so."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from lodlib.config.selection import Label

_UNIT = r"\s*[(\[]([^()\[\]]*/[^()\[\]]*|pp[mbt]|[mµunp]M|%)[)\]]"


@dataclass(frozen=True)
class Correction:
    divisor: str | None
    reference_gravity: float | None
    factor: float

    def relabelled(self, label: Label) -> Label:
        """A data file's label, without the unit that no longer holds."""
        done = "corrected" if self.divisor or self.reference_gravity else "converted"
        return replace(label, label=label.label and f"{re.sub(_UNIT, '', label.label)} ({done})")


def corrections_in(specs: Mapping[str, Mapping[str, Any]]) -> dict[str, Correction]:
    """Of those measurements that have one."""
    found = {
        name: Correction(
            spec.get("divide_by"), spec.get("specific_gravity", {}).get("reference"), spec.get("multiply_by", 1)
        )
        for name, spec in specs.items()
    }
    return {name: each for name, each in found.items() if each != Correction(None, None, 1)}

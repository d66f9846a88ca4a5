"""How a measurement was corrected since the laboratory reported it, so that a report can say so."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from lodlib.config.selection import Label


@dataclass(frozen=True)
class Correction:
    divisor: str | None
    reference_gravity: float | None
    factor: float

    def relabelled(self, label: Label) -> Label:
        """A data file's label may name a unit, which holds only with the arithmetic after it."""
        steps = f" × {self.factor:g}" * (self.factor != 1) + f" / {self.divisor}" * bool(self.divisor)
        steps += ", corrected for specific gravity" * bool(self.reference_gravity)
        return replace(label, label=label.label and label.label + steps)


def corrections_in(specs: Mapping[str, Mapping[str, Any]]) -> dict[str, Correction]:
    """Of those measurements that have one."""
    found = {
        name: Correction(
            spec.get("divide_by"), spec.get("specific_gravity", {}).get("reference"), spec.get("multiply_by", 1)
        )
        for name, spec in specs.items()
    }
    return {name: each for name, each in found.items() if each != Correction(None, None, 1)}

"""The outcome models of a panel, as terms. They share one first stage."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from lodlib.analyses.glm.forms import Form
from lodlib.analyses.glm.panel import Panel
from lodlib.errors import InputError
from lodlib.estimators.shapes import Shape
from lodlib.estimators.two_stage.outcome_model import OutcomeModel, Term

MAIN = "main"  # everyone together, with each exposure in its own shape
BY_LEVEL = "by_level"  # those terms anew in each level of the modifier
TREND = "trend"  # the groups' numbers in place of categories


@dataclass(frozen=True)
class Block:
    """The coefficients of one exposure, for everyone or in one level."""

    exposure: str
    level: str | None
    shape: Shape
    positions: range  # among the reported coefficients


@dataclass(frozen=True)
class Layout:
    name: str
    terms: list[str]  # of the reported coefficients
    unreported: int  # how many coefficients, all of covariates, come before those
    blocks: list[Block]

    def exposures(self) -> list[str]:
        """By reported coefficient; empty for a covariate's."""
        own = [block.exposure for block in self.blocks for _ in block.positions]
        return [""] * (len(self.terms) - len(own)) + own

    def block(self, exposure: str, level: str | None = None) -> Block:
        return next(block for block in self.blocks if (block.exposure, block.level) == (exposure, level))


def layouts(panel: Panel, forms: Mapping[str, Form]) -> Iterator[Layout]:
    yield _layout(MAIN, panel, forms)
    if panel.cohort.levels:
        yield _layout(BY_LEVEL, panel, forms)
    if any(form.shape == "categories" for form in forms.values()):
        yield _layout(TREND, panel, forms)


def _layout(name: str, panel: Panel, forms: Mapping[str, Form]) -> Layout:
    covariates = panel.cohort.design.names[panel.cohort.covariates]
    terms = list(covariates) if name == MAIN and not panel.settings.one_at_a_time else []
    unreported, blocks = len(covariates) - len(terms), []
    for exposure, form in forms.items():
        scored = name == TREND and form.shape == "categories"
        own = [f"{exposure}[trend]"] if scored else form.terms(exposure)
        for level in panel.cohort.levels if name == BY_LEVEL else [None]:
            positions = range(len(terms), len(terms) + len(own))
            blocks.append(Block(exposure, level, form.trend() if scored else form.basis(), positions))
            terms += own if level is None else [f"{term}:{panel.settings.modifier}[{level}]" for term in own]
    if len(set(terms)) < len(terms):
        twice = next(term for term in terms if terms.count(term) > 1)
        raise InputError(f"Two coefficients would be called {twice!r}. Rename the column.")
    return Layout(name, terms, unreported, blocks)


def outcome_model(panel: Panel, layout: Layout, values: np.ndarray) -> OutcomeModel:
    """With the modelled measurements at `values`, (p, n)."""
    cohort = panel.cohort
    covariates = cohort.design.matrix[:, cohort.covariates]
    design = np.zeros((panel.size, layout.unreported + len(layout.terms)))
    design[:, : covariates.shape[1]] = covariates
    terms = [
        Term(
            panel.quantity(block.exposure),
            block.shape,
            range(layout.unreported + block.positions.start, layout.unreported + block.positions.stop),
            None if block.level is None else cohort.levels[block.level],
        )
        for block in layout.blocks
    ]
    return OutcomeModel.of(cohort.outcome, design, terms, values)

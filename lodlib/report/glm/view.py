"""A glm result as the report reads it: its scale, its words, and the lines that its tables and figures have."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from lodlib.analyses.glm.details import Details
from lodlib.analyses.result import WALD, Result
from lodlib.config.glm import JOINT_TERM, TWO_STAGE, Analysis
from lodlib.report import scales
from lodlib.report.formatting import capitalised, plain
from lodlib.report.wording import Words

MOST_LISTED = 50  # exposures in a table
LEADING = 30  # of more exposures than that, so many with the smallest p-values
_INDICATORS = {"detected": "detected vs not", "above_limit": "above the limit vs not"}
_QUANTILES = {3: "tertile", 4: "quartile", 5: "quintile", 10: "decile"}
_TESTS = {
    "trend": "test for trend",
    "overall": "test of any association",
    "nonlinear": "test of non-linearity",
    "interaction": "test of interaction",
}
_MAIN_TEST = {"categories": "trend", "spline": "overall"}
_ACROSS_LEVELS = "(across the levels)"  # keeps a joint effect's test of interaction apart from its estimates
_NUMBERS = [*WALD, "p_value", "p_adjusted", "n", "share"]
Record = dict[str, Any]


@dataclass(frozen=True)
class Line:
    """One comparison or test, of an exposure or of a joint effect."""

    subject: str  # the label of the exposure or group
    comparison: str
    kind: str  # linear, scores, categories, spline, indicator or joint; or reference or test, which have no estimate
    exposure: str  # empty for a joint effect
    term: str = ""  # with `exposure` and `level`, it finds the line's numbers
    level: str = ""  # of the modifier; empty for everyone
    rows: float = np.nan  # of a category
    events: float = np.nan

    @property
    def has_estimate(self) -> bool:
        return self.kind not in ("reference", "test")

    def within(self, level: str) -> "Line":
        return replace(self, level=level, rows=np.nan, events=np.nan)


class View:
    def __init__(self, result: Result[Details], settings: Analysis) -> None:
        self.settings, self.details, self.tables = settings, result.details, result.tables
        self.estimates = result.estimates
        self.words = Words.of(self.details.account, settings.labels)
        self.method = settings.methods[0]
        answered = set(self.estimates.loc[self.estimates["estimate"].notna(), "method"])
        self.estimated = [method for method in settings.methods if method in answered]
        self.exposures: dict[str, Any] = {row.exposure: row for row in self.tables["exposures"].itertuples()}
        self.levels: list[str] = _levels(self.tables["by_modifier"])
        self.quantile = _QUANTILES.get(settings.group_count, "quantile group")
        self.covariates = self.words.covariates(settings.covariates)
        if settings.modifier and self.label(settings.modifier) not in self.covariates:
            self.covariates.append(self.label(settings.modifier))

        self.outcome, logarithm = self.words.quantity(settings.event or settings.outcome)
        if self.details.outcome.effect != "difference":
            self.scale = scales.ratio(capitalised(self.details.outcome.effect.replace("_", " ")))
        else:
            self.scale = scales.percent_change(logarithm) if logarithm else scales.DIFFERENCE
        self.measure = f"{self.scale.name} {'for' if self.scale.ratio else 'in'} {self.outcome}"
        has_intervals = self.of(self.method, self.estimates)["std_error"].notna().any()
        self.confidence = settings.confidence if has_intervals else None
        self.threshold = round(1 - settings.confidence, 10)  # the p-value that goes with the intervals

    def label(self, name: str) -> str:
        return self.words.column(name)

    def marked_label(self, name: str) -> str:
        """The label, which says so if the exposure is only an indicator."""
        indicator = name in self.exposures and self.kind(name) == "indicator"
        return self.label(name) + (f" ({_INDICATORS[self.exposures[name].enters_as]})" if indicator else "")

    def term_label(self, term: str, exposure: str) -> str:
        """A coefficient's name in words: "Cadmium (Q2)", "Race (Black vs White)"."""
        if term in self.details.meanings:
            return "{} ({})".format(*self.words.term(self.details.meanings[term])).removesuffix(" ()")
        if exposure and term.startswith(f"{exposure}["):
            return f"{self.label(exposure)} ({term[len(exposure) + 1 : -1]})"
        return self.marked_label(term)

    def term_labels(self) -> dict[str, str]:
        """For the exposures' coefficients, as a warning may name them: for everyone, and within a level."""
        own = self.of(self.method, self.estimates).query("exposure != ''")
        labels = dict(zip(own["term"], map(self.term_label, own["term"], own["exposure"]), strict=True))
        modifier = self.settings.modifier or ""
        return labels | {
            f"{term}:{modifier}[{level}]": f"{words} where {self.label(modifier)} is {self.level(level)}"
            for term, words in labels.items()
            for level in self.levels
        }

    def level(self, code: str) -> str:
        return self.words.level(self.settings.modifier or "", code) if code else "All"

    def kind(self, name: str) -> str:
        return "indicator" if self.exposures[name].handling == "dichotomized" else self.settings.shape_of(name)

    def named(self, *kinds: str) -> list[str]:
        """The exposures of these kinds that could be analysed."""
        return [name for name, row in self.exposures.items() if row.handling != "failed" and self.kind(name) in kinds]

    def handled(self, handling: str) -> list[str]:
        return [name for name, row in self.exposures.items() if row.handling == handling]

    @staticmethod
    def of(method: str, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["method"] == method]

    def numbers(self, lines: Sequence[Line], method: str | None = None) -> pd.DataFrame:
        """A row for each line, on the model's linear scale; by default of the headline method."""
        found = [self._records.get((method or self.method, line.exposure, line.term, line.level), {}) for line in lines]
        columns = {name: np.array([each.get(name, np.nan) for each in found], float) for name in _NUMBERS}
        return pd.DataFrame(columns)

    def cells(self, numbers: pd.DataFrame, columns: Sequence[str] = WALD) -> list[str]:
        return self.scale.cells(*numbers[list(columns)].to_numpy(float).T)

    @cached_property
    def _records(self) -> dict[tuple[str, ...], Record]:
        """The rows of all the tables, by method, exposure, term and level."""
        joint = _rows(self.tables["joint_effect"])
        records = [
            *_rows(self.estimates),
            *_rows(self.tables["by_modifier"]),
            *(row | {"term": row["test"]} for row in _rows(self.tables["tests"])),
            *joint,
            *(
                {"method": row["method"], "term": row["term"], "level": _ACROSS_LEVELS, "p_value": row["p_interaction"]}
                for row in joint
            ),
            *self._at_quartiles(),
        ]
        return {tuple(row.get(key, "") for key in ("method", "exposure", "term", "level")): row for row in records}

    def _at_quartiles(self) -> Iterator[Record]:
        """A spline's coefficients mean little, so its curve is read at the first and third quartiles."""
        if not self.named("spline"):
            return
        sizes = {(row["method"], row["exposure"]): row["n"] for row in _rows(self.estimates)}
        curves = self.tables["curves"]
        for term, column in (("P25", "iqr_low"), ("P75", "iqr_high")):
            quartile = curves["exposure"].map(self.tables["exposures"].set_index("exposure")[column])
            for row in _rows(curves[np.isclose(curves["value"].astype(float), quartile, rtol=1e-9, atol=0)]):
                yield row | {"term": term, "n": sizes[row["method"], row["exposure"]]}

    @cached_property
    def main_tests(self) -> pd.DataFrame:
        """Each exposure's p-values, the smallest first: of its slope, its trend, or its whole curve."""
        lines = [Line("", "", "test", name, _MAIN_TEST.get(self.kind(name), name)) for name in self.exposures]
        tests = self.numbers(lines).set_axis(list(self.exposures))
        tests["judged"] = tests["p_adjusted" if self.settings.adjustment else "p_value"]
        return tests.sort_values("p_value", kind="stable")

    @cached_property
    def listed(self) -> list[str]:
        """The exposures that the tables show."""
        return list(self.exposures if len(self.exposures) <= MOST_LISTED else self.main_tests.index[:LEADING])

    def leading(self, names: Sequence[str], most: int) -> list[str]:
        """At `most` so many of `names`, in their order, chosen by their p-values."""
        chosen = set(self.main_tests.index[self.main_tests.index.isin(names)][:most])
        return [name for name in names if name in chosen]

    def selection_note(self, shown: int, total: int | None = None) -> str:
        total = total or len(self.exposures)
        which = "with the smallest p-values" if self.confidence else "that are listed first"
        return f" These are the {shown} exposures {which}, of {total:,}." if shown < total else ""

    def lines(self, names: Iterable[str], joint: bool = True) -> list[Line]:
        """For everyone, then in each level of the modifier, then the tests."""
        found: list[Line] = []
        for name in names:
            own, tests = self._own_lines(name), self._tests.get(name, [])
            found += own
            found += [Line(own[0].subject, _TESTS[test], "test", name, test) for test in tests if test != "interaction"]
            if "interaction" in tests:
                found += [each for level in self.levels for each in self._in_level(own, level)]
                found.append(Line(own[0].subject, _TESTS["interaction"], "test", name, "interaction"))
        found += self._joint_lines() if joint else ()
        return [line for line in found if self.confidence or line.kind != "test"]

    def estimate_lines(self, names: Iterable[str]) -> list[Line]:
        """The lines that have an estimate for everyone."""
        return [line for line in self.lines(names) if line.has_estimate and not line.level]

    def summary_lines(self, names: Iterable[str]) -> list[Line]:
        """One line for each exposure: its slope, its highest category, or its curve at the third quartile."""
        return [self._own_lines(name)[-1] for name in names]

    @cached_property
    def _tests(self) -> dict[str, list[str]]:
        tests = self.of(self.method, self.tables["tests"])
        made = set(zip(tests["exposure"], tests["test"], strict=True))
        return {name: [test for test in _TESTS if (name, test) in made] for name in self.exposures}

    @property
    def counts_groups(self) -> bool:
        """Whether the headline method has the groups' expected sizes. Other methods move or drop the non-detects."""
        return self.method in TWO_STAGE or not self.handled("modelled")

    @cached_property
    def groups(self) -> dict[str, list[Any]]:
        """The rows of the table of categories, by exposure."""
        found: dict[str, list[Any]] = {}
        table = self.tables["categories"]
        for row in (table if self.counts_groups else table.assign(rows=np.nan, events=np.nan)).itertuples():
            found.setdefault(str(row.exposure), []).append(row)
        return found

    def _own_lines(self, name: str) -> list[Line]:
        about, kind = self.exposures[name], self.kind(name)
        line = Line(self.label(name), "", kind, name, name)
        if about.handling == "failed":
            return [replace(line, kind="linear")]
        if kind == "categories":
            lines = [
                replace(line, comparison=group_range(each), term=each.term, rows=each.rows, events=each.events)
                for each in self.groups[name]
            ]
            return [replace(lines[0], kind="reference"), *lines[1:]]
        if kind == "spline":
            points = {"P25": ("25th", about.iqr_low), "P75": ("75th", about.iqr_high)}
            return [
                replace(
                    line, comparison=f"{nth} percentile ({plain(x, 3)}) vs median ({plain(about.median, 3)})", term=term
                )
                for term, (nth, x) in points.items()
            ]
        if kind == "linear":
            per_iqr = np.isfinite(about.iqr_low)
            comparison = scales.per_iqr(about.iqr_low, about.iqr_high) if per_iqr else scales.per(about.enters_as)
        else:
            comparison = f"per {self.quantile}" if kind == "scores" else _INDICATORS[about.enters_as]
        return [replace(line, comparison=comparison)]

    def _in_level(self, own: list[Line], level: str) -> list[Line]:
        if own[0].kind == "spline":
            term = f"{own[0].exposure}[P75 vs P25]"
            return [replace(own[0], comparison="75th vs 25th percentile", term=term, level=level)]
        return [line.within(level) for line in own if line.has_estimate]

    def _joint_lines(self) -> Iterator[Line]:
        for term in self.of(self.method, self.tables["joint_effect"])["term"].unique():
            members = [
                name for name in self.settings.groups.get(term, self.exposures) if self.kind(name) != "indicator"
            ]
            if term == JOINT_TERM and len(members) == 1:
                continue
            subject = f"{term} together"
            if term == JOINT_TERM:
                qualifier = "continuous " * (len(members) < len(self.exposures))
                subject = f"{'Both' if len(members) == 2 else f'All {len(members)}'} {qualifier}exposures together"
            steps = {self._own_lines(name)[0].comparison.partition(" (")[0] for name in members}
            line = Line(subject, f"{steps.pop()} of each" if len(steps) == 1 else "each as above", "joint", "", term)
            yield from (line.within(level) for level in ["", *self.levels])
            if self.levels:
                yield Line(subject, _TESTS["interaction"], "test", "", term, _ACROSS_LEVELS)


def _levels(by_modifier: pd.DataFrame) -> list[str]:
    """In their order, although an exposure that is taken alone may lack some."""
    by_exposure = by_modifier.groupby("exposure", sort=False)["level"].unique()
    return list(dict.fromkeys(level for own in sorted(by_exposure, key=len, reverse=True) for level in own))


def _rows(table: pd.DataFrame) -> list[Record]:
    names = list(map(str, table.columns))
    return [dict(zip(names, row, strict=True)) for row in table.to_numpy(object)]


def group_range(group: Any) -> str:
    """A row of the table of categories, as in "Q2 (0.12 to 0.25)"."""
    if np.isnan(group.low) or np.isnan(group.high):
        span = f"up to {plain(group.high, 3)}" if np.isnan(group.low) else f"over {plain(group.low, 3)}"
    else:
        span = f"{plain(group.low, 3)} to {plain(group.high, 3)}"
    return f"{group.group} ({span})"

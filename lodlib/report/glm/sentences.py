"""The sentences that open a glm analysis."""

import numpy as np

from lodlib.config.glm import JOINT_TERM
from lodlib.report.formatting import capitalised, counted, number, p_equals, sentence_list
from lodlib.report.glm.view import VALUES, Line, View

_MOST_NAMED = 5


def opening(view: View) -> list[str]:
    tests = view.main_tests
    known = view.numbers(lines := [line for line in view.lines(view.listed) if line.has_estimate and not line.level])
    lines = [line for line, estimate in zip(lines, known["estimate"], strict=True) if np.isfinite(estimate)]
    last_of = {line.exposure: line for line in lines}
    clearest = next((last_of[name] for name in tests.index if name in last_of), None)
    joint = next((line for line in lines if line.kind == "joint" and line.term == JOINT_TERM), None)

    if joint and view.named("scores"):
        sentences = [f"Among {size(view)}, {_effect(view, joint)}."]
    elif clearest is None:
        sentences = [f"Among {size(view)}, no exposure's effect on {view.outcome} could be estimated."]
    elif len(view.exposures) == 1 or tests["judged"].isna().all():
        sentences = [f"Among {size(view)}, {_effect(view, clearest)}."]
    else:
        sentences = [_count(view), f"The smallest p-value was for {clearest.subject}: {_effect(view, clearest)}."]
    if view.confidence is None:
        sentences.append("There are no confidence intervals, so nothing can be said about chance.")
    return [*sentences, *_interactions(view)]


def size(view: View) -> str:
    """As in "1,780 observations with 313 cases"."""
    outcome = view.details.outcome
    varies = len({row.n for row in view.exposures.values() if row.handling != "failed"} - {outcome.rows}) > 0
    text = "up to " * varies + counted(outcome.rows, "observation")
    noun = "case" if outcome.effect in ("odds_ratio", "risk_ratio") else "event"
    return text if outcome.events is None else f"{text} with {counted(outcome.events, noun)}"


def _count(view: View) -> str:
    judged, threshold = view.main_tests["judged"].dropna(), view.threshold
    clear = [view.marked_label(name) for name in judged.index[judged < threshold]]
    alone = ", each taken alone," if view.settings.one_at_a_time else ""
    adjusted = "after" if view.settings.adjustment else "without"
    return (
        f"Among {size(view)}, {f'{len(clear):,}' if clear else 'none'} of {counted(len(judged), 'exposure')}{alone} "
        f"{'were' if len(clear) > 1 else 'was'} associated with {view.outcome} at p < {threshold:g}, "
        f"{adjusted} adjustment for multiple testing{': ' * bool(clear)}{sentence_list(clear, _MOST_NAMED)}."
    )


def _effect(view: View, line: Line) -> str:
    """A clause such as "the odds ratio for diabetes was 1.26 (95% CI 1.03 to 1.55) per doubling of Cadmium"."""
    subject = f"the {view.scale.name.lower()} for {view.outcome}" if view.scale.ratio else view.outcome
    estimate, low, high = view.numbers([line]).loc[0, VALUES]
    start = f"{subject} was {view.scale.phrase(estimate, low, high, view.settings.confidence)}"
    tests = [each for each in view.lines([line.exposure] if line.exposure else [], joint=False) if each.kind == "test"]
    p = dict(zip((each.term for each in tests), view.numbers(tests)["p_value"], strict=True))
    match line.kind:
        case "joint":
            members = line.subject[0].lower() + line.subject[1:]
            if line.comparison.endswith(" of each"):
                return f"{start} {line.comparison.removesuffix(' of each')} of {members}"
            return f"{start} for a step in {members}"
        case "indicator":
            return f"{start} for {line.subject} {line.comparison}"
        case "categories":
            groups = f"in the highest {view.quantile} of {line.subject} against the lowest"
            if len(view.groups[line.exposure]) < (view.settings.quantiles or 4):
                first, *_, last = (each.group for each in view.groups[line.exposure])
                groups = f"in {view.quantile} {last} of {line.subject} against {first}"
            return f"{start} {groups}{_tested(p, {'trend': 'a trend'})}"
        case "spline":
            point = f"at the 75th percentile of {line.subject} ({number(view.exposures[line.exposure].iqr_high)})"
            tested = _tested(p, {"overall": "any association", "nonlinear": "non-linearity"})
            return f"{start} {point} against its median{tested}"
    return f"{start} {line.comparison} of {line.subject}"


def _tested(p_values: dict[str, float], tests: dict[str, str]) -> str:
    made = [f"{p_equals(p_values[test])} for {what}" for test, what in tests.items() if p_values.get(test, np.nan) >= 0]
    return f" ({'; '.join(made)})" if made else ""


def _interactions(view: View) -> list[str]:
    tests = view.of(view.method, view.tables["tests"])
    tests = tests[(tests["test"] == "interaction") & tests["p_value"].notna()].sort_values("p_value")
    if tests.empty:
        return []
    modifier, threshold = view.label(view.settings.modifier or ""), view.threshold
    if len(view.exposures) == 1:
        p = tests["p_value"].iloc[0]
        verdict = "the association differed" if p < threshold else "there was no clear difference"
        return [f"{capitalised(verdict)} by {modifier} ({p_equals(p)} for interaction)."]
    judged = tests["p_adjusted" if view.settings.adjustment else "p_value"]
    rule = f"{'adjusted ' * bool(view.settings.adjustment)}p < {threshold:g} for interaction"
    if differing := [view.marked_label(name) for name in tests.loc[judged < threshold, "exposure"]]:
        return [f"The association differed by {modifier} for {sentence_list(differing, _MOST_NAMED)} ({rule})."]
    return [f"No association differed clearly by {modifier} (none had {rule})."]

"""The sentences that open a glm analysis."""

from dataclasses import replace

import numpy as np

from lodlib.analyses.result import WALD
from lodlib.config.glm import JOINT_TERM
from lodlib.errors import counted
from lodlib.report.formatting import capitalised, p_equals, sentence_list, span
from lodlib.report.glm.view import Line, View

_MOST_NAMED = 5


def opening(view: View) -> list[str]:
    tests = view.main_tests
    lines = view.summary_lines(view.listed) + view.estimate_lines([])
    lines = [line for line, value in zip(lines, view.numbers(lines)["estimate"], strict=True) if np.isfinite(value)]
    last_of = {line.exposure: line for line in lines}
    clearest = next((last_of[name] for name in tests.index if name in last_of), None)
    joint = next((line for line in lines if line.kind == "joint" and line.term == JOINT_TERM), None)

    if joint and view.named("scores"):
        sentences = [f"Among {size(view, view.method)}, {_effect(view, joint)}."]
    elif clearest is None:
        sentences = [f"Among {size(view, view.method)}, no exposure's effect on {view.outcome} could be estimated."]
    elif len(view.exposures) == 1 or tests["judged"].isna().all():
        sentences = [f"Among {size(view, view.method)}, {_effect(view, clearest)}."]
    else:
        sentences = [
            _count(view),
            f"The smallest p-value was for {clearest.subject}: {_effect(view, clearest, False)}.",
        ]
    if view.confidence is None:
        sentences.append("There are no confidence intervals, so nothing can be said about chance.")
    return [*sentences, *_joint_interaction(view, joint), *_interactions(view)]


def size(view: View, method: str | None = None) -> str:
    """As in "1,780 observations with 313 cases". A `method` may have used fewer of them."""
    outcome = view.details.outcome
    offered = {row.n for row in view.exposures.values() if row.handling != "failed"}
    text = "up to " * (offered != {outcome.rows}) + counted(outcome.rows, "observation")
    noun = "case" if outcome.effect in ("odds_ratio", "risk_ratio") else "event"
    used = set(view.of(method, view.estimates).dropna(subset="estimate")["n"]) if method else offered
    if used - offered:
        text = f"{span(used)} of {counted(outcome.rows, 'observation')}"
        return text if outcome.events is None else f"{text} ({counted(outcome.events, noun)} in all)"
    return text if outcome.events is None else f"{text} with {counted(outcome.events, noun)}"


def _count(view: View) -> str:
    judged = view.main_tests["judged"].dropna()
    clear = [view.marked_label(name) for name in judged.index[judged < view.threshold]]
    alone = " taken one at a time" if view.settings.one_at_a_time else ""
    trend = " for trend" * bool(view.named("categories") and not view.named("linear", "scores", "spline"))
    rule = f"p < {view.threshold:g}{trend}, {'' if view.settings.adjustment else 'not '}adjusted for multiple testing"
    count = "none was clearly" if not clear else "1 was" if len(clear) == 1 else f"{len(clear):,} were"
    names = f": {sentence_list(clear, _MOST_NAMED)}" if len(clear) > 1 else ""
    return (
        f"Of {counted(len(judged), 'exposure')}{alone} in {size(view, view.method)}, "
        f"{count} associated with {view.outcome} ({'' if clear else 'none had '}{rule}){names}."
    )


def _effect(view: View, line: Line, named: bool = True) -> str:
    """A clause such as "the odds ratio for diabetes was 1.26 (95% CI 1.03 to 1.55) per doubling of Cadmium".

    Unless they are to be `named`, the sentence has given the outcome and the exposure already.
    """
    subject = f"the {view.scale.name.lower()}" + f" for {view.outcome}" * named if view.scale.ratio else view.outcome
    start = f"{subject} was {_size(view, line)}"
    of = f" of {line.subject}" * named
    match line.kind:
        case "joint":
            step = line.comparison.removesuffix(" of each") if line.comparison.startswith("per") else "for a step"
            return f"{start} {step} of {line.subject[0].lower()}{line.subject[1:]}"
        case "indicator":
            return f"{start} for {f'{line.subject} ' * named}{line.comparison}"
        case "categories":
            first, *_, last = (each.group for each in view.groups[line.exposure])
            groups = f"{last}{of} against {first}"
            if len(view.groups[line.exposure]) == view.settings.group_count:
                groups = f"the highest {view.quantile}{of} against the lowest"
            return f"{start} in {groups}{_tested(view, line, {'trend': 'a trend'})}"
        case "spline":
            tested = _tested(view, line, {"overall": "any association", "nonlinear": "non-linearity"})
            at_25th = _size(view, replace(line, term="P25"))
            return f"{start} at the 75th percentile{of} and {at_25th} at the 25th, against the median{tested}"
    return f"{start} {line.comparison}{of}"


def _size(view: View, line: Line) -> str:
    estimate, low, high = view.numbers([line]).loc[0, WALD]
    return view.scale.phrase(estimate, low, high, view.settings.confidence)


def _tested(view: View, line: Line, tests: dict[str, str]) -> str:
    p_values = view.numbers([replace(line, term=test) for test in tests])["p_value"]
    made = [f"{p_equals(p)} for {what}" for p, what in zip(p_values, tests.values(), strict=True) if p >= 0]
    unadjusted = ", before adjustment for multiple testing" * bool(view.settings.adjustment)
    return f" ({'; '.join(made)}{unadjusted})" if made else ""


def _joint_interaction(view: View, joint: Line | None) -> list[str]:
    """It is given where the joint effect is the headline, and wherever it is clear."""
    table = view.of(view.method, view.tables["joint_effect"])
    p = table.loc[table["term"] == JOINT_TERM, "p_interaction"].max()
    if not joint or not (p < view.threshold or (p >= 0 and view.named("scores"))):
        return []
    verdict = "differed" if p < view.threshold else "did not differ clearly"
    return [
        f"The joint effect {verdict} by {view.label(view.settings.modifier or '')} ({p_equals(p)} for interaction)."
    ]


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
    return [f"No single exposure's association differed clearly by {modifier} (none had {rule})."]

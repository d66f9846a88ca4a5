"""Read the outcome, and check that its family suits it."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from lodlib.analyses.glm.details import OutcomeCounts
from lodlib.analyses.outcome import about_dilution
from lodlib.config.glm import Prepare
from lodlib.design.columns import level_name
from lodlib.design.formula import evaluate, evaluate_bounds
from lodlib.design.sample import Sample
from lodlib.design.syntax import columns_of, parse_expression, quoted
from lodlib.errors import InputError, NotEstimableError, listing
from lodlib.estimators.outcomes import Binary, CensoredGaussian, Counts, Gaussian, Outcome, Risk, Survival

_EVENTS_PER_COEFFICIENT = 5
_KINDS: dict[str, type[Outcome]] = {"gaussian": Gaussian, "binomial": Binary, "poisson": Counts}


def read_outcome(settings: Prepare, sample: Sample) -> Outcome:
    text = settings.outcome
    offset = _numbers("offset", settings.offset, sample) if settings.offset else np.zeros(len(sample.frame))
    if settings.family == "cox":
        return _survival(settings, sample, offset)
    if settings.family == "gaussian" and censored_in(text, sample):
        lower, upper = evaluate_bounds(text, sample)
        if not (np.isfinite(lower) & np.isfinite(upper)).any():
            raise NotEstimableError(f"The outcome {text} is outside its limits in every analysed row. Choose another.")
        if (lower < upper).any():
            return CensoredGaussian(np.array(lower, float), offset, np.array(upper, float))
    y = _numbers("outcome", text, sample)
    if np.ptp(y) == 0:
        raise NotEstimableError(f"The outcome {text} is {y[0]:g} in every analysed row. Check it and `subset`.")
    outcome = _KINDS[settings.family](y, offset)
    # With an offset, 0 and 1 are counts over some time, and give a rate.
    if isinstance(outcome, Counts) and np.isin(y, (0, 1)).all() and not settings.offset:
        return Risk(y, offset)
    _require_expected(outcome, "outcome", text, sample)
    return outcome


def censored_in(text: str, sample: Sample) -> list[str]:
    """The measurements with values outside their limits that an expression uses."""
    used = columns_of(parse_expression(text, {*sample.frame.columns, *sample.measurements}))
    return [name for name in used if name in sample.measurements and sample.measurements[name].censored.any()]


def _numbers(key: str, text: str, sample: Sample) -> np.ndarray:
    values = evaluate(text, sample)
    if not isinstance(values, pd.Series):
        return np.array(values, dtype=float)
    levels = sorted(map(str, values.unique()))
    remedy = "Give a number"
    if key in ("outcome", "event"):
        remedy = "For a binomial model, say" if key == "outcome" else "Say"
        remedy += f" which value is the event, as in {_condition(key, quoted(str(values.name)), repr(levels[-1]))}"
    raise InputError(f"The {key} {text} holds text ({listing(levels)}). {remedy}")


def _require_expected(outcome: Outcome, key: str, text: str, sample: Sample) -> None:
    if not (faulty := outcome.faulty()).any():
        return
    row, remedy = int(np.argmax(faulty)), "Correct it, or choose another `family`"
    if isinstance(outcome, Binary):
        name = quoted(text) if text in sample.frame else text
        remedy = f"Say which value is the event, as in {_condition(key, name, level_name(outcome.y.max()))}"
    raise InputError(
        f"{sample.locate(row)}: the {key} {text} is {outcome.y[row]:g}, but must be {outcome.expects}. {remedy}."
    )


def _condition(key: str, column: str, value: str) -> str:
    """A line of YAML, which cannot start with a backtick unless it is in quotes."""
    condition = f"{column} == {value}"
    return f"{key}: {json.dumps(condition, ensure_ascii=False) if '`' in condition else condition}"


def _survival(settings: Prepare, sample: Sample, offset: np.ndarray) -> Survival:
    time, event = _numbers("outcome", settings.outcome, sample), _numbers("event", str(settings.event), sample)
    entry = _numbers("entry", settings.entry, sample) if settings.entry else np.full(len(time), -np.inf)
    _require_expected(Binary(event, offset), "event", str(settings.event), sample)
    for text, values in ((settings.outcome, time), (settings.entry, entry)):
        if text and len(rows := np.flatnonzero(values < 0)):
            raise InputError(
                f"The time {text} is negative in {len(rows):,} rows (the first: {values[rows[0]]:g} in "
                f"{sample.locate(rows[0])}). Correct them, list a code for unknown under data.missing, or leave "
                "them out with `subset`."
            )
    if len(rows := np.flatnonzero(entry >= time)):
        raise InputError(
            f"The entry ({settings.entry}) is at or after the exit ({settings.outcome}) in {len(rows):,} rows (the "
            f"first: {entry[rows[0]]:g} and {time[rows[0]]:g} in {sample.locate(rows[0])}). Both must be on one time "
            "scale. Correct these rows, or leave them out with `subset`."
        )
    if not event.any():
        raise NotEstimableError(
            f"There are no events: {settings.event} holds in no analysed row. Check it and `subset`."
        )
    return Survival(time, offset, event, entry)


def count_outcome(outcome: Outcome) -> OutcomeCounts:
    events, (low, high) = outcome.events(), outcome.response()
    return OutcomeCounts(
        outcome.effect,
        len(low),
        events=None if events is None else int(events.sum()),
        person_time=float(np.sum(outcome.y - outcome.entry.clip(0))) if isinstance(outcome, Survival) else None,
        below=int(np.sum(low == -np.inf)),
        above=int(np.sum(high == np.inf)),
        between=int(np.sum((low < high) & np.isfinite(high - low))),
    )


def cautions(settings: Prepare, sample: Sample, outcome: Outcome, slopes: int) -> Iterator[tuple[str, str]]:
    """Each with its kind."""
    name = settings.outcome
    if isinstance(outcome, Gaussian) and np.isin(outcome.y, (0, 1)).all():
        text = (
            f"The outcome {name} is only 0 or 1, and the model is a linear regression, so the estimates are "
            "differences in risk. For odds ratios, set `family: binomial`."
        )
        yield "binary", text
    if isinstance(outcome, Binary | Survival):
        events, what = int(outcome.events().sum()), "The event"
        if isinstance(outcome, Binary):
            events, what = min(events, len(outcome.y) - events), f"The rarer value of the outcome {name}"
        if events < _EVENTS_PER_COEFFICIENT * slopes:
            text = (
                f"{what} occurs in only {events:,} rows, for {slopes:,} coefficients. The ratios may be too far "
                "from 1, and their intervals unreliable. Use fewer terms."
            )
            yield "few events", text
    if isinstance(outcome, CensoredGaussian):
        yield from (("dilution", text) for text in about_dilution(sample, censored_in(name, sample)))
    if isinstance(outcome, CensoredGaussian) and len(parts := censored_in(name, sample)) > 1:
        text = (
            f"The outcome {name} is made of {listing(parts)}, which each have values outside their limits. Its "
            "intervals then depend on its own value, which can bias the estimates. For a change from a baseline, make "
            "the later value the outcome, and the baseline an exposure."
        )
        yield "combined outcome", text

"""What a column of a design matrix stands for, so that its coefficient can be worded without parsing its name."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FactorMeaning:
    name: str  # as in the coefficient's name: "log(bmi)", "C(race)"
    expression: str  # without its outermost function, C or I: "bmi", "race", "age > 50"
    columns: list[str]
    function: str | None = None  # such as log or scale, or the basis: bs, cr or poly
    level: str | None = None
    reference: str | None = None  # None for a level that is not set against another, as in a slope within it
    basis: int | None = None  # which function of the basis
    codes: tuple[str, ...] = ()  # of a quantity that has just two values, one unit apart


@dataclass(frozen=True)
class Meaning:
    factors: list[FactorMeaning]  # none for the intercept, and several for an interaction

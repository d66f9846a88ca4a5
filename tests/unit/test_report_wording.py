import pytest

from lodlib.config.selection import Label
from lodlib.design.labels import Labels
from lodlib.design.meaning import FactorMeaning, Meaning
from lodlib.report.wording import Words, in_plain_words

LABELS = {"sex": Label("Sex", {"1": "Male", "2": "Female"}), "age": Label("Age (years)"), "bmi": Label("BMI")}
WORDS = Words(Labels(LABELS), ["sex", "age", "bmi", "DIQ010", "LBXGH", "IL-6", "a", "b"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("DIQ010 == 1 or LBXGH >= 6.5", "DIQ010 is 1 or LBXGH is at least 6.5"),
        ("sex != 2 & (a < 1 | b > 2)", "Sex is not Female and (a is below 1 or b is above 2)"),
        ("20 <= age < 60", "Age (years) is at least 20 and Age (years) is below 60"),
        ("not (a == 1 and b.isna())", "not (a is 1 and b is missing)"),
        ("sex in [1, 2, 9]", "Sex is Male, Female or 9"),
        ("a not in ['x', 'y']", "a is neither x nor y"),
        ("a / (b * 2) - (a - b)", "(a divided by (b times 2)) minus (a minus b)"),
        ("a + b / 2 - age", "a plus (b divided by 2) minus Age (years)"),
        ("np.log(a + 1)", "the logarithm of (a plus 1)"),
        ("IL-6", "IL-6"),
        ("sqrt(`IL-6`)", "the square root of IL-6"),
    ],
)
def test_expressions(text, words):
    assert WORDS.expression(text) == words


def test_a_logged_outcome_is_named_without_its_logarithm():
    assert WORDS.quantity("log2(bmi)") == ("BMI", "log2")
    assert WORDS.quantity("log1p(bmi)") == ("the logarithm of 1 plus BMI", None)
    assert WORDS.quantity("bmi > 30") == ("“BMI is above 30”", None)


def test_covariates():
    words = WORDS.covariates(["C(sex, reference=2)*cr(age, df=4)", "I(bmi**2)"])
    assert words == [
        "Sex",
        "Age (years) (as a spline)",
        "the interaction of Sex with Age (years) (as a spline)",
        "BMI squared",
    ]


def test_terms():
    sex = FactorMeaning("C(sex)", "sex", ["sex"], level="2", reference="1")
    bmi = FactorMeaning("log2(bmi)", "bmi", ["bmi"], function="log2")
    old = FactorMeaning("I(age > 50)", "age > 50", ["age"])
    assert WORDS.term(Meaning([sex])) == ("Sex", "Female vs Male")
    assert WORDS.term(Meaning([bmi, sex])) == ("BMI × Sex", "per doubling × Female vs Male")
    assert WORDS.term(Meaning([old])) == ("Age (years) is above 50", "yes vs no")


def test_warnings_lose_keys_and_formulas_but_keep_columns_and_files():
    methods = ["two_stage_copula", "mi", "mi_fixed", "median"]
    glossary = {"C(sex)[T.2]": "Sex (Female vs Male)", "age": "Age"}
    message = "mi_fixed failed for C(sex)[T.2] and age. The two_stage_copula median is in mi.csv; use `mi`."
    assert in_plain_words(message, methods, glossary) == (
        "Imputation with fixed parameters failed for Sex (Female vs Male) and age. The two-stage copula median "
        "is in mi.csv; use multiple imputation."
    )

"""The kinds of question that a study can ask, with one file for each. Start at ``question``."""

from depinf_schemas.questions.effect import Effect
from depinf_schemas.questions.indicator import Indicator
from depinf_schemas.questions.multiplier import Multiplier
from depinf_schemas.questions.parts import (
    DEGREE_WEIGHTS,
    Comparison,
    Defaults,
    Family,
    Range,
    Sensitivity,
    condition_use,
)
from depinf_schemas.questions.question import (
    INCIDENTAL,
    Handling,
    PoolingRule,
    Question,
    ReportChapter,
    Weighted,
)
from depinf_schemas.questions.regression import Regression

__all__ = [
    "DEGREE_WEIGHTS",
    "INCIDENTAL",
    "Comparison",
    "Defaults",
    "Effect",
    "Family",
    "Handling",
    "Indicator",
    "Multiplier",
    "PoolingRule",
    "Question",
    "Range",
    "Regression",
    "ReportChapter",
    "Sensitivity",
    "Weighted",
    "condition_use",
]

"""The functions and types that an expression may use."""

from typing import Literal, NamedTuple

ValueType = Literal["yes/no", "number", "text", "date", "time", "interval", "blank"]


class Signature(NamedTuple):
    """``None`` stands for a kind that depends on the arguments."""

    arguments: tuple[ValueType | None, ...]
    result: ValueType | None
    optional: int = 0
    """How many of the last arguments may be left out."""
    repeats: bool = False
    """Whether the last argument may be repeated."""

    def takes(self, count: int) -> bool:
        most = count if self.repeats else len(self.arguments)
        return len(self.arguments) - self.optional <= count <= most

    def kind_at(self, position: int) -> ValueType | None:
        return self.arguments[min(position, len(self.arguments) - 1)]


_TABLE = {
    "abs ceil ceiling floor sign sqrt exp ln log2 log10": Signature(("number",), "number"),
    "round trunc log": Signature(("number", "number"), "number", optional=1),
    "* / // % ** ^ pow power": Signature(("number", "number"), "number"),
    "+ -": Signature((None, None), None, optional=1),
    "least greatest": Signature((None,), None, repeats=True),
    "ifnull nullif": Signature((None, None), None),
    "if": Signature(("yes/no", None, None), None),
    "lower upper strip_accents": Signature(("text",), "text"),
    "trim ltrim rtrim": Signature(("text", "text"), "text", optional=1),
    "length": Signature(("text",), "number"),
    "left right": Signature(("text", "number"), "text"),
    "substr substring": Signature(("text", "number", "number"), "text", optional=1),
    "||": Signature(("text", "text"), "text"),
    "concat": Signature(("text",), "text", repeats=True),
    "concat_ws": Signature(("text", "text"), "text", repeats=True),
    "contains starts_with ends_with ~~ !~~ ~~* !~~*": Signature(("text", "text"), "yes/no"),
    "position": Signature(("text", "text"), "number"),
    "split_part": Signature(("text", "text", "number"), "text"),
    "regexp_matches regexp_full_match": Signature(("text",) * 3, "yes/no", optional=1),
    "regexp_extract": Signature(("text", "text", "number", "text"), "text", optional=2),
    "replace": Signature(("text",) * 3, "text"),
    "regexp_replace": Signature(("text",) * 4, "text", optional=1),
    "lpad rpad": Signature(("text", "number", "text"), "text"),
    "year quarter month week day hour minute second": Signature((None,), "number"),
    "date_part": Signature(("text", None), "number"),
    "date_trunc": Signature(("text", "date"), "date"),
    "make_date": Signature(("number",) * 3, "date"),
    "age": Signature(("date", "date"), "interval"),
    "date_diff datediff date_sub datesub": Signature(("text", None, None), "number"),
    "strptime try_strptime": Signature(("text", "text"), "date"),
    "to_years to_months to_weeks to_days to_hours to_minutes": Signature(("number",), "interval"),
}
SIGNATURES = {name: signature for names, signature in _TABLE.items() for name in names.split()}
FUNCTIONS = frozenset(filter(str.isidentifier, SIGNATURES))
# The parser gives these for text[2:3] and text[2].
SLICES = {
    "array_slice": Signature(("text", "number", "number"), "text"),
    "array_extract": Signature(("text", "number"), "text"),
}

_CASTS = {
    "yes/no": "boolean bool logical",
    "whole": "integer int bigint smallint tinyint hugeint long int2 int4 int8 uinteger ubigint",
    "number": "double float real float4 float8",
    "decimal": "decimal numeric",
    "text": "varchar text string char bpchar",
    "date": "date",
    "timestamp": "timestamp datetime",
    "time": "time",
    "interval": "interval",
}
CASTS = {name: target for target, names in _CASTS.items() for name in names.split()}

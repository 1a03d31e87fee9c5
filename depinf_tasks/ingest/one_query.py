"""Refuse SQL that is anything but one query, before it is sent.

The database's own guard is used too, but is not enough: MariaDB has emptied a table, or written a
file, by the time that it objects.
"""

import re

from depinf_schemas.errors import InputError

_PLAIN = r"'(?:[^']|'')*'|\"(?:[^\"]|\"\")*\""
_ESCAPED = r"'(?:[^'\\]|\\.|'')*'"
_COMMENTS = r"--[^\r\n]*|/\*.*?\*/"
_OF_MYSQL = r"`[^`]*`|#[^\n]*|--\s[^\n]*|/\*(?!M?!).*?\*/"
# What is quoted or a comment. Where a server's settings decide that, each way has to pass.
_NOT_CODE = {
    "postgresql": [rf"\be{_ESCAPED}|{_PLAIN}|(?<![\w$])(\$\w*\$).*?\1|{_COMMENTS}"],
    "mysql": [rf"{_ESCAPED}|\"(?:[^\"\\]|\\.|\"\")*\"|{_OF_MYSQL}", f"{_PLAIN}|{_OF_MYSQL}"],
    "": [rf"{_PLAIN}|`[^`]*`|\[[^\]]*\]|{_COMMENTS}"],
}
_NOT_CODE["mariadb"] = _NOT_CODE["mysql"]
_QUERY = r"[\s(]*(select|with|values|table)\b"
# MySQL runs what stands in a comment that opens with /*!.
_MORE_THAN_A_QUERY = (
    r";[\s;]*[^\s;]|/\*M?!|(?<![\w.$])(into|delete\s+from)\b|[()]\s*update\b[^()]*\bset\b"
    r"|\b(drop|alter|create|truncate)\s+(table|view|database|schema)\b"
)


def require_one_query(sql: str, dialect: str) -> None:
    """
    >>> require_one_query("select ';' as a -- delete from t", "sqlite")
    """
    for not_code in _NOT_CODE.get(dialect, _NOT_CODE[""]):
        code = re.sub(not_code, " ", sql, flags=re.IGNORECASE | re.DOTALL).lower()
        if not re.match(_QUERY, code) or re.search(_MORE_THAN_A_QUERY, code, re.IGNORECASE):
            raise InputError(
                "The query is not one valid statement that only reads, so it was not sent. Give "
                "one SELECT, without INTO."
            )

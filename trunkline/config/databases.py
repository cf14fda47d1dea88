"""The URL of a PostgreSQL database, as libpq reads it. No error quotes one, since it may hold a password."""

import re
from urllib.parse import quote

from trunkline.config import values

_HOST = r"(?:\[[0-9A-Fa-f:.]+\]|[^\s:/?@,\[\]]*)(?::[0-9]{1,5})?"
#: An `@` anywhere else comes of a password that was not escaped, and parts of that would be taken for the host.
_URL = re.compile(
    rf"(?i:postgres(?:ql)?)://(?:(?P<user>[^\s:/?@]*)(?::(?P<password>[^\s/?@]*))?@)?"
    rf"(?P<rest>{_HOST}(?:,{_HOST})*(?:/[^\s/?@]*)?(?:\?[^\s@]*)?)"
)


def url(value: object) -> str:
    if not _URL.fullmatch(text := values.text(value)) or re.search("%(?![0-9A-Fa-f]{2})|%00", text):
        raise ValueError(
            "is not a URL like postgresql://trunkline@127.0.0.1:5432/trunkline; "
            "a password in it needs %-escapes for `@`, `/`, `?`, `%` and spaces"
        )
    return f"postgresql://{text.partition('://')[2]}"


def with_password(checked: str, password: str) -> str:
    parts = _URL.fullmatch(checked)
    assert parts
    if parts["password"] or re.search("[?&]password=", parts["rest"]):
        raise ValueError("the URL of the database has a password too")
    return f"postgresql://{parts['user'] or ''}:{quote(password, safe='')}@{parts['rest']}"

"""Keeps passwords, tokens and secret options out of results and messages."""

import re
import weakref
from typing import Self
from urllib.parse import quote, quote_plus

HIDDEN = "***"
_SHORTEST = 4  # hiding each "1" or "ab" would garble every message
_HARMLESS = "host|port|sslmode|driver|charset|mode|schema|database|role|warehouse|connect_timeout"
_PATTERNS = [
    (re.compile(r"(://[^:/\s]*:).*@"), r"\1***@"),  # a user's name may hold an @ too
    (re.compile(r"(https?://)[^:/@\s]+@"), r"\1***@"),
    (
        re.compile(
            r"(?i)(\b\w*(?:password|passwd|pwd|passphrase|token|secret|api_?key)(?:=|%3D))"
            r"(?:\{[^}]*\}|'[^']*'|[^&;\s]+)"
        ),
        r"\1***",
    ),
]
_URL_QUERY = re.compile(r"(://[^?\s]*)(\?\S*)")
# Services name their keys as they please, so only parameters known to be harmless are shown.
_PARAMETER = re.compile(rf"(?i)([?&](?!(?:{_HARMLESS})=)[^=&]*=)[^&]*")


class Secret(str):
    """A secret option's value. It is hidden wherever it appears, for as long as it is in use."""

    def __new__(cls, text: str) -> Self:
        secret = super().__new__(cls, text)
        _in_use[id(secret)] = secret
        return secret

    def __reduce__(self) -> tuple[type[Self], tuple[str]]:
        return type(self), (str(self),)

    def spellings(self) -> list[str]:
        """The forms in which it may turn up in other text."""
        forms = {str(self), repr(self)[1:-1], quote(self, safe=""), quote_plus(self)}
        return sorted(forms) if len(self) >= _SHORTEST else []


_in_use: "weakref.WeakValueDictionary[int, Secret]" = weakref.WeakValueDictionary()


def hide_secrets(text: str) -> str:
    spellings = [form for secret in list(_in_use.values()) for form in secret.spellings()]
    for spelling in sorted(spellings, key=len, reverse=True):
        text = text.replace(spelling, HIDDEN)
    for pattern, replacement in _PATTERNS:
        text = pattern.sub(replacement, text)
    return _URL_QUERY.sub(lambda url: url[1] + _PARAMETER.sub(r"\1***", url[2]), text)

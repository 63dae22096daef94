"""Numbers as people write them. The decimal mark is decided from the whole column."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

MISSING = {
    *("na", "n/a", "n.a.", "nan", "null", "none", "-", "–", "—", "?", "\\n"),
    *("#n/a", "#div/0!", "#ref!", "#value!", "#name?", "#num!", "#null!"),
}
TRUTH = {"true": 1.0, "yes": 1.0, "y": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}
_CURRENCY = (
    r"(?:US|CA|AU|NZ|HK|[ACR])?\$|[€£¥₹₩₽₺]|"
    r"EUR|USD|GBP|CHF|CAD|AUD|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|kr\.?|zł|Kč"
)
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+−–])?\s*(?P<before>{_CURRENCY})?\s*(?P<late>[-−(])?"
    r"(?P<digits>[.,]?\d(?:[\d.,\s'’]*\d)?[.,]?)(?P<power>[eE][-+]?\d+)?"
    rf"\s*(?P<after>%|{_CURRENCY})?\s*(?P<close>[-)])?"
)
_PLAIN_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN = r"^-?\d+(\.\d+)?$"
_THREE_DECIMALS = r"^-?[1-9]\d{0,2}\.\d{3}$"


def _written_with(decimal: str, group: str) -> re.Pattern[str]:
    marks = rf"[{group}\s'’]"
    whole = rf"\d*|[1-9]\d{{0,2}}(?:{marks}\d{{3}})+|[1-9]\d?(?:{marks}\d\d)+{marks}\d{{3}}"
    return re.compile(rf"(?:{whole})(?:[{decimal}]\d*)?")


_STYLES = {".": _written_with(".", ","), ",": _written_with(",", ".")}


class BadCell(ValueError):
    """A cell that cannot be read. `unclear` means that an option would settle it."""

    def __init__(self, text: str, fault: str, unclear: bool = False) -> None:
        super().__init__(fault)
        self.text, self.fault, self.unclear = text, fault, unclear


def parse_numbers(
    cells: pa.Array,
    warn: Callable[[str], None],
    decimal: str | None = None,
    delimiter: str = ",",
    elsewhere: Callable[[], str | None] = lambda: None,
) -> np.ndarray:
    """Floats, with NaN for blanks. `elsewhere` gives the decimal mark of the other columns."""
    encoded = cells.dictionary_encode()
    distinct = encoded.dictionary
    is_plain = pc.all(pc.match_substring_regex(distinct, _PLAIN)).as_py()
    if is_plain and decimal != "," and not _could_be_thousands(distinct):
        values = distinct.cast(pa.float64()).to_numpy()
    else:
        values = _parse_each(distinct.to_pylist(), warn, decimal, delimiter, elsewhere)
    return np.append(values, np.nan)[encoded.indices.fill_null(len(values))]


def _could_be_thousands(plain: pa.Array) -> bool:
    dotted = plain.filter(pc.match_substring(plain, "."))
    return bool(len(dotted) and pc.all(pc.match_substring_regex(dotted, _THREE_DECIMALS)).as_py())


def decimal_mark(texts: list[str]) -> str | None:
    """The decimal mark, if these cells are numbers that allow only one."""
    found = [_NUMBER.fullmatch(text) for text in texts if text.casefold() not in MISSING]
    marks = [
        mark
        for mark, style in _STYLES.items()
        if all(match and style.fullmatch(match["digits"]) for match in found)
    ]
    return marks[0] if len(marks) == 1 else None


def _parse_each(
    texts: list[str],
    warn: Callable[[str], None],
    decimal: str | None,
    delimiter: str,
    elsewhere: Callable[[], str | None],
) -> np.ndarray:
    present = [text for text in texts if text.casefold() not in MISSING]
    if all(text.casefold() in TRUTH for text in present):
        return np.array([TRUTH.get(text.casefold(), np.nan) for text in texts])
    parts = {}
    for text in present:
        match = _NUMBER.fullmatch(text if text.isascii() else text.translate(_PLAIN_WIDTH))
        fits = match and any(style.fullmatch(match["digits"]) for style in _STYLES.values())
        if not (match and fits) or text.count("(") != text.count(")"):
            raise BadCell(text, "is not a number. Correct it, or leave the cell blank")
        parts[text] = match
    _check_units(parts)
    digits = {text: match["digits"] for text, match in parts.items()}
    mark = decimal or _decide_mark(digits, warn, delimiter, elsewhere)
    return np.array([_value(parts[text], mark) if text in parts else np.nan for text in texts])


def _check_units(parts: dict[str, re.Match[str]]) -> None:
    units = {match["before"] or match["after"]: text for text, match in parts.items()}
    bare = [text for text, match in parts.items() if not match["after"] and text.strip("0.,")]
    if "%" in units and bare:
        raise BadCell(bare[0], f"has no % sign, unlike '{units['%']}'. Write them all alike")
    if len(named := [text for unit, text in units.items() if unit]) > 1:
        raise BadCell(named[1], f"is in another unit than '{named[0]}'. Convert them to one")


def _decide_mark(
    digits: dict[str, str],
    warn: Callable[[str], None],
    delimiter: str,
    elsewhere: Callable[[], str | None],
) -> str:
    against = {
        mark: [text for text, number in digits.items() if not style.fullmatch(number)]
        for mark, style in _STYLES.items()
    }
    if against["."] and against[","]:
        rare, usual = sorted(against.values(), key=len)
        fault = f"has another decimal mark than '{usual[0]}'. Write them all alike"
        raise BadCell(rare[0], fault, unclear=True)
    if against["."] or against[","]:
        return "," if against["."] else "."
    marked = [text for text, number in digits.items() if re.search("[.,]", number)]
    if not marked:
        return "."
    # What is left looks like 1.234 or 1,234 throughout.
    sign, other = (".", ",") if "." in digits[marked[0]] else (",", ".")
    # Beside 985, 1.349 is more likely a count in the thousands than a little over one.
    # So is 1.350 beside 98: as a decimal it would have lost its zero.
    bare = r"\d{2,3}" if any(digits[text].endswith("0") for text in marked) else r"\d{3}"
    beside_hundreds = any(re.fullmatch(bare, number) for number in digits.values())
    known = elsewhere()
    if known == other:
        return other
    if not beside_hundreds and (known == sign or (sign == "." and delimiter == ",")):
        return sign
    if known is None and (beside_hundreds or sign == delimiter == ","):
        warn(
            f"took '{sign}' in '{marked[0]}' as a thousands mark; if not, set decimal = \"{sign}\"."
        )
        return other
    fault = (
        f'has either a decimal or a thousands mark. Set decimal = "{sign}" or decimal = "{other}"'
    )
    raise BadCell(marked[0], fault, unclear=True)


def _value(match: re.Match[str], mark: str) -> float:
    if not _STYLES[mark].fullmatch(match["digits"]):
        raise BadCell(match.string, f'does not fit decimal = "{mark}". Change one of them', True)
    digits = re.sub(rf"[^\d{mark}]", "", match["digits"]).replace(",", ".")
    power = int(match["power"][1:]) if match["power"] else 0
    value = float(f"{digits}e{power - 2 * (match['after'] == '%')}")
    if not np.isfinite(value):
        raise BadCell(match.string, "is too large. Correct it")
    is_negative = match["close"] or match["late"] or match["sign"] not in (None, "+")
    return -value if is_negative else value

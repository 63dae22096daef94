"""Ids that a spreadsheet or a keyboard has changed. No message here quotes one."""

import unicodedata
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from wfplan_datasources.reading._cells import all_match, any_match

ROUNDED = r"^\d([.,]\d+)?[eE]\+(1[1-9]|[2-9]\d)$"
# Shown with six digits and saved, or stored with the fifteen that a spreadsheet keeps.
_ENDS_IN_ZEROS = r"^(\d{6}0{6,}|\d{15}0+)$"
_FULL_WIDTH = "[\uff01-\uff5e]"


def first_rounded(distinct: pa.Array) -> int:
    """The position of an id such as 2.02403E+13, or -1."""
    return pc.index(pc.match_substring_regex(distinct, ROUNDED), True).as_py()


def warn_of_lost_digits(distinct: pa.Array, warn: Callable[[str], None]) -> None:
    if len(distinct) > 1 and all_match(distinct[:1000], _ENDS_IN_ZEROS):
        warn(
            "the ids are long and all end in zeros. If a spreadsheet rounded them, different ones "
            "now count as one: export them again as text."
        )


def in_plain_width(distinct: pa.Array, warn: Callable[[str], None]) -> pa.Array:
    if pc.all(pc.string_is_ascii(distinct)).as_py() or not any_match(distinct, _FULL_WIDTH):
        return distinct
    texts = [unicodedata.normalize("NFKC", text) for text in distinct.to_pylist()]
    if not (merged := len(texts) - len(set(texts))):
        return distinct
    warn(f"{merged:,} ids are also written in full-width digits or letters, and count as the same.")
    return pa.array(texts, distinct.type)


def with_leading_zeros(distinct: pa.Array, warn: Callable[[str], None]) -> pa.Array:
    """7 becomes 007 if the column has both, and all its ids that start with 0 are that long."""
    padded = distinct.filter(pc.starts_with(distinct, "0"))
    padded = padded.filter(pc.match_substring_regex(padded, r"^\d\d+$"))
    if not len(padded):
        return distinct
    bare = pc.replace_substring_regex(padded, r"^0+(\d)", r"\1")
    twin = pc.index_in(distinct, bare)
    if not (count := len(twin) - twin.null_count):
        return distinct
    if len(pc.utf8_length(padded).unique()) > 1:
        warn(
            f"{count:,} ids differ from another only in leading zeros, and count as different. "
            "If they are not, write them alike."
        )
        return distinct
    warn(f"{count:,} ids lost their leading zeros in some rows, and were given them back.")
    return pc.coalesce(padded.take(twin), distinct)

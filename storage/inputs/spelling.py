"""How a column of text spells numbers or times: found from its first rows, and held to on all."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from daskgraph.errors import InputError, give
from daskgraph.storage.inputs.strings import matches

# Ways to write that there is no value: first those that are never a name.
NULLS = ("\\N", "NULL", "(null)", "N/A", "n/a", "#N/A", "<NA>")
MARKERS = (*NULLS, "null", "NaN", "nan", "None", "NA", "?")
GAPS = " \u00a0\u202f'\u2019"  # thousands separators that are never a decimal mark
# Integers as pandas, NumPy, R, Java and spreadsheets write them.
WHOLE = re.compile(
    r"-?(\d+(\.0+|,00?)?|\d(\.\d+)?[eE]\+\d+|\d\.\d+E\d+|0E-\d+"
    rf"|[1-9]\d?\d?([,{GAPS}]\d\d\d)+)",
    re.ASCII,
)
_CURRENCY = re.compile(r"[A-Z]{0,2}[$€£¥₹₩₽₺₪฿₫]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|kr|zł|Kč")
_NEGATIVE = "^\\((.*)\\)$|^\u2212(.*)$|^(.*)-$"  # as accountants, typesetters and SAP write it
_DATES = (
    *(f"%Y{mark}%m{mark}%d" for mark in "-/."),
    *(mark.join(("%d", "%m", year)) for mark in "-/." for year in ("%Y", "%y")),
    *(mark.join(("%m", "%d", year)) for mark in "-/." for year in ("%Y", "%y")),
    *("%y-%m-%d", "%d-%b-%Y", "%d-%b-%y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"),
)
_CLOCKS = ("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%I:%M %p", "%I:%M:%S %p")
_ZONES = ("", "%z", " %z", " %Z")


def _number(decimal: str) -> str:
    """A pattern for the numbers with this decimal mark. India has groups of two digits too."""
    groups = r"(,\d\d)*(,\d{3})+" if decimal == "." else r"(\.\d{3})+"
    whole = rf"([1-9]\d{{0,2}}({groups}|([{GAPS}]\d{{3}})+)|\d+)"
    return rf"[-+]?(({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][-+]?\d+)?|(?i:inf|infinity))"


_NUMBERS = {mark: re.compile(_number(mark), re.ASCII) for mark in ".,"}


def _bare(text: str) -> str:
    without_currency = "".join(map(str.strip, _CURRENCY.split(text, maxsplit=1)))
    return re.sub(_NEGATIVE, r"-\1\2\3", without_currency)


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(_bare(text)) for pattern in _NUMBERS.values())


def _with_point(texts: Any, decimal: str) -> Any:
    texts = pc.if_else(matches(texts, f"^{_number(decimal)}$"), texts, None)
    texts = pc.replace_substring_regex(texts, f"[{'.,'.strip(decimal)}{GAPS}]", "")
    return pc.replace_substring(texts, ",", ".")


class Numbers(NamedTuple):
    decimal: str = "."  # empty if either may be
    unclear: str = ","  # the marks that may be either kind in a number such as 1,234
    currency: str = ""

    @classmethod
    def of(cls, texts: Sequence[str], given: str | None, delimiter: str) -> Numbers:
        currency = next((sign[0] for sign in map(_CURRENCY.search, texts) if sign), "")
        if given:
            return cls(given, "", currency)
        bare = set(map(_bare, texts))
        points, commas = (set(filter(_NUMBERS[mark].fullmatch, bare)) for mark in ".,")
        if points != commas:
            decimal, thousands = ".," if len(points) >= len(commas) else ",."
            is_grouped = currency or any(thousands in text for text in points ^ commas)
            return cls(decimal, "" if is_grouped else thousands, currency)
        if currency in ("$", "£"):
            return cls(".", "", currency)
        # Spreadsheets divide by semicolons where a point may stand between thousands.
        return cls("", ".,", currency) if currency or delimiter == ";" else cls()

    @property
    def expected(self) -> str:
        comma = " with a decimal comma" if self.decimal == "," else ""
        return f"a number{comma}" + (f" in {self.currency}" if self.currency else "")

    def refuse_unclear(self, texts: Any, name: str) -> None:
        either = rf"^[-+]?[1-9]\d{{0,2}}[{self.unclear}]\d{{3}}$"
        if self.unclear and (unclear := texts.filter(matches(texts, either))):
            raise InputError(
                f"{name}: {unclear[0].as_py()!r} may have a decimal mark or a thousands separator",
                give("if the decimal mark is a point", decimal="."),
                give("if it is a comma", decimal=","),
            )

    def plain(self, texts: Any, name: str) -> Any:
        """The numbers as Arrow reads them, and null for any other text."""
        if self.currency:
            sign = rf"\pZ*{re.escape(self.currency)}\pZ*"
            texts = pc.replace_substring_regex(texts, rf"^\pZ*{sign}-\pZ*$", "0")  # in accounts
            texts = pc.replace_substring_regex(texts, sign, "", max_replacements=1)
        texts = pc.replace_substring_regex(pc.utf8_trim_whitespace(texts), _NEGATIVE, r"-\1\2\3")
        self.refuse_unclear(texts, name)
        return pc.coalesce(*(_with_point(texts, mark) for mark in self.decimal or ".,"))

    def parse(self, texts: Any, name: str) -> Any:
        """Most columns hold nothing but digits and the decimal mark, which is far quicker."""
        simple = texts
        if self.decimal == "," or "." in self.unclear:
            simple = pc.replace_substring(simple, ".", "!")  # leaves points to the slow way
        if self.decimal == ",":
            simple = pc.replace_substring(simple, ",", ".")
        with suppress(pa.ArrowInvalid):
            return simple.cast(pa.float64())
        return self.plain(texts, name).cast(pa.float64())


def _fits(day: str, form: str) -> bool:
    try:
        return bool(datetime.strptime(day, form))
    except ValueError:
        return False


class Times(NamedTuple):
    """A time without a zone is taken as UTC."""

    forms: tuple[str, ...]  # of the date, which a time of day may follow

    @classmethod
    def of(
        cls, texts: Sequence[str], given: str | None, refusal: Callable[..., Exception]
    ) -> Times:
        if given:
            return cls((given,))
        days = {re.sub(r",?[ T]\d\d?:\d\d.*", "", text) for text in texts}
        counts = {form: sum(_fits(day, form) for day in days) for form in _DATES}
        forms = [form for form, count in counts.items() if 0 < count == max(counts.values())]
        if len(forms) > 1 and "%m" in forms[0]:
            unclear = (day for day in sorted(days) if all(_fits(day, form) for form in forms))
            day = max(unclear, key=lambda day: len({datetime.strptime(day, f) for f in forms}))
            dates = {form: datetime.strptime(day, form) for form in forms}
            ways = (give(f"for {date:%d %B %Y}", date_format=form) for form, date in dates.items())
            raise refusal(f"in dates such as {day!r}, day and month are not clear", *ways)
        return cls(tuple(forms) or _DATES[:1])

    @property
    def expected(self) -> str:
        return f"a date of the form {self.forms[0]} (see the option date_format)"

    def parse(self, texts: Any, name: str) -> Any:
        """Arrow's ``strptime`` has no fractions of a second, and takes 24 for the year 24."""
        if self.forms == _DATES[:1]:
            with suppress(pa.ArrowInvalid):
                return texts.cast(pa.timestamp("us"))
        import pandas as pd

        forms = ["ISO8601"] if self.forms == _DATES[:1] else []
        forms += self.forms
        for day in (form for form in self.forms if not re.search("%[HI]", form)):
            forms += [f"{day} {clock}{zone}" for zone in _ZONES for clock in _CLOCKS]
        coded = pc.dictionary_encode(texts)
        distinct = coded.dictionary.to_numpy(zero_copy_only=False)
        times = np.full(len(distinct), np.datetime64("NaT", "us"))
        for form in forms:
            if (rest := np.isnat(times)).any():
                found = pd.to_datetime(distinct[rest], format=form, errors="coerce", utc=True)
                times[rest] = found.tz_localize(None).to_numpy("datetime64[us]")
        return pa.array(times, from_pandas=True).take(coded.indices)


class Booleans(NamedTuple):
    expected: str = "true or false"

    def parse(self, texts: Any, name: str) -> Any:
        known = matches(texts, "(?i)^(true|false|t|f|yes|no|1|0)$")
        return pa.array(matches(texts, "(?i)^[ty1]"), mask=~known)


class Words(NamedTuple):
    example: str = ""  # which each must be like, digit for digit

    @classmethod
    def like(cls, value: str) -> Words:
        """For ``<`` and ``>``. As text, 9:30 comes after 10:00, whereas 09:30 comes before it."""
        return cls(value if value[:1].isdigit() else "")

    @property
    def expected(self) -> str:
        return f"written like {self.example!r}"

    def parse(self, texts: Any, name: str) -> Any:
        start = re.sub(r"\d", r"\\d", re.escape(self.example))
        return pc.if_else(matches(texts, f"^{start}"), texts, None) if start else texts


Spelling = Numbers | Times | Booleans | Words

"""Reads values from the dicts that end the lines of NetworkX's edge lists. Nothing is evaluated."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import pyarrow.compute as pc

_KEY = re.compile(r"""[{,]\s*['"]([^'"]{1,100})['"]:""")
_MOST_KEYS = 100


def keys(dicts: Iterable[str]) -> list[str]:
    """Those that occur, after ``weight``, which any later edge may have."""
    found = dict.fromkeys(["weight", *(key for text in dicts for key in _KEY.findall(text))])
    return list(found)[:_MOST_KEYS]


def values(dicts: Any, key: str) -> Any:
    """Each dict's value as text, or null. It takes and gives Arrow arrays."""
    flat = pc.replace_substring_regex(dicts, r""":\s*\{[^{}]*\}""", ": nested")
    pattern = (
        rf"""[{{,]\s*['"]{re.escape(key)}['"]:\s*(?:np\.\w+\(|Decimal\()?"""
        r"""(?P<value>'[^']*'|"[^"]*"|[^,)}]*)"""
    )
    return pc.utf8_trim(pc.struct_field(pc.extract_regex(flat, pattern), [0]), "'\" ")

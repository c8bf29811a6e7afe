"""What the names of columns say."""

from __future__ import annotations

import functools
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple


def _vocabulary(text: str) -> set[str]:
    return set(text.split())


def _pairs(text: str) -> list[list[str]]:
    return [pair.split("/") for pair in text.split()]


# Whole names that only an edge's ends have, and other words that say which end is which.
_SURE = _pairs("source/target src/dst from/to")
SURE_NAMES = [name for pair in _SURE for name in pair]
_DIRECTED = _SURE + _pairs(
    """source/destination source/dest source/sink src/dest src/tgt src/trg src/target start/end
    origin/destination origin/dest orig/dest parent/child follower/followee sender/receiver
    sender/recipient prev/curr departure/arrival pickup/dropoff von/nach quelle/ziel
    absender/empfänger origen/destino origem/destino origine/destination expéditeur/destinataire"""
)
# These tell two ends apart, and the order of the columns says which comes first.
_ORDERED = _pairs(
    """1/2 0/1 a/b l/r u/v i/j x/y s/t left/right first/second out/in head/tail citing/cited
    subject/object follower/followed buyer/seller winner/loser"""
)
_THINGS = _vocabulary(
    """item movie film product book song track artist album business game video repo tag topic
    keyword category genre paper article page post document doc disease drug group event sku
    asin isbn word term"""
)
_AGENTS = _vocabulary("user customer person author actor member reviewer gene patient account")
# What one vertex is to another of its own kind.
_ROLES = {word for pair in _DIRECTED for word in pair} | _vocabulary(
    """friend neighbor neighbour manager boss supervisor mentor referrer partner contact follows
    followed following other related similar linked duplicate ref reference reply next previous"""
)
SUMMARY = re.compile(r"(grand )?totals?|sum|summe|gesamt|all|rows|exported|generated", re.I)
_NUMBERED = re.compile("(id|number|nummer|nr|key|code)$")
KEYS = ("id", "nodeid", "vertexid", "node", "vertex", "uid", "uuid", "vid", "key", "name", "label")
_NOUNS = _THINGS | _AGENTS | set(KEYS)
_NOUNS |= _vocabulary(
    """ids nodes vertices names protein entity friend neighbor neighbour character address ip url
    city station airport country company employee manager record unique username v col column
    subject predicate relation object buyer seller winner loser"""
)
_MEASURES = _vocabulary(
    """weight weights w wt length len distance dist cost capacity strength score rating
    similarity amount count frequency freq probability prob duration km miles price flow"""
)
_TIMES = _vocabulary("time timestamp ts date datetime year month day hour step at created updated")
KINDS = _vocabulary("type kind class label category dataset table")
_LABELS = KINDS | {"key", "id", "index"}
_ROW_LABELS = re.compile(r"|unnamed 0|index|idx|(row|edge|link) ?(id|num|number|no|name|names)?")
_NOISE = re.compile(r"[\W_]|(?<=[a-z_ ]{2})[_ ]?(node|vertex)?[_ ]?(id)?$")
# Neo4j and Neptune write :START_ID(Actor) and weight:float.
_ROLE = re.compile(r".*:((?:START_|END_)?ID)(?:\((.*)\))?")
_TYPE = re.compile(r":(int|long|float|double|short|byte|string|boolean)$", re.IGNORECASE)
_LONGEST = 100  # characters of a name that count; any row's cells may be tried as names


class Pair(NamedTuple):
    source: int
    target: int
    is_directed: bool  # the names say which end is which


def _bare(name: str) -> str:
    role = _ROLE.fullmatch(name := name[:_LONGEST].strip())
    return role[1] if role else _TYPE.sub("", name)


def _plain(name: str) -> str:
    """``FromNodeId``, ``from_id`` and ``FROM`` are all ``from``."""
    return _NOISE.sub("", _bare(name).lower())


@functools.lru_cache(4096)
def words(name: str) -> tuple[str, ...]:
    """``userId1`` is ``user``, ``id`` and ``1``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", _bare(name))
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def sure_pair(names: Sequence[str]) -> tuple[int, int] | None:
    for spelled in ([name.strip().lower() for name in names], list(map(_plain, names))):
        for source, target in _SURE:
            if spelled.count(source) == spelled.count(target) == 1:
                return spelled.index(source), spelled.index(target)
    return None


def _partners(parts: tuple[str, ...]) -> Iterator[tuple[str, bool]]:
    """What the other end would be called, with its words run together; and if that is a target."""
    for at, word in enumerate(parts):
        before, after = "".join(parts[:at]), "".join(parts[at + 1 :])
        for first, second in _DIRECTED:
            if word.startswith(first) or word.endswith(first):
                yield before + word.replace(first, second, 1) + after, True
        for first, second in _ORDERED:
            if word == first and (len(parts) > 1 or first not in "x01"):
                yield before + second + after, False
            elif len(first) == 1 and word.endswith(first) and word[:-1] in _NOUNS:
                yield before + word[:-1] + second + after, False
        if len(word) > 4 and word.endswith(("er", "or")):  # payer and payee
            yield before + word[:-2] + "ee" + after, True


def pairs(names: Sequence[str]) -> list[Pair]:
    """Every two names that could be an edge's ends."""
    parts = list(map(words, names))
    places = {"".join(each): at for at, each in reversed(list(enumerate(parts)))}
    found = {
        (at, places[partner]): is_directed
        for at, each in enumerate(parts)
        for partner, is_directed in _partners(each)
        if partner in places
    }
    for first, second in [] if found else _DIRECTED:  # as from_user and to_account
        ends = [[at for at, each in enumerate(parts) if word in each] for word in (first, second)]
        if len(ends[0]) == len(ends[1]) == 1 and ends[0] != ends[1]:
            found[ends[0][0], ends[1][0]] = True
    return [Pair(*ends, is_directed) for ends, is_directed in found.items()]


def names_an_end(name: str) -> bool:
    return _plain(name) in SURE_NAMES


def is_weight(name: str) -> bool:
    return _plain(name) in ("weight", "weights")


def is_key(name: str) -> bool:
    return "id" in words(name) or _bare(name).lower() in {noun + "id" for noun in _NOUNS}


def is_measure(name: str) -> bool:
    """Such as ``length_km`` or ``edge_cost``, but not ``gas_price``, which is of something else."""
    rest = [word for word in words(name) if word not in ("edge", "link", "total")]
    return bool(rest) and rest[0] in _MEASURES and not is_key(name)


def is_time(name: str) -> bool:
    return not _TIMES.isdisjoint(words(name)) and not is_key(name)


def is_label(name: str) -> bool:
    """Its numbers name or sort things, and measure nothing."""
    return not _LABELS.isdisjoint(words(name)) or is_key(name)


def is_row_label(name: str) -> bool:
    return bool(_ROW_LABELS.fullmatch(" ".join(words(name))))


def is_common(name: str) -> bool:
    """Made of words that headers have, such as ``userId``, ``gene_a`` or ``weight``."""
    parts, common = set(words(name)), _NOUNS | _MEASURES - {"w"} | _TIMES | _LABELS
    affixes = {word for pair in _DIRECTED + _ORDERED for word in pair}
    return is_key(name) or bool(parts & common and parts <= common | affixes)


def are_two_sets(names: Sequence[str]) -> bool:
    """Whether two names are of two kinds of things, such as users and films."""
    if spaces := {role[2] for name in names if (role := _ROLE.fullmatch(name)) and role[2]}:
        return len(spaces) == 2
    first, last = ({_NUMBERED.sub("", word) for word in words(names[at])} - {""} for at in (0, -1))
    if pairs(names) or first & last or (first | last) & _ROLES or not (first and last):
        return False
    are_numbered = all(_NUMBERED.search("".join(words(name))) for name in names)
    are_known = all(each & (_THINGS | _AGENTS) for each in (first, last))
    return are_numbered or (are_known and not first | last <= _AGENTS)

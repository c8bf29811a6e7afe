"""The template in which vertices choose among their neighbours' labels, and the loops around it.

A *cohort* is a span of vertices that one thread takes one by one. It sees its own moves at once,
and those of the other cohorts in its *shift* only when that shift is over.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from daskgraph.engine.kernels.templates import NO_STEP, SCORE
from daskgraph.jit import Array, i64, inline, kernel, u32, u64
from daskgraph.jit.machine import address_of, array_at, atomic_add, choose, prefetch
from daskgraph.storage.read.cursor import Lane
from daskgraph.storage.read.lists import Lists, collect
from daskgraph.storage.read.tiles import search

_AHEAD = 24  # entries between a prefetch and its use
_BARRED = -1.0  # as links: the card cannot be chosen


class Labelling(NamedTuple):
    """The properties and the settings of one superstep."""

    labels: Array
    mass: Array
    sizes: Array  # at each label's own number, the mass of the vertices that have it
    due: Array
    weighted: bool
    unit: float  # in which weights are counted; 0 if they count as they are
    merging: bool
    salt: int


class Shift(NamedTuple):
    """Cohorts that run side by side. The last three arrays have a place for each vertex."""

    lows: Array
    highs: Array
    places: Array  # of each cohort's first vertex in those
    mine: Array  # the cohorts that this process takes
    taken: Array  # how many of those have been begun
    moves: Array  # how many each cohort has made
    gains: Array
    turns: Array  # whether the vertex was due when the shift began
    movers: Array
    targets: Array


class Desk(NamedTuple):
    """One thread's room. A cohort keeps a *card* for each label that it meets.

    Its turns then touch only what is in the processor's cache. They avoid branches, since no label
    can be predicted.
    """

    cards: Array  # for each label, the number of its card, from 1; else 0
    names: Array  # for each card, its label
    sizes: Array
    links: Array  # of the vertex in hand
    touched: Array  # the cards that have such links
    held: Array  # the card of each of the cohort's vertices
    entries: Array  # the card of each neighbour in the lists at hand, when the shift began
    vertices: Array  # those of the cohort that are due


class Cohort(NamedTuple):
    number: int
    low: Any
    size: Any


@inline
def _card(label: Any, count: Any, desk: Desk) -> tuple[Any, Any]:
    """Also return the number of cards. A new one has no size yet."""
    card, desk.names[count + u32(1)] = desk.cards[label], label
    count = u32(count + (card == 0))
    desk.cards[label] = card = choose(card == 0, count, card)
    return card, count


@inline
def _deal_cards(
    vertices: Array, lists: Lists, cohort: Cohort, before: Any, known: Labelling, desk: Desk
) -> Any:
    """For these vertices and their neighbours. Return how many cards there are now."""
    count, total = u32(before), u64(lists.offsets[len(vertices)])
    for at in range(total):
        desk.entries[at] = known.labels[lists.neighbors[at]]
    for at in range(total):
        prefetch(desk.cards, desk.entries[min(at + u64(_AHEAD), total)])
        desk.entries[at], count = _card(desk.entries[at], count, desk)
    for v in vertices:
        desk.held[u32(v - cohort.low)], count = _card(known.labels[v], count, desk)
        if not known.merging:
            count = _card(v, count, desk)[1]
    for card in range(u64(before + 1), u64(count + 1)):
        desk.sizes[card] = known.sizes[desk.names[card]]
    for at in range(total if known.unit else u64(0)):
        lists.weights[at] = np.ceil(lists.weights[at] / known.unit)
    return count


@inline
def _card_now(at: Any, lists: Lists, cohort: Cohort, desk: Desk) -> Any:
    """``held`` has 0 for a vertex that is not at hand, and just past the cohort's end."""
    held = desk.held[min(u32(lists.neighbors[at] - cohort.low), cohort.size)]
    return choose(held != 0, held, desk.entries[at])


@inline
def _add_up_links(
    v: Any, span: tuple[Any, Any], lists: Lists, cohort: Cohort, known: Labelling, desk: Desk
) -> Any:
    """Return the number of cards that it has touched."""
    count = u64(0)
    for at in range(*span):
        weight = lists.weights[at] if known.weighted else 1.0
        counts = (lists.neighbors[at] != v) & (weight > 0)
        card = choose(counts, _card_now(at, lists, cohort, desk), u32(0))
        desk.touched[count] = card
        count += u64(desk.links[card] == 0)
        desk.links[card] += choose(counts, weight, 0.0)
    return count


@inline
def _may_leave(label: Any, cohort: Cohort, shift: Shift, known: Labelling) -> Any:
    """Whether the label is that of a lone vertex, which another cohort may be moving just now."""
    if u32(label - cohort.low) < cohort.size:
        return False
    other = search(shift.highs, i64(label) + 1, 0, len(shift.highs) - 1)
    is_busy = shift.lows[u64(other)] <= label < shift.highs[u64(other)]
    return is_busy and known.sizes[label] == known.mass[label]


@inline
def _score(v: Any, card: Any, size: float, desk: Desk, state: Any) -> Any:
    return np.float64(SCORE(v, desk.names[card], desk.links[card], size, NO_STEP, state))


@inline
def _best_card(v: Any, own: Any, count: Any, known: Labelling, desk: Desk, state: Any) -> Any:
    """With the gain over its own. The first of equals wins."""
    best = own
    most = before = _score(v, own, desk.sizes[own] - known.mass[v], desk, state)
    for i in range(count):
        card = desk.touched[i]
        score = _score(v, card, desk.sizes[card], desk, state)
        if score > most and card != own and desk.links[card] != _BARRED:
            best, most = card, score
    return best, most - before


@inline
def _wake(
    span: tuple[Any, Any], card: Any, lists: Lists, cohort: Cohort, known: Labelling, desk: Desk
) -> None:
    """Make due the neighbours that have another label. Those that are so already get no write."""
    for at in range(*span):
        u = lists.neighbors[at]
        wakes = (_card_now(at, lists, cohort, desk) != card) & (known.due[u] == 0)
        place = choose(wakes, address_of(known.due) + i64(u), address_of(desk.touched))
        array_at(place, 1, np.uint8)[0] = 1


@inline
def _take_turns(
    vertices: Array,
    lists: Lists,
    cohort: Cohort,
    shift: Shift,
    known: Labelling,
    desk: Desk,
    state: Any,
) -> None:
    place, total = shift.places[cohort.number] + shift.moves[cohort.number], 0.0
    number, first = u64(len(vertices)), u64(known.salt) % u64(len(vertices))
    for turn in range(first, first + number):  # a shuffle is a third slower, and no better
        i = turn - number if turn >= number else turn
        v, span = vertices[i], (u64(lists.offsets[i]), u64(lists.offsets[i + u64(1)]))
        own = desk.held[u32(v - cohort.low)]
        if known.merging and (desk.names[own] != v or desk.sizes[own] != known.mass[v]):
            continue
        count = _add_up_links(v, span, lists, cohort, known, desk)
        if not known.merging:  # it may start afresh, if its number is free
            desk.touched[count] = spare = desk.cards[v]
            count += u64((desk.sizes[spare] == 0) & (desk.links[spare] == 0))
        best, gain = _best_card(v, own, count, known, desk, state)
        while best != own and _may_leave(desk.names[best], cohort, shift, known):
            desk.links[best], known.due[v] = _BARRED, 1
            best, gain = _best_card(v, own, count, known, desk, state)
        for k in range(count):
            desk.links[desk.touched[k]] = 0
        if best != own:
            desk.sizes[own] -= known.mass[v]
            desk.sizes[best] += known.mass[v]
            desk.held[u32(v - cohort.low)] = best
            shift.movers[u64(place)], shift.targets[u64(place)] = v, desk.names[best]
            place, total = place + 1, total + gain
            if not known.merging:
                _wake(span, best, lists, cohort, known, desk)
    shift.moves[cohort.number] = place - shift.places[cohort.number]
    shift.gains[cohort.number] += total


@kernel
def choose_labels(
    table: Array,
    lane: Lane,
    lists: Lists,
    shift: Shift,
    known: Labelling,
    desk: Desk,
    state: Any,
    halt: Array,
) -> None:
    """Take cohorts until none is left."""
    desk.links[0] = _BARRED  # the card of the edges that do not count
    while not halt[0]:
        turn = atomic_add(shift.taken, 0, 1)
        if turn >= len(shift.mine):
            return
        number, count, done, cards = shift.mine[turn], 0, 0, u32(0)
        low, size = shift.lows[number], shift.highs[number] - shift.lows[number]
        cohort, turns = Cohort(number, u32(low), u32(size)), shift.turns[shift.places[number] :]
        for i in range(size):
            desk.held[i], desk.vertices[u64(count)] = 0, low + i
            count += turns[i] != 0
        desk.held[size] = 0
        while done < count:
            fetched = collect(table, lane, desk.vertices[done:count], lists)
            vertices = desk.vertices[done : done + fetched]
            cards = _deal_cards(vertices, lists, cohort, cards, known, desk)
            _take_turns(vertices, lists, cohort, shift, known, desk, state)
            done += fetched
        for card in range(u64(1), u64(cards + 1)):
            desk.cards[desk.names[card]] = 0


@kernel
def add_up_sizes(labels: Array, mass: Array, sizes: Array) -> bool:
    """Return whether every label is the number of a vertex."""
    for v in range(len(sizes)):
        sizes[v] = 0
    for v in range(len(labels)):
        if labels[v] >= len(sizes):
            return False
        sizes[labels[v]] += mass[v]
    return True


@kernel
def begin_shift(shift: Shift, due: Array) -> None:
    for cohort in range(len(shift.lows)):
        low, first = shift.lows[cohort], shift.places[cohort]
        for i in range(shift.highs[cohort] - low):
            shift.turns[u64(first + i)], due[u64(low + i)] = due[u64(low + i)], 0


@kernel
def end_shift(shift: Shift, known: Labelling) -> None:
    """Make its moves, in the order of the cohorts, so that sizes round alike everywhere."""
    for cohort in range(len(shift.lows)):
        for place in range(shift.places[cohort], shift.places[cohort] + shift.moves[cohort]):
            v, label = shift.movers[place], shift.targets[place]
            known.sizes[known.labels[v]] -= known.mass[v]
            known.sizes[label] += known.mass[v]
            known.labels[v] = label

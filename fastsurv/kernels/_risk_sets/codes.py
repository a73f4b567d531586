"""Converts group labels to integer codes by hashing, and sorts records by those codes."""

from typing import Any, NamedTuple

import numpy as np

from fastsurv.kernels._base.compile import generic, inlined, kernel
from fastsurv.kernels._base.memory import bytes_at, whole_word, word_at
from fastsurv.kernels._base.stalls import prefetch
from fastsurv.kernels._base.types import (
    Bytes,
    Ints,
    OutCounts,
    OutInts,
    OutShorts,
    OutWords,
    Shorts,
    Words,
)
from fastsurv.kernels._risk_sets.stored import (
    BITS,
    FIXED,
    OFFSETS,
    TILE,
    VIEWS,
    Stored,
    read_wholes,
)

# A key is two words, a head and a tail. Short text has Arrow's view of it: the length in the head's
# low half, and then the bytes. Long text has _LONG there, its length above, and a hash as its tail.
# Anything else is its own tail. The head's second and third bytes are free for an earlier code.
SLOT_BITS = 17
_INLINE = 12  # bytes of text that lie whole in a view
_LONG = np.uint64(1 << 31)  # no view has this bit
_GOLDEN, _SILVER = np.uint64(0x9E37_79B9_7F4A_7C15), np.uint64(0x6A09_E667_F3BC_C909)
_LONGEST_PROBE = 64
_ONE, _HALF = np.uint64(1), np.uint64(32)
_MASKS = np.array([256**size - 1 for size in range(9)], np.uint64)
_HEAD_MASKS = _MASKS[np.minimum(np.arange(_INLINE + 1), 4)] << _HALF
_TAIL_MASKS = _MASKS[np.maximum(np.arange(_INLINE + 1) - 4, 0)]


class Dictionary(NamedTuple):
    """A hash table of the distinct labels seen so far, with scratch space for looking them up."""

    slots: OutShorts  # one more than a code, or 0
    keys: OutWords  # for each value of a slot. The first matches nothing
    addresses: OutInts  # of each code's long text
    firsts: OutInts  # the row in which each code first came
    tile: OutWords  # scratch: TILE keys
    tile_addresses: OutInts


@generic
def _set_view(keys: OutWords, i: int, text: Bytes, start: Any, length: Any) -> None:
    keys[2 * i] = length
    if length <= _INLINE:
        keys[2 * i] |= (word_at(text, start) << _HALF) & _HEAD_MASKS[np.uint64(length)]
        keys[2 * i + 1] = word_at(text, start + 4) & _TAIL_MASKS[np.uint64(length)]


@generic
def _keys_of_offsets(offsets: Any, texts: Ints, size: int, keys: OutWords, places: OutInts) -> int:
    text, longest = bytes_at(texts[0], texts[1]), 0
    for i in range(size):
        longest = max(longest, offsets[i + 1] - offsets[i])
    if longest <= _INLINE and 4 <= offsets[0] <= offsets[size] <= len(text) - _INLINE:
        start = offsets[0]
        for i in range(size):  # the same views, where no word can pass an end of the buffer
            prefetch(offsets, i + TILE)
            end = offsets[i + 1]
            length = np.uint64(end - start)
            keys[2 * i] = length | (whole_word(text, start - 4) & _HEAD_MASKS[length])
            keys[2 * i + 1], start = whole_word(text, start + 4) & _TAIL_MASKS[length], end
    else:
        for i in range(size):
            _set_view(keys, i, text, offsets[i], offsets[i + 1] - offsets[i])
    for i in range(size if longest > _INLINE else 0):
        places[i] = texts[0] + offsets[i]
    return longest


@inlined
def _keys_of_views(views: Words, texts: Ints, size: int, keys: OutWords, places: OutInts) -> int:
    longest = 0
    for i in range(size):
        head, tail = views[2 * i], views[2 * i + 1]
        keys[2 * i], keys[2 * i + 1], length = head, tail, np.int64(np.uint32(head))
        if length > _INLINE:
            places[i] = texts[np.uint64(2 * np.uint32(tail))] + np.int64(tail >> _HALF)
            longest = max(longest, int(length))
    return longest


@kernel
def _fill_keys(column: Stored, skip: int, size: int, keys: OutWords, places: OutInts) -> int:
    """Fill a two-word hash key for each of `size` labels, and return a bound on their text lengths.

    Text of over 12 bytes does not fit in a key. Only its length is filled, with its address in
    `places`, and `_hash_long_text` completes the key.
    """
    data, width, texts, first = column.data, column.width, column.texts, column.first + skip
    if column.kind == VIEWS:
        return _keys_of_views(data.view(np.uint64)[2 * first :], texts, size, keys, places)
    if column.kind == OFFSETS and width == 8:
        return _keys_of_offsets(data.view(np.int64)[first:], texts, size, keys, places)
    if column.kind == OFFSETS:
        return _keys_of_offsets(data.view(np.int32)[first:], texts, size, keys, places)
    if column.kind == FIXED:
        for i in range(size):
            start = width * (first + i)
            _set_view(keys, i, data, start, width)
            places[i] = texts[0] + start
        return width
    if width == 8:
        words = data.view(np.uint64)[first:]
        for i in range(size):
            keys[2 * i], keys[2 * i + 1] = 0, words[i]
    step, mask = (1, _ONE) if column.kind == BITS else (8 * width, _MASKS[width])
    for i in range(size if width < 8 else 0):
        bit = step * (first + i)
        keys[2 * i], keys[2 * i + 1] = 0, (word_at(data, bit >> 3) >> np.uint64(bit & 7)) & mask
    for i in range(size if len(column.recoding) else 0):
        keys[2 * i + 1] = column.recoding[keys[2 * i + 1]]
    return 0


@inlined
def _mixed(one: np.uint64, other: np.uint64) -> np.uint64:
    word = one + other * _SILVER
    return (word ^ (word >> _HALF)) * _GOLDEN


@inlined
def _ends(text: Bytes) -> tuple[np.uint64, np.uint64, np.uint64]:
    """Return three 8-byte words that cover text of up to 24 bytes, without branching.

    For longer text, the caller must also read the words from byte 16 on.
    """
    last = len(text) - 8
    return whole_word(text, 0), whole_word(text, min(8, last)), whole_word(text, last)


@kernel
def _hash_long_text(keys: OutWords, places: Ints, size: int) -> None:
    for i in range(size):
        length = np.int64(np.uint32(keys[2 * i]))
        if length > _INLINE:
            text, place = bytes_at(places[i], length), 16
            prefetch(text, 4 * TILE)
            front, middle, back = _ends(text)
            word = _mixed(front, middle)
            while place < length - 8:
                word, place = _mixed(word, whole_word(text, place)), place + 8
            keys[2 * i], keys[2 * i + 1] = np.uint64(length) << _HALF | _LONG, _mixed(word, back)


@kernel
def _are_true_matches(keys: Words, places: Ints, addresses: Ints, codes: Shorts) -> bool:
    """Return whether each long text label equals the first label that was given the same code.

    Labels of over 12 bytes are matched by their hashes, so this comparison rules out collisions.
    """
    differs = np.uint64(0)
    for i in range(len(codes)):
        if keys[2 * i] & _LONG:
            length, place = np.int64(keys[2 * i] >> _HALF), 16
            one, other = bytes_at(places[i], length), bytes_at(addresses[codes[i]], length)
            ours, theirs = _ends(one), _ends(other)
            differs |= (ours[0] ^ theirs[0]) | (ours[1] ^ theirs[1]) | (ours[2] ^ theirs[2])
            while place < length - 8:
                differs |= whole_word(one, place) ^ whole_word(other, place)
                place += 8
    return not differs


@inlined
def _home(head: np.uint64, tail: np.uint64) -> np.uint64:
    return _mixed(head, tail) >> np.uint64(64 - SLOT_BITS)


@kernel
def _code_known(sought: Words, slots: Shorts, keys: Words, codes: OutShorts) -> int:
    """Write the integer codes of labels already in the hash table, given their keys in `sought`.

    Stops at the first label that is not in the slot that it hashes to, because it is new or has
    collided with another. Returns the number of labels coded.
    """
    for i in range(len(codes)):
        prefetch(sought, 2 * i + TILE // 2)
        head, tail = sought[2 * i], sought[2 * i + 1]
        held = slots[_home(head, tail)]
        if keys[2 * held] != head or keys[2 * held + 1] != tail:
            return i
        codes[i] = held - 1
    return len(codes)


@inlined
def _look_up(row: int, found: int, known: Dictionary, codes: OutShorts) -> int:
    slots, keys, tile = known.slots, known.keys, known.tile
    i = _code_known(tile, slots, keys, codes)
    while i < len(codes):
        head, tail = tile[2 * i], tile[2 * i + 1]
        slot, collisions = _home(head, tail), 0
        while slots[slot] and (keys[2 * slots[slot]] != head or keys[2 * slots[slot] + 1] != tail):
            slot, collisions = (slot + _ONE) & np.uint64(len(slots) - 1), collisions + 1
        if collisions > _LONGEST_PROBE or (slots[slot] == 0 and found == len(known.firsts)):
            return -1
        if slots[slot] == 0:
            known.firsts[found], known.addresses[found] = row + i, known.tile_addresses[i]
            found += 1
            slots[slot], keys[2 * found], keys[2 * found + 1] = found, head, tail
        codes[i] = slots[slot] - 1
        i += 1 + _code_known(tile[2 * i + 2 :], slots, keys, codes[i + 1 :])
    return found


@kernel
def number_items(
    column: Stored, row: int, found: int, known: Dictionary, refines: bool, codes: OutShorts
) -> int:
    """Give the same integer code to all rows of a column whose bytes are equal.

    With `refines`, rows must also agree in their existing `codes`. Returns the number of codes,
    including the `found` that were known before, or -1 if there are too many.
    """
    start, tile, places = 0, known.tile, known.tile_addresses
    while start < len(codes):
        if column.kind == VIEWS and not refines:  # short text needs no copy
            views = column.data.view(np.uint64)[2 * (column.first + start) :]
            start += _code_known(views, known.slots, known.keys, codes[start:])
        own = codes[start : start + TILE]
        longest = _fill_keys(column, start, len(own), tile, places)
        if longest >= _LONG:
            return -1
        if longest > _INLINE:
            _hash_long_text(tile, places, len(own))
        for i in range(len(own) if refines else 0):
            tile[2 * i] |= np.uint64(own[i]) << np.uint64(8)
        found = _look_up(row + start, found, known, own)
        if found < 0 or (
            longest > _INLINE and not _are_true_matches(tile, places, known.addresses, own)
        ):
            return -1
        start += TILE
    return found


@kernel
def find_firsts(
    column: Stored, row: int, size: int, sought: int, tile: OutCounts, firsts: OutInts
) -> int:
    """Set `firsts[v]`, where it is still -1, to the first row at which a column has the value v.

    The column is a chunk of `size` whole numbers that starts at row `row`. `sought` is how many
    distinct values remain to be found, and the number still remaining afterwards is returned.
    """
    for start in range(0, size, len(tile)):
        if sought == 0:
            break
        wholes = tile[: size - start]
        read_wholes(column, start, wholes)
        for i in range(len(wholes)):
            if firsts[wholes[i]] < 0:
                firsts[wholes[i]], sought = row + start + i, sought - 1
    return sought


@kernel
def order_by_code(codes: Ints, offsets: OutInts, order: OutInts) -> bool:
    """Fill `order` with the rows sorted by code, leaving out code -1, by a counting sort.

    `offsets` must start as zeros, and receives the start of each code's rows. Returns True, and
    leaves `order` unwritten, if no code is -1 and the codes are already in order.
    """
    is_in_order, previous = True, 0
    for code in codes:
        is_in_order &= code >= previous
        offsets[code + 1] += code >= 0
        previous = code
    for code in range(1, len(offsets)):
        offsets[code] += offsets[code - 1]
    if not is_in_order:
        for i in range(len(codes)):
            if codes[i] >= 0:
                order[offsets[codes[i]]] = i
                offsets[codes[i]] += 1
        for code in range(len(offsets) - 1, 0, -1):
            offsets[code] = offsets[code - 1]
        offsets[0] = 0
    return is_in_order

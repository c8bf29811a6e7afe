/* Packs and decodes pages; docs/format.md describes the bytes. */
#include <string.h>

#include "native.h"

enum {
    EXCEPTION = 6,  /* bytes: a position and a whole gap */
    MAX_WASTE = 16, /* a page ends at a list's end if that costs at most 1/16 of its entries */
    MAX_GROUPS = PAGE_ENTRIES / GROUP,
};

static int load16(const uint8_t *at) { return at[0] | at[1] << 8; }

static void store16(uint8_t *at, int value) {
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
}

/* The loops over a group have no branches and a fixed length, so that compilers use vectors. */

/* The gaps of the group that starts at values[from]. Past `count` they are 0. */
static void find_gaps(const uint32_t *values, int64_t from, int64_t count, uint32_t *restrict gaps) {
    if (from > 0 && from + GROUP <= count) {
        for (int i = 0; i < GROUP; i++) gaps[i] = values[from + i] - values[from + i - 1];
        return;
    }
    for (int64_t i = from; i < from + GROUP; i++)
        gaps[i - from] = i < count ? values[i] - (i ? values[i - 1] : 0) : 0;
}

/* Of a number below 2^31. It is the exponent of a float, which is kept from rounding up. */
static int32_t bit_length(uint32_t number) {
    float rounded = (float)(int32_t)(number & ~(number >> 1));
    int32_t word;
    memcpy(&word, &rounded, 4);
    int32_t bits = (word >> 23) - 126;
    return bits > 0 ? bits : 0;
}

/* Tries widths down to `least` for gaps that need these bits. Each misfit is an exception. */
static void try_widths(const uint8_t *needs, int least, int flag, int *best, uint8_t *choice) {
    uint8_t widest = 0;
    for (int i = 0; i < GROUP; i++) {
        uint8_t narrow = needs[i] & (uint8_t)-(needs[i] <= WIDEST_NARROW);
        widest = narrow > widest ? narrow : widest;
    }
    for (int width = widest, misfits = 0; width >= least && EXCEPTION * misfits < *best; width--) {
        uint8_t count = 0;
        for (int i = 0; i < GROUP; i++) count += needs[i] > (uint8_t)width;
        misfits = count;
        if (4 * width + EXCEPTION * misfits < *best) {
            *best = 4 * width + EXCEPTION * misfits;
            *choice = (uint8_t)(width | flag);
        }
    }
}

/* Finds the cheapest descriptor for a group, and returns its size in bytes. */
static int choose_descriptor(const uint32_t *gaps, uint8_t *choice) {
    uint8_t as_unsigned[GROUP], as_signed[GROUP], least_negative = 32;
    for (int i = 0; i < GROUP; i++) {
        uint32_t sign = 0 - (gaps[i] >> 31);
        int32_t bits = bit_length(gaps[i] ^ sign);
        as_unsigned[i] = (uint8_t)((uint32_t)bits | (sign & 32));
        as_signed[i] = (uint8_t)(bits + 1);
    }
    for (int i = 0; i < GROUP; i++) {
        uint8_t needs = as_unsigned[i] >= 32 ? as_signed[i] : 32;
        least_negative = needs < least_negative ? needs : least_negative;
    }
    int best = 4 * 32;
    *choice = 32;
    try_widths(as_unsigned, 0, 0, &best, choice);
    /* A sign bit is wasted at a width that no negative gap fits. */
    if (least_negative <= WIDEST_NARROW) try_widths(as_signed, least_negative, SIGNED, &best, choice);
    return 1 + best;
}

#define FOUR_BITS(i) 1u << (i), 2u << (i), 4u << (i), 8u << (i)
static const uint32_t BITS[GROUP] = {FOUR_BITS(0),  FOUR_BITS(4),  FOUR_BITS(8),  FOUR_BITS(12),
                                     FOUR_BITS(16), FOUR_BITS(20), FOUR_BITS(24), FOUR_BITS(28)};

/* Writes 4 * width bytes, and up to 8 more that mean nothing. Returns a bit for each misfit. */
static uint32_t pack_group(const uint32_t *gaps, uint8_t descriptor, uint8_t *bits) {
    int width = descriptor & WIDTH_MASK;
    if (width == 32) {
        memcpy(bits, gaps, 4 * GROUP);
        return 0;
    }
    uint32_t mask = (1u << width) - 1, bias = descriptor & SIGNED ? 1u << (width - 1) : 0;
    uint32_t kept[GROUP], misfits = 0;
    for (int i = 0; i < GROUP; i++) {
        uint32_t fits = 0 - (uint32_t)(((gaps[i] + bias) & ~mask) == 0);
        kept[i] = gaps[i] & mask & fits;
        misfits |= BITS[i] & ~fits;
    }
    uint64_t pending = 0;
    for (int i = 0, held = 0; i < GROUP; i += 2) {
        pending |= (kept[i] | (uint64_t)kept[i + 1] << width) << held;
        held += 2 * width;
        memcpy(bits, &pending, 8);
        bits += held >> 3;
        pending >>= held & ~7;
        held &= 7;
    }
    return misfits;
}

/* Returns the last list end that is at most `limit`, or 0. */
static int64_t last_end(const int64_t *ends, int64_t lists, int64_t limit) {
    int64_t low = 0, high = lists;
    while (low < high) {
        int64_t middle = (low + high) / 2;
        if (ends[middle] <= limit) low = middle + 1;
        else high = middle;
    }
    return low ? ends[low - 1] : 0;
}

/* Fills one page from the last `count` of the values that `list_ends` divides into lists, and
   returns how many it took. */
int64_t page_pack(const uint32_t *values, int64_t count, const int64_t *list_ends, int64_t lists,
                  uint8_t *page) {
    uint8_t descriptors[MAX_GROUPS], bits[PAGE + 8];
    uint32_t gaps[GROUP];
    int64_t taken = 0;
    for (int size = HEADER; taken < count && taken < PAGE_ENTRIES;) {
        find_gaps(values, taken, count, gaps);
        size += choose_descriptor(gaps, &descriptors[taken / GROUP]);
        if (size > PAGE) break;
        taken = taken + GROUP < count ? taken + GROUP : count;
    }
    int64_t before = list_ends[lists - 1] - count;
    int64_t whole = last_end(list_ends, lists, before + taken) - before;
    if (whole > 0 && taken - whole <= taken / MAX_WASTE) taken = whole;

    int groups = (int)((taken + GROUP - 1) / GROUP), exceptions = 0;
    memset(page, 0, PAGE);
    memcpy(page + HEADER, descriptors, (size_t)groups);
    size_t size = 0;
    for (int g = 0; g < groups; g++) size += 4 * (descriptors[g] & WIDTH_MASK);
    uint8_t *next = bits, *patch = page + HEADER + groups + size;
    for (int g = 0; g < groups; g++) {
        find_gaps(values, g * GROUP, taken, gaps);
        uint32_t misfits = pack_group(gaps, descriptors[g], next);
        next += 4 * (descriptors[g] & WIDTH_MASK);
        for (; misfits; misfits &= misfits - 1, patch += EXCEPTION, exceptions++) {
            store16(patch, g * GROUP + __builtin_ctz(misfits));
            memcpy(patch + 2, &gaps[__builtin_ctz(misfits)], 4);
        }
    }
    memcpy(page + HEADER + groups, bits, size);
    store16(page + 4, (int)taken);
    store16(page + 6, exceptions);
    return taken;
}

static bool unpack_page(const Column *column, const uint8_t *page, int count, uint32_t *out) {
    int groups = (count + GROUP - 1) / GROUP, exceptions = load16(page + 6);
    int size = HEADER + groups;
    for (int g = 0; g < groups; g++) {
        int width = page[HEADER + g] & ~SIGNED;
        if (width > WIDEST_NARROW && width != 32) return false;
        if (page[HEADER + g] == SIGNED) return false;
        size += 4 * width;
    }
    if (size + EXCEPTION * exceptions > PAGE) return false;
    unpacker.unpack(page + HEADER, groups, page + HEADER + groups, out);
    int place = 0;
    for (const uint8_t *patch = page + size; exceptions--; patch += EXCEPTION) {
        if (load16(patch) < place || (place = load16(patch)) >= count) return false;
        memcpy(out + place, patch + 2, 4);
    }
    return unpacker.accumulate(out, count, column->low) < column->high - column->low;
}

/* Decodes into room for PAGE_ENTRIES vertices. Trusts nothing in the page: on success there are
   as many entries as the index expects, and every vertex lies in the tile's interval. */
bool page_decode(const Column *column, int64_t number, const uint8_t *page, void *out) {
    int count = load16(page + 4);
    if (count != column->starts[number + 1] - column->starts[number]) return false;
    if (column->codec == PACKED) return unpack_page(column, page, count, out);
    if (HEADER + count * column->item > PAGE) return false;
    memcpy(out, page + HEADER, (size_t)(count * column->item));
    bool inside = true;
    if (column->codec == RAW)
        for (int i = 0; i < count; i++)
            inside &= ((uint32_t *)out)[i] - column->low < column->high - column->low;
    return inside;
}

/* For a page that has been decoded into `entries`. */
void page_guide(const Column *column, const uint8_t *page, const uint32_t *entries, Guide *guide) {
    if (column->codec != PACKED) return;
    int groups = (load16(page + 4) + GROUP - 1) / GROUP, shift = 0, at = HEADER + groups;
    while (groups > MARKS << shift) shift++;
    for (int g = 0; g < groups; at += 4 * (page[HEADER + g++] & WIDTH_MASK)) {
        if (g & ((1 << shift) - 1)) continue;
        guide->marks[g >> shift].before = g ? entries[g * GROUP - 1] : 0;
        guide->marks[g >> shift].bits = (uint16_t)at;
    }
    guide->shift = (uint16_t)shift;
    guide->end = (uint16_t)(at + EXCEPTION * load16(page + 6));
    for (int g = 0; g < groups; g += 1 << shift) {
        while (at < guide->end && load16(page + at) < g * GROUP) at += EXCEPTION;
        guide->marks[g >> shift].patch = (uint16_t)at;
    }
}

/* Decodes some entries of a page that has passed page_decode. The slice may grow at both ends. */
void page_decode_slice(const Column *column, const uint8_t *page, const Guide *guide, Slice *slice,
                       void *out) {
    if (column->codec != PACKED) {
        memcpy(out, page + HEADER + slice->low * column->item,
               (size_t)((slice->high - slice->low) * column->item));
        return;
    }
    int mark = slice->low / GROUP >> guide->shift, first = mark << guide->shift;
    int groups = (slice->high + GROUP - 1) / GROUP - first, count = load16(page + 4);
    int low = first * GROUP, high = low + groups * GROUP;
    uint32_t *values = out;
    unpacker.unpack(page + HEADER + first, groups, page + guide->marks[mark].bits, values);
    for (int at = guide->marks[mark].patch; at < guide->end && load16(page + at) < high;
         at += EXCEPTION)
        memcpy(values + (load16(page + at) - low), page + at + 2, 4);
    values[0] += guide->marks[mark].before;
    unpacker.accumulate(values, high - low, column->low);
    *slice = (Slice){low, high < count ? high : count};
}

/* Decodes a page, and copies those of its entries that lie in the ranges. */
bool page_copy(const Column *column, int64_t number, const uint8_t *page, Ranges *ranges) {
    uint32_t entries[PAGE_ENTRIES + SLACK / 4];
    if (!page_decode(column, number, page, entries)) return false;
    int64_t first = column->starts[number], end = column->starts[number + 1], item = column->item;
    for (; ranges->next < ranges->count && ranges->starts[ranges->next] < end; ranges->next++) {
        int64_t start = ranges->starts[ranges->next], stop = ranges->stops[ranges->next];
        int64_t from = start > first ? start : first, to = stop < end ? stop : end;
        int64_t place = ranges->places[ranges->next] + from - start;
        if (from < to) {
            if (place < 0 || place + to - from > ranges->room) return false;
            memcpy(ranges->out + place * item, (uint8_t *)entries + (from - first) * item,
                   (size_t)((to - from) * item));
            ranges->copied += to - from;
        }
        if (stop > end) break;
    }
    return true;
}

/* Counts the stored bytes behind entries from .. to - 1 of a decoded page. Packed entries count by
   whole groups, without their exceptions; `done` is the entry up to which counting has gone. */
int64_t page_bytes_used(const Column *column, const uint8_t *page, int from, int to, int *done) {
    if (from < *done) from = *done;
    if (from >= to) return 0;
    if (column->codec != PACKED) {
        *done = to;
        return (to - from) * column->item;
    }
    int64_t bytes = 0;
    int g = from / GROUP;
    for (; g * GROUP < to; g++) bytes += 1 + 4 * (page[HEADER + g] & WIDTH_MASK);
    *done = g * GROUP;
    return bytes;
}

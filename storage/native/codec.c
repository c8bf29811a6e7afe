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

static int unsigned_bits(uint32_t gap) { return 63 - __builtin_clzll((uint64_t)gap << 1 | 1); }

static int signed_bits(uint32_t gap) { return unsigned_bits(gap >> 31 ? ~gap : gap) + 1; }

static uint32_t gap_at(const uint32_t *values, int64_t i) {
    return values[i] - (i ? values[i - 1] : 0);
}

/* Finds the cheapest descriptor for values[from:to], and returns its size in bytes. */
static int choose_descriptor(const uint32_t *values, int64_t from, int64_t to, uint8_t *choice) {
    uint8_t needing[2][33] = {{0}};
    for (int64_t i = from; i < to; i++) {
        needing[0][unsigned_bits(gap_at(values, i))]++;
        needing[1][signed_bits(gap_at(values, i))]++;
    }
    int best = 4 * 32;
    *choice = 32;
    for (int sign = 0; sign < 2; sign++) {
        int misfits = 0;
        for (int width = 31; width >= sign && EXCEPTION * misfits < best; width--) {
            misfits += needing[sign][width + 1];
            int size = 4 * width + EXCEPTION * misfits;
            if (width <= WIDEST_NARROW && size < best) {
                best = size;
                *choice = (uint8_t)(width | (sign ? SIGNED : 0));
            }
        }
    }
    return 1 + best;
}

static bool fits(uint32_t gap, uint8_t descriptor) {
    return (descriptor & SIGNED ? signed_bits(gap) : unsigned_bits(gap)) <=
           (descriptor & WIDTH_MASK);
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
    uint8_t descriptors[MAX_GROUPS];
    int64_t taken = 0;
    for (int size = HEADER; taken < count && taken < PAGE_ENTRIES;) {
        int64_t to = taken + GROUP < count ? taken + GROUP : count;
        size += choose_descriptor(values, taken, to, &descriptors[taken / GROUP]);
        if (size > PAGE) break;
        taken = to;
    }
    int64_t before = list_ends[lists - 1] - count;
    int64_t whole = last_end(list_ends, lists, before + taken) - before;
    if (whole > 0 && taken - whole <= taken / MAX_WASTE) taken = whole;

    int groups = (int)((taken + GROUP - 1) / GROUP), exceptions = 0;
    memset(page, 0, PAGE);
    memcpy(page + HEADER, descriptors, (size_t)groups);
    uint8_t *bits = page + HEADER + groups, *patch = bits;
    for (int g = 0; g < groups; g++) patch += 4 * (descriptors[g] & WIDTH_MASK);
    for (int g = 0; g < groups; g++) {
        int width = descriptors[g] & WIDTH_MASK, held = 0;
        uint64_t pending = 0, mask = ((uint64_t)1 << width) - 1;
        for (int i = g * GROUP; i < (g + 1) * GROUP; i++) {
            uint32_t gap = i < taken ? gap_at(values, i) : 0;
            if (!fits(gap, descriptors[g])) {
                store16(patch, i);
                memcpy(patch + 2, &gap, 4);
                patch += EXCEPTION;
                exceptions++;
                gap = 0;
            }
            pending |= (gap & mask) << held;
            if ((held += width) >= 32) {
                memcpy(bits, &pending, 4);
                bits += 4;
                pending >>= 32;
                held -= 32;
            }
        }
    }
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
    for (const uint8_t *patch = page + size; exceptions--; patch += EXCEPTION) {
        if (load16(patch) >= count) return false;
        memcpy(out + load16(patch), patch + 2, 4);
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

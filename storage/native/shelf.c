/* A cursor's shelf keeps unpacked what it took from the cache last. A thin frontier wants a list
   or two of such a slice in each superstep, for some dozens of supersteps, so the oldest go first. */
#include <string.h>

#include "native.h"

enum {
    SHELF_BYTES = (4 << 20) - SLACK, /* two huge pages */
    ROOM = SHELF_BYTES - SHELF_TAGS * sizeof(Tag),
};

bool shelf_open(Shelf *shelf) {
    if (!shelf->tags) shelf->tags = memory_map(SHELF_BYTES);
    return shelf->tags;
}

void shelf_close(Shelf *shelf) { memory_unmap(shelf->tags, SHELF_BYTES); }

static Tag *tag_for(const Shelf *shelf, const Column *column, int64_t entry) {
    return &shelf->tags[((entry >> SHELF_SHIFT) + (intptr_t)column) & (SHELF_TAGS - 1)];
}

const Tag *shelf_find(const Shelf *shelf, const Column *column, int64_t entry) {
    const Tag *tag = tag_for(shelf, column, entry);
    bool holds = tag->column == column && tag->low <= entry && entry < tag->high;
    return holds && tag->position >= shelf->oldest ? tag : NULL;
}

/* Keeps entries low .. high - 1, which lie at `base` as in a window, in place of the oldest. */
void shelf_put(Shelf *shelf, const Column *column, int64_t low, int64_t high, int64_t base) {
    int64_t size = (high - low) * column->item;
    if (shelf->newest % ROOM + size > ROOM) shelf->newest += ROOM - shelf->newest % ROOM;
    uint8_t *place = (uint8_t *)(shelf->tags + SHELF_TAGS) + shelf->newest % ROOM;
    memcpy(place, (const void *)(intptr_t)(base + low * column->item), (size_t)size);
    *tag_for(shelf, column, low) =
        (Tag){column, low, high, (intptr_t)place - low * column->item, shelf->newest};
    shelf->newest += (size + 7) / 8 * 8;
    shelf->oldest = shelf->newest - ROOM;
}

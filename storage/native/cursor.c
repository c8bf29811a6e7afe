/* A cursor serves one thread. A kernel gives it a plan, the ascending ranges of entries that it
   will want, and then seeks to each. Nothing is read while seeks hit the cache. From the first miss
   on, the cursor keeps the plan's missing pages in flight, merged, in a circular buffer. Of a
   cached page, it unpacks only what is wanted. */
#include <stdlib.h>

#include "native.h"

enum { BACKLOG = 4 }; /* times the depth: requests that have come may wait behind a slow one */
enum { RUN_PAGES = 128 }; /* that one seek shows at most; it looks at each */
enum { NEAR = 128 };      /* entries that take as long to unpack as another seek takes */

struct Cursor {
    Window window;
    Reader *reader;
    Uring *uring;
    Column *column;

    const int64_t *starts, *stops; /* the plan */
    int64_t ranges;
    bool thin; /* the next supersteps will want the lists beside these */
    int64_t ahead_range, ahead_page; /* how far reading ahead has come */
    int64_t seek_range;              /* how far seeks have come */
    int64_t used_range;              /* how far counting bytes_used has come */

    Request *requests; /* in flight or unconsumed: oldest .. newest - 1, in a ring */
    int64_t oldest, newest;
    int64_t consumed; /* pages of the oldest request */
    uint8_t *buffer;  /* buffer_pages for requests, then one spare page */
    int64_t buffer_pages, free_page, free_count;

    const uint8_t *fresh; /* the window's page, if it came from the device */
    int counted;
    uint32_t entries[PAGE_ENTRIES + SLACK / 4];
};

static int64_t min(int64_t a, int64_t b) { return a < b ? a : b; }
static int64_t max(int64_t a, int64_t b) { return a > b ? a : b; }

static int64_t page_of(const Column *column, int64_t entry) {
    int64_t page = column->coarse[entry >> COARSE_SHIFT];
    while (column->starts[page + 1] <= entry) page++;
    return page;
}

static Request *request_at(const Cursor *cursor, int64_t index) {
    return &cursor->requests[index % (BACKLOG * cursor->reader->depth)];
}

static int64_t in_flight(const Cursor *cursor) {
    return cursor->uring ? uring_collect(cursor->uring) : cursor->newest - cursor->oldest;
}

static int64_t fail(Cursor *cursor, int64_t error, int64_t page) {
    cursor->window.error = error;
    cursor->window.error_page = page;
    cursor->window.error_column = cursor->column;
    return error;
}

/* Returns the plan's next page that is not cached, or -1, without passing it. */
static int64_t next_missing(Cursor *cursor) {
    const Column *column = cursor->column;
    while (cursor->ahead_range < cursor->ranges) {
        int64_t from = max(cursor->starts[cursor->ahead_range], column->starts[cursor->ahead_page]);
        if (from >= cursor->stops[cursor->ahead_range]) {
            cursor->ahead_range++;
            continue;
        }
        cursor->ahead_page = page_of(column, from);
        if (!column->slots[cursor->ahead_page]) return cursor->ahead_page;
        cursor->ahead_page++;
    }
    return -1;
}

/* Issues requests while there is room for one of full size. */
static void read_ahead(Cursor *cursor) {
    Reader *reader = cursor->reader;
    int64_t page;
    int64_t largest = min(reader->request_pages, cursor->buffer_pages / 2);
    int64_t last = min(cursor->newest + reader->depth - in_flight(cursor),
                       cursor->oldest + BACKLOG * reader->depth);
    while (cursor->newest < last && cursor->free_count >= largest &&
           (page = next_missing(cursor)) >= 0) {
        int64_t block_pages = cursor->column->block_pages;
        int64_t room = min(largest, cursor->buffer_pages - cursor->free_page);
        int64_t limit = min(page + room, (page / block_pages + 1) * block_pages), end = page;
        for (int64_t next = page; next >= 0 && next < limit && next - end <= reader->merge_gap;
             next = next_missing(cursor))
            cursor->ahead_page = end = next + 1;
        Request *request = request_at(cursor, cursor->newest++);
        *request = (Request){.column = cursor->column,
                             .page = page,
                             .count = end - page,
                             .buffer = cursor->buffer + cursor->free_page * PAGE};
        cursor->free_page = (cursor->free_page + request->count) % cursor->buffer_pages;
        cursor->free_count -= request->count;
        cursor->window.reads++;
        cursor->window.bytes_read += request->count * PAGE;
        if (cursor->uring) uring_add(cursor->uring, reader, request);
        else pool_submit(reader->pool, request);
    }
    if (cursor->uring) uring_submit(cursor->uring);
}

/* Reads finish in any order, and each that does is replaced while the oldest is awaited. */
static void await(Cursor *cursor, Request *request) {
    if (!cursor->uring) pool_wait(cursor->reader->pool, request);
    while (!request->done) {
        read_ahead(cursor);
        if (!request->done) uring_wait(cursor->uring);
    }
}

/* Checks, decodes and caches a page that came from the device. */
static int64_t accept(Cursor *cursor, int64_t number, const uint8_t *page) {
    Column *column = cursor->column;
    if (!page_intact(page, column->seed, number)) return fail(cursor, BAD_CHECKSUM, number);
    if (!page_decode(column, number, page, cursor->entries))
        return fail(cursor, BAD_CONTENT, number);
    if (column->unpacked) unpacked_put(column, number, cursor->entries);
    else
        cache_put(cursor->reader->cache, column, number, cursor->window.sweep, page,
                  cursor->entries);
    return 0;
}

/* Consumes the pages in flight up to `target`, and points `fresh` at that one if it is there. */
static int64_t consume(Cursor *cursor, int64_t target) {
    while (cursor->oldest < cursor->newest) {
        Request *request = request_at(cursor, cursor->oldest);
        int64_t number = request->page + cursor->consumed;
        if (number > target) break;
        if (cursor->consumed == request->count) {
            /* Freed no sooner, because `fresh` pointed into it. */
            cursor->free_count += request->count;
            cursor->consumed = 0;
            cursor->oldest++;
            continue;
        }
        await(cursor, request);
        int error = request_finish(cursor->reader, request);
        if (error) return fail(cursor, error, number);
        const uint8_t *page = request->buffer + cursor->consumed++ * PAGE;
        if (accept(cursor, number, page)) return cursor->window.error;
        /* What the device wrote is in no cache, and processors do not look past a page's end. */
        for (int at = PAGE; at < 2 * PAGE && cursor->consumed < request->count; at += 64)
            __builtin_prefetch(page + at);
        if (number == target) cursor->fresh = page;
    }
    return 0;
}

/* Reads one page at once: it was outside the plan, or evicted after reading ahead had passed it. */
static int64_t read_now(Cursor *cursor, int64_t number) {
    Request request = {.column = cursor->column,
                       .page = number,
                       .count = 1,
                       .buffer = cursor->buffer + cursor->buffer_pages * PAGE};
    cursor->window.reads++;
    cursor->window.bytes_read += PAGE;
    int error = request_finish(cursor->reader, &request);
    if (error) return fail(cursor, error, number);
    cursor->fresh = request.buffer;
    return accept(cursor, number, request.buffer);
}

static void count_used(Cursor *cursor) {
    Window *window = &cursor->window;
    for (; cursor->used_range < cursor->ranges; cursor->used_range++) {
        int64_t from = max(cursor->starts[cursor->used_range], window->low);
        int64_t stop = cursor->stops[cursor->used_range], to = min(stop, window->high);
        if (from < to && to - window->low > cursor->counted)
            window->bytes_used +=
                page_bytes_used(cursor->column, cursor->fresh, (int)(from - window->low),
                                (int)(to - window->low), &cursor->counted);
        if (stop >= window->high) break;
    }
}

/* Where the entries end that are worth unpacking together with those up to `stop`. */
static int64_t wanted_until(Cursor *cursor, int64_t stop, int64_t limit) {
    int64_t range = cursor->seek_range;
    while (range < cursor->ranges && cursor->stops[range] <= stop) range++;
    for (; range < cursor->ranges && cursor->starts[range] < min(stop + NEAR, limit); range++)
        if ((stop = cursor->stops[range]) >= limit) break;
    cursor->seek_range = range;
    return min(stop, limit);
}

static void show(Window *window, int64_t low, int64_t high, int64_t base) {
    window->low = low, window->high = high, window->base = base;
}

/* Shows a page that is in the column's unpacked entries, or else has just been decoded. */
static void show_page(Cursor *cursor, int64_t page) {
    const Column *column = cursor->column;
    int64_t low = column->starts[page], base = (intptr_t)cursor->entries - low * column->item;
    show(&cursor->window, low, column->starts[page + 1],
         column->unpacked ? (intptr_t)column->unpacked : base);
}

/* Shows some of a packed page from `entry` on, if it is cached. */
static bool show_slice(Cursor *cursor, int64_t page, int64_t entry, int64_t stop) {
    Column *column = cursor->column;
    Window *window = &cursor->window;
    if (!column->slots[page]) return false;
    int64_t first = column->starts[page], limit = column->starts[page + 1];
    int64_t low = entry, high = wanted_until(cursor, stop, limit);
    int64_t aligned = entry >> SHELF_SHIFT << SHELF_SHIFT;
    bool shelved = cursor->thin && high - aligned <= SHELF_MOST && shelf_open(&window->shelf);
    if (shelved) { /* with the end of a short list that begins there */
        low = max(first, aligned);
        high = max(high, min(limit, aligned + (1 << SHELF_SHIFT) + 4));
    }
    Slice slice = {(int)(low - first), (int)(high - first)};
    if (!cache_get(cursor->reader->cache, column, page, window->sweep, &slice, cursor->entries))
        return false;
    show(window, first + slice.low, first + slice.high,
         (intptr_t)cursor->entries - (first + slice.low) * column->item);
    if (shelved) shelf_put(&window->shelf, column, low, high, window->base);
    return true;
}

static bool show_cached(Cursor *cursor, int64_t page, int64_t entry, int64_t stop) {
    if (!cursor->column->unpacked) return show_slice(cursor, page, entry, stop);
    if (!unpacked_has(cursor->column, page)) return false;
    show_page(cursor, page);
    return true;
}

static int64_t load(Cursor *cursor, int64_t page, int64_t entry, int64_t stop) {
    bool reading = cursor->oldest < cursor->newest;
    bool cached = show_cached(cursor, page, entry, stop);
    if (!cached && reading && consume(cursor, page)) return cursor->window.error;
    if (cached || cursor->fresh) {
        /* Topping up by halves keeps the system calls few. */
        if (reading && 2 * in_flight(cursor) <= cursor->reader->depth) read_ahead(cursor);
        return 0;
    }
    if (cursor->ahead_page <= page) {
        cursor->ahead_page = page;
        read_ahead(cursor);
        if (consume(cursor, page)) return cursor->window.error;
    }
    return cursor->fresh ? 0 : read_now(cursor, page);
}

/* A worker unpacks only its own share of a column. The window then shows the pages that follow. */
static void open_ahead(Cursor *cursor, int64_t page) {
    const Column *column = cursor->column;
    if (!column->unpacked || cursor->oldest < cursor->newest) return; /* seeks top up the reads */
    int64_t end = page + 1, limit = min(page + RUN_PAGES, column->pages);
    while (end < limit && unpacked_has(column, end)) end++;
    cursor->window.high = column->starts[end];
}

static bool is_wide(const Column *column) {
    return column->unpacked && column->cached == column->pages;
}

/* Once all of a column is unpacked, the window shows all of it and kernels seek no more. */
static void open_wide(Cursor *cursor) {
    const Column *column = cursor->column;
    if (!is_wide(column)) return;
    cursor->window.low = 0;
    cursor->window.high = column->starts[column->pages];
    cursor->window.base = (intptr_t)column->unpacked;
}

static int64_t seek(Cursor *cursor, int64_t entry, int64_t stop) {
    Column *column = cursor->column;
    Window *window = &cursor->window;
    cursor->fresh = NULL;
    const Tag *tag = window->shelf.tags ? shelf_find(&window->shelf, column, entry) : NULL;
    if (tag && stop <= tag->high) {
        show(window, tag->low, tag->high, tag->base);
        return 0;
    }
    int64_t page = page_of(column, entry);
    window->low = window->high = 0;
    if (load(cursor, page, entry, stop)) return window->error;
    if (cursor->fresh) {
        show_page(cursor, page);
        cursor->counted = 0;
        count_used(cursor);
    } else {
        open_ahead(cursor, page);
        open_wide(cursor);
    }
    return 0;
}

/* Waits for whatever is in flight, and forgets it. */
static void abandon(Cursor *cursor) {
    cursor->ranges = 0;
    for (; cursor->oldest < cursor->newest; cursor->oldest++)
        await(cursor, request_at(cursor, cursor->oldest));
    cursor->consumed = cursor->free_page = 0;
    cursor->free_count = cursor->buffer_pages;
}

static int64_t plan(Cursor *cursor, Column *column, const int64_t *starts, const int64_t *stops,
                    int64_t ranges) {
    Window *window = &cursor->window;
    bool unconsumed = false;
    cursor->ranges = 0; /* the old plan's arrays have been overwritten */
    if (cursor->oldest < cursor->newest) {
        unconsumed = cursor->oldest + 1 < cursor->newest ||
                     cursor->consumed < request_at(cursor, cursor->oldest)->count;
        if (consume(cursor, INT64_MAX)) return window->error; /* they are worth caching */
        abandon(cursor);
    }
    if (unconsumed || column != cursor->column) {
        window->low = window->high = 0;
        cursor->fresh = NULL;
    }
    cursor->column = column;
    cursor->starts = starts;
    cursor->stops = stops;
    cursor->ranges = ranges;
    cursor->thin = false;
    cursor->ahead_range = cursor->ahead_page = cursor->seek_range = cursor->used_range = 0;
    if (cursor->fresh) count_used(cursor);
    else if (column) open_wide(cursor);
    return 0;
}

/* Lists in any order: the vertex of each, and its entries. */
typedef struct {
    uint32_t *vertices;
    int64_t *starts, *stops;
    int64_t count;
} Batch;

static bool has_entries(const Column *column, int64_t start, int64_t stop) {
    for (int64_t page = page_of(column, start); column->starts[page] < stop; page++)
        if (!column->slots[page]) return false;
    return true;
}

/* Moves the lists that a column has cached to the front, and leaves the batch counting those. */
static void cached_first(const Column *column, Batch *batch) {
    for (int64_t i = is_wide(column) ? batch->count : 0; i < batch->count;) {
        uint32_t vertex = batch->vertices[i];
        int64_t start = batch->starts[i], stop = batch->stops[i];
        if (has_entries(column, start, stop)) {
            i++;
            continue;
        }
        int64_t last = --batch->count;
        batch->vertices[i] = batch->vertices[last], batch->vertices[last] = vertex;
        batch->starts[i] = batch->starts[last], batch->starts[last] = start;
        batch->stops[i] = batch->stops[last], batch->stops[last] = stop;
    }
}

static bool ascend(const uint32_t *vertices, int64_t count) {
    for (int64_t i = 1; i < count; i++)
        if (vertices[i] < vertices[i - 1]) return false;
    return true;
}

static int by_vertex(const void *a, const void *b) {
    uint32_t first = *(const uint32_t *)a, second = *(const uint32_t *)b;
    return (first > second) - (first < second);
}

static int by_entry(const void *a, const void *b) {
    int64_t first = *(const int64_t *)a, second = *(const int64_t *)b;
    return (first > second) - (first < second);
}

/* Plans for lists in any order, with their weights if there is such a column. Those that must be
   read move to the end, ascending. Their reads begin now, and go on while the others are served. */
static int64_t plan_unordered(Cursor *cursor, Column *column, Cursor *weights, Column *weight_column,
                              uint32_t *vertices, int64_t *starts, int64_t *stops, int64_t count) {
    bool ascending = ascend(vertices, count);
    Batch cached = {vertices, starts, stops, ascending ? 0 : count};
    cached_first(column, &cached);
    if (weight_column) cached_first(weight_column, &cached);
    int64_t first = cached.count, missing = count - first;
    if (!ascending) { /* a greater vertex has greater entries, so the three stay in step */
        qsort(vertices + first, (size_t)missing, sizeof *vertices, by_vertex);
        qsort(starts + first, (size_t)missing, sizeof *starts, by_entry);
        qsort(stops + first, (size_t)missing, sizeof *stops, by_entry);
    }
    for (int kind = 0; kind < 1 + !!weight_column; kind++) {
        Cursor *next = kind ? weights : cursor;
        if (plan(next, kind ? weight_column : column, starts + first, stops + first, missing))
            return next->window.error;
        next->thin = true;
        if (!ascending) read_ahead(next);
    }
    return 0;
}

void cursor_rest(Cursor *cursor) {
    if (!cursor->window.error) plan(cursor, NULL, NULL, NULL, 0);
    abandon(cursor);
    cursor->column = NULL;
}

Cursor *cursor_new(Reader *reader, int64_t buffer_pages) {
    Cursor *cursor = calloc(1, sizeof *cursor);
    if (!cursor) return NULL;
    cursor->window.seek = seek;
    cursor->window.plan = plan;
    cursor->window.plan_unordered = plan_unordered;
    cursor->reader = reader;
    cursor->free_count = cursor->buffer_pages = buffer_pages;
    cursor->buffer = memory_map((size_t)(buffer_pages + 1) * PAGE);
    cursor->requests = calloc((size_t)reader->depth * BACKLOG, sizeof(Request));
    /* Rings can run out with descriptors or locked memory; the pool then serves this cursor. */
    if (reader->use_uring) cursor->uring = uring_new((unsigned)reader->depth);
    if (cursor->buffer && cursor->requests) return cursor;
    cursor_free(cursor);
    return NULL;
}

void cursor_free(Cursor *cursor) {
    abandon(cursor);
    uring_free(cursor->uring);
    shelf_close(&cursor->window.shelf);
    memory_unmap(cursor->buffer, (size_t)(cursor->buffer_pages + 1) * PAGE);
    free(cursor->requests);
    free(cursor);
}

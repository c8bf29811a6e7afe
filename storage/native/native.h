/* The native reader: checksummed pages, a page cache, and cursors that read ahead. */
#ifndef DASKGRAPH_NATIVE_H
#define DASKGRAPH_NATIVE_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "daskgraph needs a little-endian machine"
#endif

enum {
    PAGE = 4096,
    HEADER = 8,           /* CRC32C (4 bytes), entries (2), exceptions (2) */
    GROUP = 32,           /* gaps that share one bit width */
    PAGE_ENTRIES = 16384, /* keeps an unpacked page within 64 KiB */
    SLACK = 1024,         /* vector loads, and kernels that look ahead, may read this far past the end */
    MARKS = 32,           /* in a page's guide, which then takes a sixteenth of its room */
    COARSE_SHIFT = 10,    /* the page directory has a row for every 1024 entries */
};

typedef enum { PACKED, RAW, PLAIN } Codec; /* RAW holds vertices, PLAIN holds weights */

/* Failures that are not an errno. */
enum { BAD_CHECKSUM = -1, BAD_CONTENT = -2, CUT_SHORT = -3 };

/* ---- crc.c, codec.c, unpack.c: the page format ---- */

const char *crc_select(bool portable);
void page_seal(uint8_t *page, uint32_t seed, int64_t number);
bool page_intact(const uint8_t *page, uint32_t seed, int64_t number);

/* A group's descriptor byte holds its width and whether its gaps are signed. */
enum { WIDTH_MASK = 0x3f, SIGNED = 0x80, WIDEST_NARROW = 25 };

typedef struct {
    const char *name;
    /* Unpacks whole groups into gaps. */
    void (*unpack)(const uint8_t *descriptors, int groups, const uint8_t *bits, uint32_t *out);
    /* Replaces gaps by running sums; returns the largest (sum - low), modulo 2^32. */
    uint32_t (*accumulate)(uint32_t *values, int count, uint32_t low);
} Unpacker;

extern Unpacker unpacker;
void unpacker_select(bool portable);

int64_t page_pack(const uint32_t *values, int64_t count, const int64_t *list_ends, int64_t lists,
                  uint8_t *page);

typedef struct Reader Reader;

/* The neighbours or the weights of one tile: entries 0 .. starts[pages], in pages, in blocks. */
typedef struct Column {
    struct Column *next;
    char *prefix; /* block b is the file "<prefix>/c.<b>.0" under the reader's folder */
    Codec codec;
    int64_t item, pages, block_pages;
    uint32_t seed, low, high; /* vertices lie in low .. high - 1 */
    int64_t *starts;          /* first entry of each page */
    uint32_t *coarse;
    int64_t keep_from;        /* pages from here on form the static part of the cache */
    _Atomic int32_t *slots;   /* 0 if a page is not cached */
    _Atomic int64_t cached;
    uint8_t *unpacked;        /* all entries side by side, where the cache has room for that */
} Column;

bool page_decode(const Column *column, int64_t number, const uint8_t *page, void *out);

/* Places in a packed page from which it can be unpacked, so that a short list costs a few groups. */
typedef struct {
    struct {
        uint32_t before;      /* the vertex before the first there */
        uint16_t bits, patch; /* where its group lies in the page, and its first exception */
    } marks[MARKS];
    uint16_t shift, end; /* marks are 1 << shift groups apart; where the exceptions end */
} Guide;

/* Entries low .. high - 1 of a page, counted from its first. */
typedef struct {
    int low, high;
} Slice;

void page_guide(const Column *column, const uint8_t *page, const uint32_t *entries, Guide *guide);
void page_decode_slice(const Column *column, const uint8_t *page, const Guide *guide, Slice *slice,
                       void *out);

/* Ascending ranges of a column's entries, and where each belongs in `out`. */
typedef struct {
    const int64_t *starts, *stops, *places;
    int64_t count;
    uint8_t *out;
    int64_t room;   /* entries in `out` */
    int64_t next;   /* the first range that is not complete */
    int64_t copied; /* entries */
} Ranges;

bool page_copy(const Column *column, int64_t number, const uint8_t *page, Ranges *ranges);
int64_t page_bytes_used(const Column *column, const uint8_t *page, int from, int to, int *done);

/* ---- cache.c ---- */

typedef struct Cache Cache;

void *memory_map(size_t size);
void memory_unmap(void *memory, size_t size);
Cache *cache_new(int64_t pages);
void cache_free(Cache *cache);
bool cache_get(Cache *cache, Column *column, int64_t number, int64_t sweep, Slice *slice, void *out);
void cache_put(Cache *cache, Column *column, int64_t number, int64_t sweep, const uint8_t *page,
               const uint32_t *entries);
void unpacked_put(Column *column, int64_t number, const void *entries);
bool unpacked_has(const Column *column, int64_t number);

/* ---- shelf.c; read/cursor.py looks things up there too ---- */

enum {
    SHELF_SHIFT = 6,      /* slices begin 64 entries apart */
    SHELF_MOST = 256,     /* entries that are asked for; more are wanted all at once, and not again */
    SHELF_TAGS = 1 << 15, /* several times the slices that fit, so that few meet */
};

typedef struct {
    const Column *column;
    int64_t low, high, base; /* as in a Window */
    int64_t position;        /* of its first byte, among all that were ever put on the shelf */
} Tag;

typedef struct {
    Tag *tags; /* the slices follow them, in a ring */
    int64_t oldest, newest;
} Shelf;

bool shelf_open(Shelf *shelf);
void shelf_close(Shelf *shelf);
const Tag *shelf_find(const Shelf *shelf, const Column *column, int64_t entry);
void shelf_put(Shelf *shelf, const Column *column, int64_t low, int64_t high, int64_t base);

/* ---- io.c, uring.c: two ways to keep reads in flight ---- */

typedef struct Uring Uring;
typedef struct Pool Pool;

typedef struct Request {
    struct Request *next;
    const Column *column;
    int64_t page, count; /* consecutive pages of one block */
    uint8_t *buffer;
    int64_t result;      /* bytes read, or minus an errno */
    atomic_bool done;
} Request;

struct Reader {
    int folder;
    bool direct, use_uring;
    int depth, merge_gap, request_pages;
    Cache *cache;
    Pool *pool;
    Column *columns;
};

int block_open(const Reader *reader, const Column *column, int64_t page);
int request_finish(const Reader *reader, Request *request);
Pool *pool_new(Reader *reader);
void pool_free(Pool *pool);
void pool_submit(Pool *pool, Request *request);
void pool_wait(Pool *pool, Request *request);
Uring *uring_new(unsigned depth);
void uring_free(Uring *ring);
void uring_add(Uring *ring, const Reader *reader, Request *request);
void uring_submit(Uring *ring);
int uring_collect(Uring *ring);
void uring_wait(Uring *ring);

/* ---- cursor.c ---- */

typedef struct Cursor Cursor;

/* Kernels see this as an array of int64; read/cursor.py names the same fields. */
typedef struct {
    int64_t low, high; /* entries low .. high - 1 are ready, entry e at base + e * item */
    int64_t base;
    int64_t (*seek)(Cursor *, int64_t entry, int64_t stop);
    int64_t (*plan)(Cursor *, Column *, const int64_t *starts, const int64_t *stops, int64_t n);
    int64_t (*plan_unordered)(Cursor *, Column *, Cursor *weights, Column *weight_column,
                              uint32_t *vertices, int64_t *starts, int64_t *stops, int64_t n);
    int64_t sweep; /* not 0 during a sweep: names the columns that it reads */
    int64_t reads, bytes_read, bytes_used;
    int64_t error, error_page;
    const Column *error_column;
    Shelf shelf;
} Window;

Cursor *cursor_new(Reader *reader, int64_t buffer_pages);
void cursor_rest(Cursor *cursor);
void cursor_free(Cursor *cursor);

#endif

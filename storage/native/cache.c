/* The edge cache. With room for everything, a column keeps its entries unpacked and nothing is
   evicted. Otherwise pages stay packed in a clock cache, sharded so that threads seldom meet. */
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "native.h"

enum {
    MAX_SHARDS = 61,  /* prime, so that regular strides of pages spread evenly */
    SHARD_PAGES = 16, /* a smaller shard would make the clock a poor judge */
    SWEEP_PROBES = 4, /* a sweep gives up on caching a page after this many slots */
    FILLING = -1,
    FILLED = 1,
};

typedef struct {
    Column *column;
    int64_t page, sweep;
    bool referenced;
} Slot;

typedef struct {
    pthread_mutex_t lock;
    int32_t first, size, used;
    int32_t hand, sweep_hand;
} Shard;

struct Cache {
    int64_t pages, shard_count;
    uint8_t *memory;
    Slot *slots;
    Guide *guides; /* apart from the slots, over which the clock's hand runs */
    Shard shards[MAX_SHARDS];
};

/* Zeroed, page-aligned memory that costs nothing until touched, on huge pages where possible. */
void *memory_map(size_t size) {
    void *memory = mmap(NULL, size + SLACK, PROT_READ | PROT_WRITE,
                        MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (memory == MAP_FAILED) return NULL;
#ifdef __linux__
    madvise(memory, size + SLACK, MADV_HUGEPAGE);
    madvise(memory, size + SLACK, MADV_DONTFORK); /* a fork during direct I/O corrupts buffers */
#endif
    return memory;
}

void memory_unmap(void *memory, size_t size) {
    if (memory) munmap(memory, size + SLACK);
}

Cache *cache_new(int64_t pages) {
    Cache *cache = calloc(1, sizeof *cache);
    if (!cache) return NULL;
    cache->pages = pages;
    cache->shard_count = pages / SHARD_PAGES >= MAX_SHARDS ? MAX_SHARDS : 1;
    for (int64_t s = 0; s < cache->shard_count; s++) {
        Shard *shard = &cache->shards[s];
        pthread_mutex_init(&shard->lock, NULL);
        shard->first = (int32_t)(pages * s / cache->shard_count);
        shard->size = (int32_t)(pages * (s + 1) / cache->shard_count - shard->first);
    }
    cache->memory = memory_map((size_t)pages * PAGE);
    cache->slots = calloc((size_t)pages + 1, sizeof(Slot));
    cache->guides = calloc((size_t)pages + 1, sizeof(Guide));
    if (cache->memory && cache->slots && cache->guides) return cache;
    cache_free(cache);
    return NULL;
}

void cache_free(Cache *cache) {
    if (!cache) return;
    for (int64_t s = 0; s < cache->shard_count; s++) pthread_mutex_destroy(&cache->shards[s].lock);
    memory_unmap(cache->memory, (size_t)cache->pages * PAGE);
    free(cache->slots);
    free(cache->guides);
    free(cache);
}

static Shard *lock_shard(Cache *cache, const Column *column, int64_t page) {
    Shard *shard = &cache->shards[cache->shard_count > 1 ? (page + column->seed) % MAX_SHARDS : 0];
    pthread_mutex_lock(&shard->lock);
    return shard;
}

bool cache_get(Cache *cache, Column *column, int64_t number, int64_t sweep, Slice *slice, void *out) {
    if (!column->slots[number]) return false;
    Shard *shard = lock_shard(cache, column, number);
    int64_t index = column->slots[number] - 1;
    if (index >= 0) {
        cache->slots[index].referenced = true;
        if (sweep) cache->slots[index].sweep = sweep;
        page_decode_slice(column, cache->memory + index * PAGE, &cache->guides[index], slice, out);
    }
    pthread_mutex_unlock(&shard->lock);
    return index >= 0;
}

/* Returns a slot to fill, or -1. A sweep never evicts a page that the same kind of sweep uses:
   plain clock would evict each page just before the next pass needs it. Sweeps have a hand of their
   own. If their probes moved the clock's, it would evict every few pages instead of a run of them,
   and the next pass would need a read for each hole. */
static int64_t choose_slot(Cache *cache, Shard *shard, int64_t sweep) {
    if (shard->used < shard->size) return shard->first + shard->used++;
    int32_t *hand = sweep ? &shard->sweep_hand : &shard->hand;
    for (int probes = sweep ? SWEEP_PROBES : 2 * shard->size; probes && shard->size; probes--) {
        int64_t index = shard->first + *hand;
        Slot *slot = &cache->slots[index];
        *hand = (*hand + 1) % shard->size;
        if (slot->page >= slot->column->keep_from || (sweep && slot->sweep == sweep)) continue;
        if (sweep || !slot->referenced) {
            slot->column->slots[slot->page] = 0;
            slot->column->cached--;
            return index;
        }
        slot->referenced = false;
    }
    return -1;
}

/* `entries` are those of the page, decoded. */
void cache_put(Cache *cache, Column *column, int64_t number, int64_t sweep, const uint8_t *page,
               const uint32_t *entries) {
    Shard *shard = lock_shard(cache, column, number);
    if (!column->slots[number]) {
        int64_t index = choose_slot(cache, shard, number >= column->keep_from ? 0 : sweep);
        if (index >= 0) {
            memcpy(cache->memory + index * PAGE, page, PAGE);
            cache->slots[index] = (Slot){column, number, sweep, false};
            page_guide(column, page, entries, &cache->guides[index]);
            column->slots[number] = (int32_t)index + 1;
            column->cached++;
        }
    }
    pthread_mutex_unlock(&shard->lock);
}

/* Returns once the page's entries are in place, whichever thread put them there. */
void unpacked_put(Column *column, int64_t number, const void *entries) {
    int32_t absent = 0;
    if (atomic_compare_exchange_strong(&column->slots[number], &absent, FILLING)) {
        int64_t first = column->starts[number], count = column->starts[number + 1] - first;
        memcpy(column->unpacked + first * column->item, entries, (size_t)(count * column->item));
        column->slots[number] = FILLED;
        column->cached++;
    }
    while (!unpacked_has(column, number)) sched_yield();
}

bool unpacked_has(const Column *column, int64_t number) { return column->slots[number] == FILLED; }

/* Reads through io_uring, one ring for each cursor. It uses the system calls directly, so that
   building needs nothing but a C compiler. A request that fails here is left for request_finish. */
#include "native.h"

#if defined(__linux__) && __has_include(<linux/io_uring.h>)
#include <errno.h>
#include <linux/io_uring.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

struct Uring {
    int fd;
    struct io_uring_params layout;
    uint8_t *rings;
    size_t rings_size;
    struct io_uring_sqe *entries;
    unsigned added; /* entries that the kernel has not taken yet */
    int in_flight;
    int block_fd;   /* the block last opened, which those entries read */
    const Column *column;
    int64_t block;
};

#define FIELD(ring, offset) ((_Atomic unsigned *)((ring)->rings + (ring)->layout.offset))

static void *share(const Uring *ring, size_t size, off_t offset) {
    void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, ring->fd, offset);
    return memory == MAP_FAILED ? NULL : memory;
}

Uring *uring_new(unsigned depth) {
    Uring *ring = calloc(1, sizeof *ring);
    if (!ring) return NULL;
    struct io_uring_params *layout = &ring->layout;
    ring->block_fd = -1;
    ring->fd = (int)syscall(__NR_io_uring_setup, depth, layout);
    /* This feature came with IORING_OP_READ, and after the single mapping for both rings. */
    if (ring->fd >= 0 && (layout->features & IORING_FEAT_RW_CUR_POS)) {
        size_t submitted = layout->sq_off.array + layout->sq_entries * sizeof(unsigned);
        size_t completed = layout->cq_off.cqes + layout->cq_entries * sizeof(struct io_uring_cqe);
        ring->rings_size = submitted > completed ? submitted : completed;
        ring->rings = share(ring, ring->rings_size, IORING_OFF_SQ_RING);
        ring->entries = share(ring, layout->sq_entries * sizeof *ring->entries, IORING_OFF_SQES);
    }
    if (ring->rings && ring->entries) return ring;
    uring_free(ring);
    return NULL;
}

void uring_free(Uring *ring) {
    if (!ring) return;
    if (ring->rings) munmap(ring->rings, ring->rings_size);
    if (ring->entries) munmap(ring->entries, ring->layout.sq_entries * sizeof *ring->entries);
    if (ring->block_fd >= 0) close(ring->block_fd);
    if (ring->fd >= 0) close(ring->fd);
    free(ring);
}

static long enter(Uring *ring, unsigned submit, unsigned wait) {
    return syscall(__NR_io_uring_enter, ring->fd, submit, wait, wait ? IORING_ENTER_GETEVENTS : 0,
                   NULL, 0);
}

void uring_submit(Uring *ring) {
    while (ring->added) {
        long taken = enter(ring, ring->added, 0);
        if (taken == 0 || (taken < 0 && errno != EINTR)) break;
        if (taken < 0) continue;
        ring->added -= (unsigned)taken;
        ring->in_flight += (int)taken;
    }
    for (; ring->added; ring->added--) { /* take back what the kernel refused */
        unsigned index = --*FIELD(ring, sq_off.tail) & (ring->layout.sq_entries - 1);
        ((Request *)(uintptr_t)ring->entries[index].user_data)->done = true;
    }
}

void uring_add(Uring *ring, const Reader *reader, Request *request) {
    const Column *column = request->column;
    int64_t block = request->page / column->block_pages;
    if (ring->block_fd < 0 || ring->column != column || ring->block != block) {
        uring_submit(ring); /* from then on the kernel holds the old file open by itself */
        if (ring->block_fd >= 0) close(ring->block_fd);
        ring->block_fd = block_open(reader, column, request->page);
        ring->column = column;
        ring->block = block;
    }
    if (ring->block_fd < 0) {
        request->done = true;
        return;
    }
    unsigned index = *FIELD(ring, sq_off.tail) & (ring->layout.sq_entries - 1);
    ring->entries[index] = (struct io_uring_sqe){
        .opcode = IORING_OP_READ,
        .fd = ring->block_fd,
        .off = (uint64_t)(request->page % column->block_pages * PAGE),
        .addr = (uintptr_t)request->buffer,
        .len = (unsigned)(request->count * PAGE),
        .user_data = (uintptr_t)request,
    };
    FIELD(ring, sq_off.array)[index] = index;
    ++*FIELD(ring, sq_off.tail);
    ring->added++;
}

/* Marks the requests that have finished, and returns how many have not. */
int uring_collect(Uring *ring) {
    const struct io_uring_cqe *completions = (void *)(ring->rings + ring->layout.cq_off.cqes);
    unsigned head = *FIELD(ring, cq_off.head), tail = *FIELD(ring, cq_off.tail);
    if (head == tail) return ring->in_flight;
    for (; head != tail; head++, ring->in_flight--) {
        const struct io_uring_cqe *completion = &completions[head & (ring->layout.cq_entries - 1)];
        Request *finished = (Request *)(uintptr_t)completion->user_data;
        finished->result = completion->res;
        finished->done = true;
    }
    *FIELD(ring, cq_off.head) = head;
    return ring->in_flight;
}

/* Returns when some request can be collected, or on a signal. */
void uring_wait(Uring *ring) { enter(ring, 0, 1); }

#else
Uring *uring_new(unsigned depth) { return (void)depth, NULL; }
void uring_free(Uring *ring) { (void)ring; }
void uring_add(Uring *ring, const Reader *reader, Request *r) { (void)ring, (void)reader, (void)r; }
void uring_submit(Uring *ring) { (void)ring; }
int uring_collect(Uring *ring) { return (void)ring, 0; }
void uring_wait(Uring *ring) { (void)ring; }
#endif

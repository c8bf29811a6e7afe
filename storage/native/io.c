/* Blocking reads, and the pool of threads that keeps many of them in flight. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "native.h"

enum {
    MAX_THREADS = 32, /* beyond this, switching threads costs more than the extra depth gains */
    STACK = 1 << 18,
};

struct Pool {
    const Reader *reader;
    pthread_mutex_t lock;
    pthread_cond_t work, progress;
    Request *first, *last;
    int queued, idle, thread_count;
    bool stopping;
    pthread_t threads[MAX_THREADS];
};

/* Opens the block that holds a page; returns a descriptor or minus an errno. Descriptors are not
   kept, because a store can have more blocks than a process may open. */
int block_open(const Reader *reader, const Column *column, int64_t page) {
    char path[256];
    snprintf(path, sizeof path, "%s/c.%lld.0", column->prefix,
             (long long)(page / column->block_pages));
    int flags = O_RDONLY | O_CLOEXEC, fd;
#ifdef O_DIRECT
    if (reader->direct) flags |= O_DIRECT;
#endif
    do fd = openat(reader->folder, path, flags);
    while (fd < 0 && errno == EINTR);
    if (fd < 0) return -errno;
#ifdef F_NOCACHE
    if (reader->direct) fcntl(fd, F_NOCACHE, 1);
#endif
    return fd;
}

/* Reads whatever a request still lacks, so it also retries short, interrupted and failed reads.
   Returns 0, an errno or CUT_SHORT. */
int request_finish(const Reader *reader, Request *request) {
    int64_t size = request->count * PAGE, have = request->result > 0 ? request->result : 0;
    if (have == size) return 0;
    int fd = block_open(reader, request->column, request->page), error = 0;
    if (fd < 0) return -fd;
    int64_t offset = request->page % request->column->block_pages * PAGE;
    while (have < size && !error) {
        int64_t from = reader->direct ? have / PAGE * PAGE : have;
        ssize_t got = pread(fd, request->buffer + from, (size_t)(size - from), offset + from);
        if (got < 0) error = errno == EINTR ? 0 : errno;
        else if (from + got <= have) error = CUT_SHORT;
        else have = from + got;
    }
    close(fd);
    request->result = have;
    return error;
}

static void *serve(void *argument) {
    Pool *pool = argument;
    pthread_mutex_lock(&pool->lock);
    while (!pool->stopping) {
        Request *request = pool->first;
        if (!request) {
            pool->idle++;
            pthread_cond_wait(&pool->work, &pool->lock);
            pool->idle--;
            continue;
        }
        pool->first = request->next;
        pool->queued--;
        pthread_mutex_unlock(&pool->lock);
        request_finish(pool->reader, request); /* after a failure the cursor tries again */
        pthread_mutex_lock(&pool->lock);
        request->done = true;
        pthread_cond_broadcast(&pool->progress);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

static void add_thread(Pool *pool) {
    pthread_attr_t attributes;
    sigset_t all, before;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK);
    sigfillset(&all); /* signals belong to Python's threads */
    pthread_sigmask(SIG_SETMASK, &all, &before);
    if (pthread_create(&pool->threads[pool->thread_count], &attributes, serve, pool) == 0)
        pool->thread_count++;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
}

Pool *pool_new(Reader *reader) {
    Pool *pool = calloc(1, sizeof *pool);
    if (!pool) return NULL;
    pool->reader = reader;
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->work, NULL);
    pthread_cond_init(&pool->progress, NULL);
    return pool;
}

void pool_free(Pool *pool) {
    if (!pool) return;
    pthread_mutex_lock(&pool->lock);
    pool->stopping = true;
    pthread_cond_broadcast(&pool->work);
    pthread_mutex_unlock(&pool->lock);
    for (int t = 0; t < pool->thread_count; t++) pthread_join(pool->threads[t], NULL);
    pthread_mutex_destroy(&pool->lock);
    pthread_cond_destroy(&pool->work);
    pthread_cond_destroy(&pool->progress);
    free(pool);
}

void pool_submit(Pool *pool, Request *request) {
    pthread_mutex_lock(&pool->lock);
    if (pool->queued >= pool->idle && pool->thread_count < MAX_THREADS) add_thread(pool);
    if (pool->thread_count == 0) {
        request->done = true; /* the cursor reads it by itself */
    } else {
        request->next = NULL;
        if (pool->first) pool->last->next = request;
        else pool->first = request;
        pool->last = request;
        pool->queued++;
        pthread_cond_signal(&pool->work);
    }
    pthread_mutex_unlock(&pool->lock);
}

void pool_wait(Pool *pool, Request *request) {
    if (request->done) return;
    pthread_mutex_lock(&pool->lock);
    while (!request->done) pthread_cond_wait(&pool->progress, &pool->lock);
    pthread_mutex_unlock(&pool->lock);
}

/* The Python face of the native reader; storage/_native.pyi has the signatures. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "native.h"

/* A forked child must leave alone the threads, rings and buffers of its parent. */
typedef struct {
    Reader reader;
    pid_t owner;
} OwnedReader;

static size_t unpacked_size(const Column *column) {
    return (size_t)(column->starts[column->pages] * column->item);
}

static void column_free(Column *column) {
    if (column->unpacked) memory_unmap(column->unpacked, unpacked_size(column));
    free(column->prefix);
    free(column->starts);
    free(column->coarse);
    free((void *)column->slots);
    free(column);
}

static void reader_free(OwnedReader *owned) {
    Reader *reader = &owned->reader;
    if (owned->owner != getpid()) return;
    pool_free(reader->pool);
    cache_free(reader->cache);
    for (Column *column = reader->columns, *next; column; column = next) {
        next = column->next;
        column_free(column);
    }
    if (reader->folder >= 0) close(reader->folder);
    free(owned);
}

static void drop_reader(PyObject *capsule) { reader_free(PyCapsule_GetPointer(capsule, "reader")); }

static PyObject *new_reader(PyObject *Py_UNUSED(self), PyObject *args) {
    int folder, direct, use_uring, depth, merge_gap, request_pages;
    long long cache_pages;
    if (!PyArg_ParseTuple(args, "ippiiiL", &folder, &direct, &use_uring, &depth, &merge_gap,
                          &request_pages, &cache_pages))
        return NULL;
    if (depth < 1 || merge_gap < 0 || request_pages < 1 || cache_pages < 0 ||
        cache_pages >= INT32_MAX)
        return PyErr_Format(PyExc_ValueError,
                            "the queue depth, gap, request size or cache size is out of range");
    OwnedReader *owned = calloc(1, sizeof *owned);
    if (!owned) return PyErr_NoMemory();
    owned->owner = getpid();
    Reader *reader = &owned->reader;
    *reader = (Reader){-1, direct, use_uring, depth, merge_gap, request_pages,
                       cache_new(cache_pages), pool_new(reader), NULL};
    PyObject *capsule = NULL;
    if (!reader->cache || !reader->pool) PyErr_NoMemory();
    else if ((reader->folder = fcntl(folder, F_DUPFD_CLOEXEC, 0)) < 0)
        PyErr_SetFromErrno(PyExc_OSError);
    else capsule = PyCapsule_New(owned, "reader", drop_reader);
    if (!capsule) reader_free(owned);
    return capsule;
}

static bool starts_rise(const int64_t *starts, int64_t pages) {
    for (int64_t p = 0; p < pages; p++)
        if (starts[p] < 0 || starts[p + 1] <= starts[p] || starts[p + 1] - starts[p] > PAGE_ENTRIES)
            return false;
    return true;
}

static bool starts_valid(const int64_t *starts, int64_t pages) {
    return pages >= 0 && pages <= UINT32_MAX && starts[0] == 0 && starts_rise(starts, pages);
}

static bool column_fill(Column *column, const char *prefix, const Py_buffer *starts, bool unpack) {
    int64_t entries = ((const int64_t *)starts->buf)[column->pages];
    column->prefix = strdup(prefix);
    column->starts = malloc((size_t)starts->len);
    column->coarse = calloc((size_t)(entries >> COARSE_SHIFT) + 1, sizeof(uint32_t));
    column->slots = calloc((size_t)column->pages + 1, sizeof(int32_t));
    if (!column->prefix || !column->starts || !column->coarse || !column->slots) return false;
    memcpy(column->starts, starts->buf, (size_t)starts->len);
    for (int64_t entry = 0, page = 0; entry < entries; entry += 1 << COARSE_SHIFT) {
        while (column->starts[page + 1] <= entry) page++;
        column->coarse[entry >> COARSE_SHIFT] = (uint32_t)page;
    }
    return !unpack || (column->unpacked = memory_map(unpacked_size(column)));
}

static PyObject *add_column(PyObject *Py_UNUSED(self), PyObject *args) {
    PyObject *capsule, *result = NULL;
    const char *prefix;
    int codec, unpack;
    long long item, block_pages, keep_from;
    unsigned seed, low, high;
    Py_buffer starts;
    if (!PyArg_ParseTuple(args, "Osy*iLLIIILp", &capsule, &prefix, &starts, &codec, &item,
                          &block_pages, &seed, &low, &high, &keep_from, &unpack))
        return NULL;
    Reader *reader = PyCapsule_GetPointer(capsule, "reader");
    int64_t pages = starts.len / 8 - 1;
    Column *column;
    if (!reader) {
    } else if (!starts_valid(starts.buf, pages) || block_pages < 1 || low > high) {
        PyErr_SetString(PyExc_ValueError, "its page table is impossible");
    } else if (!(column = malloc(sizeof *column))) {
        PyErr_NoMemory();
    } else {
        *column = (Column){.next = reader->columns, .codec = (Codec)codec, .item = item,
                           .pages = pages, .block_pages = block_pages, .seed = seed, .low = low,
                           .high = high, .keep_from = keep_from};
        reader->columns = column;
        result = column_fill(column, prefix, &starts, unpack) ? PyLong_FromVoidPtr(column)
                                                              : PyErr_NoMemory();
    }
    PyBuffer_Release(&starts);
    return result;
}

static PyObject *cached_pages(PyObject *Py_UNUSED(self), PyObject *address) {
    const Column *column = PyLong_AsVoidPtr(address);
    return column ? PyLong_FromLongLong(column->cached) : NULL;
}

static void drop_cursor(PyObject *capsule) {
    PyObject *reader = PyCapsule_GetContext(capsule);
    if (((OwnedReader *)PyCapsule_GetPointer(reader, "reader"))->owner == getpid())
        cursor_free(PyCapsule_GetPointer(capsule, "cursor"));
    Py_DECREF(reader);
}

static PyObject *new_cursor(PyObject *Py_UNUSED(self), PyObject *args) {
    PyObject *owner;
    long long buffer_pages;
    if (!PyArg_ParseTuple(args, "OL", &owner, &buffer_pages)) return NULL;
    Reader *reader = PyCapsule_GetPointer(owner, "reader");
    if (!reader) return NULL;
    if (buffer_pages < 2) return PyErr_Format(PyExc_ValueError, "a cursor needs two pages");
    Cursor *cursor = cursor_new(reader, buffer_pages);
    if (!cursor) return PyErr_NoMemory();
    PyObject *capsule = PyCapsule_New(cursor, "cursor", drop_cursor);
    if (!capsule) {
        cursor_free(cursor);
        return NULL;
    }
    PyCapsule_SetContext(capsule, Py_NewRef(owner));
    return Py_BuildValue("NN", capsule,
                         PyMemoryView_FromMemory((char *)cursor, sizeof(Window), PyBUF_WRITE));
}

static PyObject *rest(PyObject *Py_UNUSED(self), PyObject *capsule) {
    Cursor *cursor = PyCapsule_GetPointer(capsule, "cursor");
    if (!cursor) return NULL;
    Py_BEGIN_ALLOW_THREADS
    cursor_rest(cursor);
    Py_END_ALLOW_THREADS
    Py_RETURN_NONE;
}

static PyObject *pack(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer values, ends, pages;
    if (!PyArg_ParseTuple(args, "y*y*w*", &values, &ends, &pages)) return NULL;
    int64_t count = values.len / 4, lists = ends.len / 8, done = 0, filled = 0;
    Py_BEGIN_ALLOW_THREADS
    for (; lists && done < count && filled < pages.len / PAGE; filled++)
        done += page_pack((const uint32_t *)values.buf + done, count - done, ends.buf, lists,
                          (uint8_t *)pages.buf + filled * PAGE);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&values);
    PyBuffer_Release(&ends);
    PyBuffer_Release(&pages);
    return Py_BuildValue("LL", (long long)done, (long long)filled);
}

static PyObject *copy_entries(PyObject *Py_UNUSED(self), PyObject *args) {
    int codec;
    long long item, first, fault = 0, p = 0;
    unsigned seed, low, high;
    Py_buffer table, pages, numbers, starts, stops, places, out;
    if (!PyArg_ParseTuple(args, "(iLIIILy*)y*y*(y*y*y*)w*", &codec, &item, &seed, &low, &high, &first,
                          &table, &pages, &numbers, &starts, &stops, &places, &out))
        return NULL;
    Column column = {.codec = (Codec)codec, .item = item, .pages = table.len / 8 - 1, .low = low,
                     .high = high, .starts = table.buf};
    Ranges ranges = {starts.buf, stops.buf, places.buf, starts.len / 8, out.buf, out.len / item, 0, 0};
    Py_BEGIN_ALLOW_THREADS
    for (; p < numbers.len / 8 && !fault; p++) {
        const uint8_t *page = (const uint8_t *)pages.buf + p * PAGE;
        int64_t number = ((const int64_t *)numbers.buf)[p];
        if (number < 0 || number >= column.pages || (p + 1) * PAGE + SLACK > pages.len ||
            !starts_rise(column.starts + number, 1))
            fault = BAD_CONTENT;
        else if (!page_intact(page, seed, first + number)) fault = BAD_CHECKSUM;
        else if (!page_copy(&column, number, page, &ranges)) fault = BAD_CONTENT;
    }
    Py_END_ALLOW_THREADS
    Py_buffer *buffers[] = {&table, &pages, &numbers, &starts, &stops, &places, &out};
    for (size_t b = 0; b < sizeof buffers / sizeof *buffers; b++) PyBuffer_Release(buffers[b]);
    return Py_BuildValue("LLL", (long long)ranges.copied, fault, p - 1);
}

static PyObject *seal(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer pages;
    unsigned seed;
    long long first;
    if (!PyArg_ParseTuple(args, "w*IL", &pages, &seed, &first)) return NULL;
    Py_BEGIN_ALLOW_THREADS
    for (int64_t p = 0; p < pages.len / PAGE; p++)
        page_seal((uint8_t *)pages.buf + p * PAGE, seed, first + p);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&pages);
    Py_RETURN_NONE;
}

static PyObject *first_damaged(PyObject *Py_UNUSED(self), PyObject *args) {
    Py_buffer pages;
    unsigned seed;
    long long first, p = 0;
    if (!PyArg_ParseTuple(args, "y*IL", &pages, &seed, &first)) return NULL;
    long long count = pages.len / PAGE;
    while (p < count && page_intact((const uint8_t *)pages.buf + p * PAGE, seed, first + p)) p++;
    PyBuffer_Release(&pages);
    return PyLong_FromLongLong(p < count ? p : -1);
}

static PyObject *uring_allowed(PyObject *Py_UNUSED(self), PyObject *Py_UNUSED(args)) {
    Uring *ring = uring_new(1);
    bool allowed = ring != NULL;
    uring_free(ring);
    return PyBool_FromLong(allowed);
}

static PyObject *select_code(PyObject *Py_UNUSED(self), PyObject *args) {
    int portable;
    if (!PyArg_ParseTuple(args, "p", &portable)) return NULL;
    unpacker_select(portable);
    return Py_BuildValue("ss", unpacker.name, crc_select(portable));
}

static PyMethodDef methods[] = {
    {"new_reader", new_reader, METH_VARARGS, NULL},
    {"add_column", add_column, METH_VARARGS, NULL},
    {"cached_pages", cached_pages, METH_O, NULL},
    {"new_cursor", new_cursor, METH_VARARGS, NULL},
    {"rest", rest, METH_O, NULL},
    {"pack", pack, METH_VARARGS, NULL},
    {"copy_entries", copy_entries, METH_VARARGS, NULL},
    {"seal", seal, METH_VARARGS, NULL},
    {"first_damaged", first_damaged, METH_VARARGS, NULL},
    {"uring_allowed", uring_allowed, METH_NOARGS, NULL},
    {"select_code", select_code, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_methods = methods};

PyMODINIT_FUNC PyInit__native(void) {
    unpacker_select(false);
    crc_select(false);
    return PyModule_Create(&definition);
}

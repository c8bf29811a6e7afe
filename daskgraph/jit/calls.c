/* Calls a kernel's machine code from Python; _calls.pyi has the signatures.

   The arguments become 64-bit words, and a text that says what they were:
     a number   its kind and bytes, as NumPy writes them, and a space: "u4 ". One word.
     an array   then also a colon, its axes, c(ontiguous) or s(trided), and w(ritable) or r:
                "u4:1cw ". Its address, its shape and, if it is strided, its strides.
     a tuple    its items, in parentheses, after the address of its class.
   Each text has machine code of its own, which translator/entry.py writes. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

enum { MOST_WORDS = 2048, MOST_TEXT = 8192, MOST_AXES = 9, MOST_RESULTS = 16, ITEM_ROOM = 32 };

typedef struct {
    int64_t words[MOST_WORDS];
    char text[MOST_TEXT];
    int count, length;
} Packed;

typedef int64_t (*Kernel)(const int64_t *arguments, int64_t *results);

static void say(Packed *packed, char letter) { packed->text[packed->length++] = letter; }

static bool add_number(Packed *packed, char kind, const void *value, Py_ssize_t size) {
    say(packed, kind);
    say(packed, (char)('0' + size));
    say(packed, ' ');
    memcpy(&packed->words[packed->count++], value, (size_t)size);
    return true;
}

static bool add_integer(Packed *packed, PyObject *value) {
    int overflow;
    long long small = PyLong_AsLongLongAndOverflow(value, &overflow);
    if (!overflow) return add_number(packed, 'i', &small, 8);
    unsigned long long large = PyLong_AsUnsignedLongLong(value);
    return !PyErr_Occurred() && add_number(packed, 'u', &large, 8);
}

/* From a format of the struct module; 0 if kernels have no such numbers. */
static char kind_of(const char *format) {
    format += *format == '=' || *format == '@' || *format == (PY_LITTLE_ENDIAN ? '<' : '>');
    if (!format[0] || format[1]) return 0;
    if (strchr("bhilq", *format)) return 'i';
    if (strchr("BHILQ", *format)) return 'u';
    return strchr("fd", *format) ? 'f' : *format == '?' ? 'b' : 0;
}

static void add_array(Packed *packed, char kind, const Py_buffer *view) {
    bool contiguous = PyBuffer_IsContiguous(view, 'C');
    say(packed, kind);
    say(packed, (char)('0' + view->itemsize));
    say(packed, ':');
    say(packed, (char)('0' + view->ndim));
    say(packed, contiguous ? 'c' : 's');
    say(packed, view->readonly ? 'r' : 'w');
    say(packed, ' ');
    packed->words[packed->count++] = (int64_t)(intptr_t)view->buf;
    for (int axis = 0; axis < view->ndim; axis++) packed->words[packed->count++] = view->shape[axis];
    for (int axis = 0; axis < view->ndim && !contiguous; axis++)
        packed->words[packed->count++] = view->strides[axis];
}

/* An array, or one of NumPy's scalars. The caller's tuple keeps its memory alive. */
static bool add_buffer(Packed *packed, PyObject *value) {
    Py_buffer view;
    if (PyObject_GetBuffer(value, &view, PyBUF_RECORDS_RO) < 0) return false;
    char kind = view.ndim <= MOST_AXES ? kind_of(view.format) : 0;
    if (!kind)
        PyErr_Format(PyExc_TypeError, "a kernel cannot take %d axes of '%s'", view.ndim, view.format);
    else if (view.ndim || PySequence_Check(value))
        add_array(packed, kind, &view);
    else
        add_number(packed, kind, view.buf, view.itemsize);
    PyBuffer_Release(&view);
    return kind;
}

static bool has_room(const Packed *packed) {
    if (packed->count + ITEM_ROOM < MOST_WORDS && packed->length + ITEM_ROOM < MOST_TEXT) return true;
    PyErr_SetString(PyExc_TypeError, "a kernel cannot take so many arguments");
    return false;
}

static bool add(Packed *packed, PyObject *value) {
    if (!has_room(packed)) return false;
    if (PyBool_Check(value)) return add_number(packed, 'b', &(char){value == Py_True}, 1);
    if (PyLong_Check(value)) return add_integer(packed, value);
    if (PyFloat_Check(value)) return add_number(packed, 'f', &(double){PyFloat_AsDouble(value)}, 8);
    if (!PyTuple_Check(value)) return add_buffer(packed, value);
    for (uintptr_t rest = (uintptr_t)Py_TYPE(value); rest; rest >>= 4)
        say(packed, (char)('A' + (rest & 15)));
    say(packed, '(');
    for (Py_ssize_t i = 0; i < PyTuple_Size(value); i++)
        if (!add(packed, PyTuple_GetItem(value, i))) return false;
    if (!has_room(packed)) return false;
    say(packed, ')');
    return true;
}

static PyObject *result_of(char kind, int64_t word) {
    double real;
    memcpy(&real, &word, sizeof real);
    if (kind == 'f') return PyFloat_FromDouble(real);
    if (kind == 'b') return PyBool_FromLong(word != 0);
    return kind == 'u' ? PyLong_FromUnsignedLongLong((uint64_t)word) : PyLong_FromLongLong(word);
}

static PyObject *results_of(const char *kinds, const int64_t *words) {
    if (!*kinds) Py_RETURN_NONE;
    if (*kinds != '(') return result_of(*kinds, *words);
    PyObject *results = PyTuple_New((Py_ssize_t)strlen(++kinds));
    for (int i = 0; results && kinds[i]; i++) {
        PyObject *result = result_of(kinds[i], words[i]);
        if (!result || PyTuple_SetItem(results, i, result) < 0) Py_CLEAR(results);
    }
    return results;
}

static PyObject *run(PyObject *entry, const int64_t *words) {
    unsigned long long address;
    const char *kinds;
    PyObject *fail;
    int64_t results[MOST_RESULTS] = {0}, status;
    if (!PyArg_ParseTuple(entry, "KyO", &address, &kinds, &fail)) return NULL;
    if (strlen(kinds) > MOST_RESULTS) return PyErr_Format(PyExc_TypeError, "too many results");
    Py_BEGIN_ALLOW_THREADS
    status = ((Kernel)(uintptr_t)address)(words, results);
    Py_END_ALLOW_THREADS
    if (!status) return results_of(kinds, results);
    if (PyErr_Occurred()) return NULL;
    return PyObject_CallFunction(fail, "LL", (long long)status, (long long)results[0]);
}

static PyObject *call(PyObject *Py_UNUSED(self), PyObject *args) {
    PyObject *entries, *missing, *arguments, *outcome = NULL;
    Packed packed;
    packed.count = packed.length = 0;
    if (!PyArg_ParseTuple(args, "O!OO", &PyDict_Type, &entries, &missing, &arguments)) return NULL;
    if (!add(&packed, arguments)) return NULL;
    PyObject *text = PyBytes_FromStringAndSize(packed.text, packed.length);
    if (!text) return NULL;
    PyObject *entry = Py_XNewRef(PyDict_GetItem(entries, text));
    if (!entry) entry = PyObject_CallFunctionObjArgs(missing, text, arguments, NULL);
    if (entry) outcome = run(entry, packed.words);
    Py_XDECREF(entry);
    Py_DECREF(text);
    return outcome;
}

static PyObject *describe(PyObject *Py_UNUSED(self), PyObject *arguments) {
    Packed packed;
    packed.count = packed.length = 0;
    return add(&packed, arguments) ? PyBytes_FromStringAndSize(packed.text, packed.length) : NULL;
}

static PyMethodDef methods[] = {
    {"call", call, METH_VARARGS, NULL},
    {"describe", describe, METH_O, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_calls", .m_methods = methods};

PyMODINIT_FUNC PyInit__calls(void) { return PyModule_Create(&definition); }

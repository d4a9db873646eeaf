/* codec.kernel._native: the kernels as Python sees them. The signatures are in _native.pyi. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stdlib.h>
#include <string.h>

#include "eliminate.h"
#include "program.h"

#define CAPSULE "codec.kernel.program"
/* Some microseconds of products. So brief a run keeps the GIL, which can take milliseconds to get back. */
#define BRIEF_WORK (256 * 1024)

/* The kernels of this architecture, fastest first. */
static const struct kernel *const kernels[] = {
#if defined(__x86_64__)
    &kernel_gfni, &kernel_avx512, &kernel_avx2, &kernel_ssse3,
#elif defined(__aarch64__)
    &kernel_neon,
#endif
    &kernel_portable, NULL,
};

static const struct kernel *find_kernel(const char *name)
{
    for (const struct kernel *const *kernel = kernels; *kernel; kernel++)
        if (strcmp((*kernel)->name, name) == 0 && (*kernel)->supported())
            return *kernel;
    PyErr_Format(PyExc_ValueError, "this processor has no kernel named %s", name);
    return NULL;
}

static PyObject *py_kernels(PyObject *module, PyObject *unused)
{
    PyObject *names = PyList_New(0);
    for (const struct kernel *const *kernel = kernels; names && *kernel; kernel++) {
        if (!(*kernel)->supported())
            continue;
        PyObject *name = PyUnicode_FromString((*kernel)->name);
        if (!name || PyList_Append(names, name) < 0)
            Py_CLEAR(names);
        Py_XDECREF(name);
    }
    return names;
}

static void free_program(PyObject *capsule) { free(PyCapsule_GetPointer(capsule, CAPSULE)); }

static PyObject *py_load(PyObject *module, PyObject *args)
{
    const char *bytes;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "y#", &bytes, &size))
        return NULL;
    struct program *program = program_parse((const uint8_t *)bytes, (size_t)size);
    if (!program)
        return PyErr_Format(PyExc_ValueError, "the kernel cannot load this program");
    PyObject *capsule = PyCapsule_New(program, CAPSULE, free_program);
    if (!capsule)
        free(program);
    return capsule;
}

/* The buffers of one run, held until it ends, and the symbols that they contain. */
struct symbols {
    Py_buffer *views;
    uint8_t **starts;
    size_t view_count, count;
    Py_ssize_t length; /* -1 until the first symbol is seen */
};

static int gather(struct symbols *all, PyObject *items, size_t expected, int flags, const char *role)
{
    size_t found = 0;
    for (Py_ssize_t i = 0; i < PyTuple_Size(items); i++) {
        Py_buffer *view = &all->views[all->view_count];
        if (PyObject_GetBuffer(PyTuple_GetItem(items, i), view, flags) < 0)
            return -1;
        all->view_count++;
        int last = view->ndim - 1;
        if (view->itemsize != 1 || last < 0 || last > 1 ||
            (view->strides && view->shape[last] > 1 && view->strides[last] != 1)) {
            PyErr_Format(PyExc_ValueError, "each of the %s must be a row, or rows, of contiguous bytes", role);
            return -1;
        }
        Py_ssize_t length = view->shape[last], pitch = view->strides ? view->strides[0] : length;
        for (Py_ssize_t row = 0; row < (last ? view->shape[0] : 1); row++, found++) {
            if (all->length >= 0 && length != all->length) {
                PyErr_Format(PyExc_ValueError, "symbols differ in length: %zd and %zd", all->length, length);
                return -1;
            }
            all->length = length;
            if (found < expected)
                all->starts[all->count++] = (uint8_t *)view->buf + row * pitch;
        }
    }
    if (found == expected)
        return 0;
    PyErr_Format(PyExc_ValueError, "the program has %zu %s, but was given %zu", expected, role, found);
    return -1;
}

static int all_writable(const struct symbols *all, size_t first)
{
    for (size_t i = first; i < all->view_count; i++) {
        if (all->views[i].readonly) {
            PyErr_SetString(PyExc_ValueError, "an output is read-only");
            return 0;
        }
    }
    return 1;
}

/* A helper's run takes three microseconds, so the arguments come without a tuple to parse. */
static PyObject *py_run(PyObject *module, PyObject *const *args, Py_ssize_t count)
{
    if (count != 4 || !PyTuple_Check(args[2]) || !PyTuple_Check(args[3]))
        return PyErr_Format(PyExc_TypeError, "run takes a kernel's name, a program and two tuples");
    PyObject *inputs = args[2], *outputs = args[3];
    const char *name = PyUnicode_AsUTF8AndSize(args[0], NULL);
    const struct kernel *kernel = name ? find_kernel(name) : NULL;
    const struct program *program = kernel ? PyCapsule_GetPointer(args[1], CAPSULE) : NULL;
    if (!program)
        return NULL;

    struct symbols all = {
        .views = PyMem_Malloc((size_t)(PyTuple_Size(inputs) + PyTuple_Size(outputs)) * sizeof(Py_buffer)),
        .starts = PyMem_Malloc((program->inputs + program->outputs) * sizeof(uint8_t *)),
        .length = -1,
    };
    int status = -1;
    if (!all.views || !all.starts) {
        PyErr_NoMemory();
    } else if (gather(&all, inputs, program->inputs, PyBUF_STRIDES, "inputs") == 0 &&
               gather(&all, outputs, program->outputs, PyBUF_STRIDES, "outputs") == 0 &&
               all_writable(&all, (size_t)PyTuple_Size(inputs))) {
        size_t length = all.length < 0 ? 0 : (size_t)all.length;
        PyThreadState *released = length > BRIEF_WORK / (program->work + 1) ? PyEval_SaveThread() : NULL;
        status = program_run(program, kernel, all.starts, length);
        if (released)
            PyEval_RestoreThread(released);
        if (status < 0)
            PyErr_NoMemory();
    }
    while (all.view_count)
        PyBuffer_Release(&all.views[--all.view_count]);
    PyMem_Free(all.views);
    PyMem_Free(all.starts);
    return status < 0 ? NULL : Py_NewRef(Py_None);
}

/* Reads a field and a matrix over it. On success the caller releases `view`. */
static int open_matrix(const char *name, const char *tables, Py_ssize_t table_bytes, PyObject *array,
                       struct field *field, struct matrix *matrix, Py_buffer *view)
{
    const struct kernel *kernel = find_kernel(name);
    if (!kernel || PyObject_GetBuffer(array, view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE) < 0)
        return -1;
    /* exp has 4 * units + 1 entries, log has units + 1, and zech has units. */
    uint32_t units = (uint32_t)((size_t)table_bytes / sizeof(uint32_t) / 6);
    const uint32_t *exp = (const uint32_t *)tables;
    *field = (struct field){units, exp, exp + 4 * units + 1, exp + 5 * units + 2, view->itemsize == 1 ? kernel : NULL};
    int valid = view->ndim == 2 && units && (size_t)table_bytes == (6 * (size_t)units + 2) * sizeof(uint32_t) &&
                (field->kernel ? units == 255 : view->itemsize == sizeof(uint32_t));
    for (Py_ssize_t i = 0; valid && !field->kernel && i < view->len / view->itemsize; i++)
        valid = ((const uint32_t *)view->buf)[i] <= units;
    if (!valid) {
        PyBuffer_Release(view);
        PyErr_SetString(PyExc_ValueError, "not a matrix over this field");
        return -1;
    }
    *matrix = (struct matrix){view->buf, (size_t)view->shape[0], (size_t)view->shape[1]};
    return 0;
}

static PyObject *py_row_reduce(PyObject *module, PyObject *args)
{
    const char *name, *tables;
    Py_ssize_t table_bytes, limit;
    PyObject *array;
    struct field field;
    struct matrix matrix;
    Py_buffer view;
    if (!PyArg_ParseTuple(args, "sy#On", &name, &tables, &table_bytes, &array, &limit) ||
        open_matrix(name, tables, table_bytes, array, &field, &matrix, &view) < 0)
        return NULL;
    size_t rank = 0, *pivots = PyMem_Malloc(matrix.rows * sizeof *pivots);
    if (pivots) {
        Py_BEGIN_ALLOW_THREADS
        rank = row_reduce(&field, matrix, (size_t)limit < matrix.columns ? (size_t)limit : matrix.columns, pivots);
        Py_END_ALLOW_THREADS
    }
    PyBuffer_Release(&view);
    PyObject *result = pivots ? PyList_New((Py_ssize_t)rank) : PyErr_NoMemory();
    for (size_t i = 0; result && i < rank; i++) {
        PyObject *pivot = PyLong_FromSize_t(pivots[i]);
        if (!pivot || PyList_SetItem(result, (Py_ssize_t)i, pivot) < 0)
            Py_CLEAR(result);
    }
    PyMem_Free(pivots);
    return result;
}

static PyObject *py_count_dependent(PyObject *module, PyObject *args)
{
    const char *name, *tables;
    Py_ssize_t table_bytes, height, forced, choose;
    int any;
    PyObject *array;
    struct field field;
    struct matrix matrix;
    Py_buffer view;
    if (!PyArg_ParseTuple(args, "sy#Onnnp", &name, &tables, &table_bytes, &array, &height, &forced, &choose, &any) ||
        open_matrix(name, tables, table_bytes, array, &field, &matrix, &view) < 0)
        return NULL;
    Py_ssize_t rows = (Py_ssize_t)matrix.rows;
    if (height < 1 || rows % height || forced < 0 || choose < 0 || choose > rows / height - forced) {
        PyBuffer_Release(&view);
        return PyErr_Format(PyExc_ValueError, "the matrix does not have that many blocks");
    }
    int64_t count;
    Py_BEGIN_ALLOW_THREADS
    count = count_dependent(&field, matrix, (size_t)height, (size_t)forced, (size_t)choose, any);
    Py_END_ALLOW_THREADS
    PyBuffer_Release(&view);
    return count < 0 ? PyErr_NoMemory() : PyLong_FromLongLong(count);
}

static PyMethodDef methods[] = {
    {"kernels", py_kernels, METH_NOARGS, NULL},
    {"load", py_load, METH_VARARGS, NULL},
    {"run", (PyCFunction)(void (*)(void))py_run, METH_FASTCALL, NULL},
    {"row_reduce", py_row_reduce, METH_VARARGS, NULL},
    {"count_dependent", py_count_dependent, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_size = -1, .m_methods = methods};

PyMODINIT_FUNC PyInit__native(void)
{
    gf_init();
    return PyModule_Create(&definition);
}

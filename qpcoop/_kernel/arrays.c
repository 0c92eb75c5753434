/* Between Python's objects and plain numbers. What is read lives until the call ends. */
#include "bridge.h"

/* A call starts with room on the stack for this many references and numbers, to spare a malloc. */
#define KEPT_ON_THE_STACK 512
#define NUMBERS_ON_THE_STACK 8192

/* The arena is the caller's, since a jump leaves this function's own variables indeterminate. */
static PyObject *attempt(Arena *arena, Body body, PyObject *const *arguments) {
    if (!setjmp(arena->exhausted)) return body(arena, arguments);
    return PyErr_Occurred() ? NULL : PyErr_NoMemory();
}

/* Runs a twin in a new arena, and gives back what it took, whether it returns or jumps out. */
PyObject *guarded(Body body, int expected, PyObject *const *arguments, Py_ssize_t given) {
    if (given != expected) return PyErr_Format(PyExc_TypeError, "Expected %d arguments.", expected);
    double first_chunk[NUMBERS_ON_THE_STACK];
    void *first_kept[KEPT_ON_THE_STACK];
    Mark empty = {.next = (char *)first_chunk, .end = (char *)first_chunk + sizeof first_chunk};
    Arena arena;
    arena.top = empty;
    arena.kept = (Kept){.at = first_kept, .capacity = KEPT_ON_THE_STACK};
    PyObject *result = attempt(&arena, body, arguments);
    release(&arena, empty);
    EACH (k, arena.kept.count) Py_DECREF((PyObject *)arena.kept.at[k]);
    if (arena.kept.at != first_kept) PyMem_Free(arena.kept.at);
    return result;
}

/* Takes over a new reference until the call ends. NULL passes on the error of its maker. */
PyObject *keep(Arena *arena, PyObject *reference) {
    Kept *kept = &arena->kept;
    if (!reference) refuse(arena, "");
    if (kept->count == kept->capacity) {
        void **roomier = PyMem_Malloc(sizeof(void *) * 2 * kept->capacity);
        if (!roomier) {
            Py_DECREF(reference);
            longjmp(arena->exhausted, 1);
        }
        memcpy(roomier, kept->at, sizeof(void *) * kept->count);
        if (kept->capacity > KEPT_ON_THE_STACK) PyMem_Free(kept->at);
        kept->at = roomier;
        kept->capacity *= 2;
    }
    kept->at[kept->count++] = reference;
    return reference;
}

/* Interns a name for `NAME`. The reference in `key` lasts as long as the process. */
PyObject *name_of(Arena *arena, PyObject **key, const char *name) {
    *key = PyUnicode_InternFromString(name);
    if (!*key) refuse(arena, "");
    return *key;
}

/* object.name = value */
void set_field(Arena *arena, PyObject *object, PyObject *name, PyObject *value) {
    if (PyObject_SetAttr(object, name, value)) refuse(arena, "");
}

/* With no field set yet: a call of its constructor would take as long as a small stage. */
PyObject *new_instance(Arena *arena, PyObject *class) {
    if (!PyType_Check(class)) refuse(arena, "Expected a class.");
    return keep(arena, PyType_GenericAlloc((PyTypeObject *)class, 0));
}

/* Jumps out of the call with a TypeError, or with the exception that is already set. */
_Noreturn void refuse(Arena *arena, const char *why) {
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_TypeError, why);
    longjmp(arena->exhausted, 1);
}

/* Of a tuple or a list. */
int length_of(Arena *arena, PyObject *sequence) {
    if (!PyTuple_Check(sequence) && !PyList_Check(sequence))
        refuse(arena, "Expected a tuple or a list.");
    return (int)Py_SIZE(sequence);
}

/* A borrowed reference, from a tuple or a list. */
PyObject *item(Arena *arena, PyObject *sequence, int index) {
    PyObject *found = PyList_CheckExact(sequence) ? PyList_GetItem(sequence, index)
                                                  : PyTuple_GetItem(sequence, index);
    if (!found) refuse(arena, "");
    return found;
}

/* An int is read directly, since `PyFloat_AsDouble` would first make a float of it. */
double read_number(Arena *arena, PyObject *number) {
    double value = PyLong_CheckExact(number) ? PyLong_AsDouble(number) : PyFloat_AsDouble(number);
    if (value == -1 && PyErr_Occurred()) refuse(arena, "Expected a number.");
    return value;
}

/* The object as an array of aligned, native numbers of a type. Nothing is converted. */
static PyArrayObject *array_of(Arena *arena, PyObject *object, int type) {
    PyArrayObject *array = (PyArrayObject *)object;
    if (!PyArray_Check(object) || PyArray_TYPE(array) != type || !PyArray_ISBEHAVED_RO(array))
        refuse(arena, "Expected a numpy array of another type.");
    return array;
}

/* A copy, free to overwrite. A negative size takes what comes. A vector is one column. */
Matrix read_matrix(Arena *arena, PyObject *object, int rows, int columns) {
    PyArrayObject *array = array_of(arena, object, NPY_DOUBLE);
    int axes = PyArray_NDIM(array);
    if (axes < 1 || axes > 2) refuse(arena, "Expected a vector or a matrix.");
    int height = (int)PyArray_DIM(array, 0);
    int width = axes == 2 ? (int)PyArray_DIM(array, 1) : 1;
    Matrix matrix = blank(arena, height, width);
    if ((rows >= 0 && rows != matrix.rows) || (columns >= 0 && columns != matrix.columns))
        refuse(arena, "An array has the wrong shape.");
    const char *data = PyArray_BYTES(array);
    if (PyArray_IS_C_CONTIGUOUS(array)) {
        memcpy(matrix.at, data, sizeof(double) * height * width);
        return matrix;
    }
    npy_intp down = PyArray_STRIDE(array, 0);
    npy_intp across = PyArray_STRIDE(array, axes - 1);
    EACH (i, height) {
        EACH (j, width) row(matrix, i)[j] = *(const double *)(data + i * down + j * across);
    }
    return matrix;
}

/* A copy too. */
double *read_vector(Arena *arena, PyObject *array, int count) {
    return read_matrix(arena, array, count, 1).at;
}

/* NULL for None. */
double *read_optional(Arena *arena, PyObject *array, int count) {
    return array == Py_None ? NULL : read_vector(arena, array, count);
}

/* Whether `read_per_row` would find the right number. */
bool fits_rows(PyObject *object, int count) {
    PyArrayObject *array = (PyArrayObject *)object;
    if (!PyArray_Check(object)) return false;
    return !PyArray_NDIM(array) || (PyArray_NDIM(array) == 1 && PyArray_DIM(array, 0) == count);
}

/* From a 4x4 matrix or a pinocchio.SE3. */
Matrix read_pose(Arena *arena, PyObject *pose) {
    if (PyArray_CheckExact(pose)) return read_matrix(arena, pose, 4, 4);
    return read_matrix(arena, FIELD(pose, homogeneous), 4, 4);
}

/* One number for each row, from an array of those or of a single one. */
double *read_per_row(Arena *arena, PyObject *object, int count) {
    PyArrayObject *array = array_of(arena, object, NPY_DOUBLE);
    if (PyArray_NDIM(array)) return read_vector(arena, object, count);
    double *values = RAW(arena, double, count);
    EACH (i, count) values[i] = *(const double *)PyArray_DATA(array);
    return values;
}

/* Indices from 0 up to, but without, `below`. Their number goes into `count`. */
int *read_indices(Arena *arena, PyObject *object, int below, int *count) {
    PyArrayObject *array = array_of(arena, object, NPY_INTP);
    if (PyArray_NDIM(array) != 1) refuse(arena, "Expected a vector of indices.");
    *count = (int)PyArray_DIM(array, 0);
    int *indices = RAW(arena, int, *count);
    EACH (i, *count) {
        npy_intp index = *(npy_intp *)PyArray_GETPTR1(array, i);
        if (index < 0 || index >= below) refuse(arena, "An index is out of range.");
        indices[i] = (int)index;
    }
    return indices;
}

/* A new reference, or NULL with an exception set, as from every `new_` function below. */
PyObject *new_matrix(Matrix matrix) {
    npy_intp shape[] = {matrix.rows, matrix.columns};
    PyObject *array = PyArray_SimpleNew(2, shape, NPY_DOUBLE);
    if (!array) return NULL;
    double *data = PyArray_DATA((PyArrayObject *)array);
    EACH (i, matrix.rows)
        memcpy(data + (size_t)i * matrix.columns, row(matrix, i), sizeof(double) * matrix.columns);
    return array;
}

/* An array with one axis. */
PyObject *new_vector(const double *values, int count) {
    npy_intp shape = count;
    PyObject *array = PyArray_SimpleNew(1, &shape, NPY_DOUBLE);
    if (array) memcpy(PyArray_DATA((PyArrayObject *)array), values, sizeof(double) * count);
    return array;
}

/* Takes over the references, of which any may be NULL. */
PyObject *new_tuple(PyObject **parts, int count) {
    PyObject *tuple = PyTuple_New(count);
    EACH (i, count)
        if (!parts[i]) Py_CLEAR(tuple);
    EACH (i, count) {
        if (tuple)
            PyTuple_SetItem(tuple, i, parts[i]);
        else
            Py_XDECREF(parts[i]);
    }
    return tuple;
}

/* An array of integers, from the doubles in which the kernel's tables keep them. */
PyObject *new_indices(const double *values, int count) {
    npy_intp shape = count;
    PyObject *array = PyArray_SimpleNew(1, &shape, NPY_INTP);
    if (!array) return NULL;
    npy_intp *indices = PyArray_DATA((PyArrayObject *)array);
    EACH (i, count) indices[i] = (npy_intp)values[i];
    return array;
}

/* The memory of a contiguous array of any shape, as rows of a given length. */
Matrix view_matrix(Arena *arena, PyObject *object, int columns) {
    PyArrayObject *array = array_of(arena, object, NPY_DOUBLE);
    if (!PyArray_IS_C_CONTIGUOUS(array) || !columns || PyArray_SIZE(array) % columns)
        refuse(arena, "An array has the wrong shape.");
    return (Matrix){
        .at = PyArray_DATA(array),
        .rows = (int)(PyArray_SIZE(array) / columns),
        .columns = columns,
        .stride = columns,
    };
}

/* The memory of a contiguous matrix, which may have no rows. */
Matrix view_lines(Arena *arena, PyObject *object) {
    PyArrayObject *array = array_of(arena, object, NPY_DOUBLE);
    if (PyArray_NDIM(array) != 2) refuse(arena, "Expected a matrix.");
    return view_matrix(arena, object, (int)PyArray_DIM(array, 1));
}

/* The memory of a contiguous array of `count` numbers. What is written there, Python sees. */
double *view_vector(Arena *arena, PyObject *array, int count) {
    Matrix matrix = view_matrix(arena, array, 1);
    if (matrix.rows != count) refuse(arena, "An array has the wrong shape.");
    return matrix.at;
}

/* Between Python's objects and plain numbers. What is read lives until the call ends. */
#include "bridge.h"

#define KEPT_ON_THE_STACK 512

static PyObject *attempt(Arena *arena, Body body, PyObject *const *arguments) {
    if (!setjmp(arena->exhausted)) return body(arena, arguments);
    return PyErr_Occurred() ? NULL : PyErr_NoMemory();
}

PyObject *guarded(Body body, int expected, PyObject *const *arguments, Py_ssize_t given) {
    if (given != expected) return PyErr_Format(PyExc_TypeError, "Expected %d arguments.", expected);
    double first_chunk[8192];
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

/* Takes over a new reference until the call ends. NULL is the error of whatever should have made
 * it. */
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

PyObject *name_of(Arena *arena, PyObject **key, const char *name) {
    *key = PyUnicode_InternFromString(name);
    if (!*key) refuse(arena, "");
    return *key;
}

void set_field(Arena *arena, PyObject *object, PyObject *name, PyObject *value) {
    if (PyObject_SetAttr(object, name, value)) refuse(arena, "");
}

/* With no field set yet: a call of its constructor would take as long as a small stage. */
PyObject *new_instance(Arena *arena, PyObject *class) {
    if (!PyType_Check(class)) refuse(arena, "Expected a class.");
    return keep(arena, PyType_GenericAlloc((PyTypeObject *)class, 0));
}

_Noreturn void refuse(Arena *arena, const char *why) {
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_TypeError, why);
    longjmp(arena->exhausted, 1);
}

int length_of(Arena *arena, PyObject *sequence) {
    if (!PyTuple_Check(sequence) && !PyList_Check(sequence))
        refuse(arena, "Expected a tuple or a list.");
    return (int)Py_SIZE(sequence);
}

PyObject *item(Arena *arena, PyObject *sequence, int index) {
    PyObject *found = PyList_CheckExact(sequence) ? PyList_GetItem(sequence, index)
                                                  : PyTuple_GetItem(sequence, index);
    if (!found) refuse(arena, "");
    return found;
}

double read_number(Arena *arena, PyObject *number) {
    double value = PyLong_CheckExact(number) ? PyLong_AsDouble(number) : PyFloat_AsDouble(number);
    if (value == -1 && PyErr_Occurred()) refuse(arena, "Expected a number.");
    return value;
}

static PyArrayObject *array_of(Arena *arena, PyObject *object, int type) {
    PyArrayObject *array = (PyArrayObject *)object;
    if (!PyArray_Check(object) || PyArray_TYPE(array) != type || !PyArray_ISBEHAVED_RO(array))
        refuse(arena, "Expected a numpy array of another type.");
    return array;
}

/* A negative size takes what comes. A vector is one column. */
Matrix read_matrix(Arena *arena, PyObject *object, int rows, int columns) {
    PyArrayObject *array = array_of(arena, object, NPY_DOUBLE);
    int axes = PyArray_NDIM(array);
    if (axes < 1 || axes > 2) refuse(arena, "Expected a vector or a matrix.");
    Matrix matrix =
        blank(arena, (int)PyArray_DIM(array, 0), axes == 2 ? (int)PyArray_DIM(array, 1) : 1);
    if ((rows >= 0 && rows != matrix.rows) || (columns >= 0 && columns != matrix.columns))
        refuse(arena, "An array has the wrong shape.");
    npy_intp down = PyArray_STRIDE(array, 0), across = PyArray_STRIDE(array, axes - 1);
    const char *data = PyArray_BYTES(array);
    if (PyArray_IS_C_CONTIGUOUS(array))
        memcpy(matrix.at, data, sizeof(double) * matrix.rows * matrix.columns);
    else
        EACH (i, matrix.rows)
            EACH (j, matrix.columns)
                row(matrix, i)[j] = *(const double *)(data + i * down + j * across);
    return matrix;
}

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
    PyObject *homogeneous = PyObject_GetAttrString(pose, "homogeneous");
    if (!homogeneous) refuse(arena, "");
    Matrix matrix = read_matrix(arena, homogeneous, 4, 4);
    Py_DECREF(homogeneous);
    return matrix;
}

/* One number for each row, from an array of those or of a single one. */
double *read_per_row(Arena *arena, PyObject *object, int count) {
    PyArrayObject *array = array_of(arena, object, NPY_DOUBLE);
    if (PyArray_NDIM(array)) return read_vector(arena, object, count);
    double *values = RAW(arena, double, count);
    EACH (i, count) values[i] = *(const double *)PyArray_DATA(array);
    return values;
}

int *read_indices(Arena *arena, PyObject *object, int below, int *count) {
    PyArrayObject *array = array_of(arena, object, NPY_INTP);
    if (PyArray_NDIM(array) != 1) refuse(arena, "Expected a vector of indices.");
    int *indices = RAW(arena, int, *count = (int)PyArray_DIM(array, 0));
    EACH (i, *count) {
        npy_intp index = *(npy_intp *)PyArray_GETPTR1(array, i);
        if (index < 0 || index >= below) refuse(arena, "An index is out of range.");
        indices[i] = (int)index;
    }
    return indices;
}

static PyObject *new_array(int axes, Matrix matrix) {
    npy_intp shape[] = {axes == 2 ? matrix.rows : matrix.columns, matrix.columns};
    PyObject *array = PyArray_SimpleNew(axes, shape, NPY_DOUBLE);
    if (array)
        EACH (i, matrix.rows) {
            double *data = PyArray_DATA((PyArrayObject *)array);
            memcpy(data + (size_t)i * matrix.columns, row(matrix, i),
                   sizeof(double) * matrix.columns);
        }
    return array;
}

PyObject *new_matrix(Matrix matrix) { return new_array(2, matrix); }
PyObject *new_vector(const double *values, int count) {
    return new_array(1, (Matrix){(double *)values, 1, count, count});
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

PyObject *new_indices(const double *values, int count) {
    npy_intp shape = count;
    PyObject *array = PyArray_SimpleNew(1, &shape, NPY_INTP);
    if (array)
        EACH (i, count) ((npy_intp *)PyArray_DATA((PyArrayObject *)array))[i] = (npy_intp)values[i];
    return array;
}

/* The memory of a contiguous array of any shape, as rows of a given length. */
Matrix view_matrix(Arena *arena, PyObject *object, int columns) {
    PyArrayObject *array = array_of(arena, object, NPY_DOUBLE);
    if (!PyArray_IS_C_CONTIGUOUS(array) || !columns || PyArray_SIZE(array) % columns)
        refuse(arena, "An array has the wrong shape.");
    return (Matrix){PyArray_DATA(array), (int)(PyArray_SIZE(array) / columns), columns, columns};
}

/* The memory of a contiguous matrix, which may have no rows. */
Matrix view_lines(Arena *arena, PyObject *object) {
    PyArrayObject *array = array_of(arena, object, NPY_DOUBLE);
    if (PyArray_NDIM(array) != 2) refuse(arena, "Expected a matrix.");
    return view_matrix(arena, object, (int)PyArray_DIM(array, 1));
}

double *view_vector(Arena *arena, PyObject *array, int count) {
    Matrix matrix = view_matrix(arena, array, 1);
    if (matrix.rows != count) refuse(arena, "An array has the wrong shape.");
    return matrix.at;
}

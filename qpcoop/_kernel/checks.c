/* Twins of the checks on users' numbers, in _support/_arrays.py and tasks/_quantity.py. They take
 * good input only. Anything else goes to the Python twin, so each error is worded in one place. */
#include "bridge.h"

static PyObject *left_to_python(const char *name, PyObject *const *arguments, int count) {
    if (PyErr_Occurred() && !PyErr_ExceptionMatches(PyExc_Exception)) return NULL;
    PyErr_Clear();
    PyObject *kernel = PyImport_ImportModule("qpcoop._kernel");
    PyObject *twins = kernel ? PyObject_GetAttrString(kernel, "PLAIN") : NULL;
    PyObject *twin = twins ? PyMapping_GetItemString(twins, name) : NULL;
    PyObject *given = twin ? PyTuple_New(count) : NULL;
    if (given)
        EACH (i, count) PyTuple_SetItem(given, i, Py_NewRef(arguments[i]));
    PyObject *result = given ? PyObject_CallObject(twin, given) : NULL;
    Py_XDECREF(given);
    Py_XDECREF(twin);
    Py_XDECREF(twins);
    Py_XDECREF(kernel);
    return result;
}

/* A copy of at most two axes, in which a vector is one row. `axes` is -1 if these are no real
 * numbers. */
typedef struct {
    Matrix values;
    int axes;
} Numbers;

static Numbers read_numbers(Arena *arena, PyObject *object) {
    PyArrayObject *array =
        (PyArrayObject *)PyArray_FROMANY(object, NPY_DOUBLE, 0, 2, NPY_ARRAY_IN_ARRAY);
    if (!array) return (Numbers){.axes = -1};
    int axes = PyArray_NDIM(array);
    int rows = axes == 2 ? (int)PyArray_DIM(array, 0) : 1;
    int columns = axes ? (int)PyArray_DIM(array, axes - 1) : 1;
    Matrix values = blank(arena, rows, columns);
    memcpy(values.at, PyArray_DATA(array), sizeof(double) * rows * columns);
    Py_DECREF(array);
    return (Numbers){.values = values, .axes = axes};
}

static bool all_finite(const double *values, npy_intp count) {
    for (npy_intp i = 0; i < count; i++)
        if (!isfinite(values[i])) return false;
    return true;
}

/* One number for each row, from one for all or one for each. NULL for any other shape, or a single
 * NaN. */
static double *per_row(Arena *arena, PyObject *object, int count) {
    double *values = RAW(arena, double, count);
    /* A float is the usual bound, and needs no array. */
    double single = PyFloat_Check(object) ? PyFloat_AsDouble(object) : NAN;
    if (isnan(single)) {
        Numbers given = read_numbers(arena, object);
        if (given.axes == 1 && given.values.columns == count) return given.values.at;
        if (given.axes != 0 || isnan(given.values.at[0])) return NULL;
        single = given.values.at[0];
    }
    EACH (i, count) values[i] = single;
    return values;
}

PyObject *require_finite(Arena *arena, PyObject *const *arguments) {
    (void)arena;
    PyArrayObject *array = (PyArrayObject *)arguments[0];
    bool is_plain = PyArray_CheckExact(arguments[0]) && PyArray_TYPE(array) == NPY_DOUBLE &&
                    PyArray_ISBEHAVED_RO(array) && PyArray_ISONESEGMENT(array);
    if (is_plain && all_finite(PyArray_DATA(array), PyArray_SIZE(array))) Py_RETURN_NONE;
    return left_to_python("require_finite", arguments, 2);
}

PyObject *finite_per_row(Arena *arena, PyObject *const *arguments) {
    int count = (int)read_number(arena, arguments[1]);
    double *values = per_row(arena, arguments[0], count);
    if (values && all_finite(values, count)) return new_vector(values, count);
    return left_to_python("finite_per_row", arguments, 3);
}

static bool are_ordered(const double *lower, const double *upper, int count) {
    /* NaN fails each of these comparisons. */
    EACH (i, count)
        if (!(lower[i] <= upper[i] && lower[i] < INFINITY && upper[i] > -INFINITY)) return false;
    return true;
}

PyObject *checked_rows(Arena *arena, PyObject *const *arguments) {
    Numbers matrix = read_numbers(arena, arguments[0]);
    int count = matrix.values.rows;
    bool is_finite =
        matrix.axes >= 0 && all_finite(matrix.values.at, (npy_intp)count * matrix.values.columns);
    double *lower = is_finite ? per_row(arena, arguments[1], count) : NULL;
    double *upper = lower ? per_row(arena, arguments[2], count) : NULL;
    if (!upper || !are_ordered(lower, upper, count))
        return left_to_python("checked_rows", arguments, 3);
    PyObject *parts[] = {new_matrix(matrix.values), new_vector(lower, count),
                         new_vector(upper, count)};
    return new_tuple(parts, 3);
}

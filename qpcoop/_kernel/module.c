/* The extension module. Each function takes the arguments of its Python twin. */
#define QPCOOP_MODULE
#include "bridge.h"

/* The twist that, held for one second, takes `start` straight to `end`. */
static PyObject *displacement_of(Arena *arena, PyObject *const *arguments) {
    Matrix start = read_pose(arena, arguments[0]);
    Matrix end = read_pose(arena, arguments[1]);
    double twist[6];
    displacement(start.at, end.at, twist);
    return new_vector(twist, 6);
}

/* The offset and rotation vector from `target` to `placed`, and their Jacobian. */
static PyObject *pose_error_of(Arena *arena, PyObject *const *arguments) {
    Matrix placed = read_pose(arena, arguments[0]);
    Matrix target = read_pose(arena, arguments[1]);
    Matrix jacobian = read_matrix(arena, arguments[2], 6, -1);
    double error[6];
    displacement(target.at, placed.at, error);
    const double *turn = error + 3;
    turn_error_jacobian(turn, jacobian);
    return Py_BuildValue("NN", new_vector(error, 6), new_matrix(jacobian));
}

/* A Jacobian about the point of the same body that lies `lever` further. */
static PyObject *shifted_of(Arena *arena, PyObject *const *arguments) {
    Matrix jacobian = read_matrix(arena, arguments[0], 6, -1);
    const double *lever = read_vector(arena, arguments[1], 3);
    shift(jacobian, lever);
    return new_matrix(jacobian);
}

/* first x second is the velocity at `second` of a turning by `first` about the origin. */
static PyObject *cross_of(Arena *arena, PyObject *const *arguments) {
    const double *first = read_vector(arena, arguments[0], 3);
    const double *second = read_vector(arena, arguments[1], 3);
    double twist[6] = {0, 0, 0, first[0], first[1], first[2]};
    shift((Matrix){.at = twist, .rows = 6, .columns = 1, .stride = 1}, second);
    return new_vector(twist, 3);
}

/* Whether a 4x4 matrix is a pose. */
static PyObject *is_rigid_of(Arena *arena, PyObject *const *arguments) {
    Matrix pose = read_matrix(arena, arguments[0], 4, 4);
    return PyBool_FromLong(is_rigid(pose.at));
}

/* The manipulability of some rows and columns of a Jacobian, and its gradient. */
static PyObject *manipulability_of(Arena *arena, PyObject *const *arguments) {
    int row_count, column_count;
    Matrix jacobian = read_matrix(arena, arguments[0], 6, -1);
    const int *rows = read_indices(arena, arguments[1], 6, &row_count);
    const int *columns = read_indices(arena, arguments[2], jacobian.columns, &column_count);
    Matrix carried = read_matrix(arena, arguments[3], column_count, jacobian.columns);
    double *gradient = NEW(arena, double, jacobian.columns);
    double value = manipulability(arena, jacobian, rows, row_count, columns, carried, gradient);
    return Py_BuildValue("dN", value, new_vector(gradient, jacobian.columns));
}

/* The least-norm minimiser of |matrix x - target|, for a vector or for each column of a matrix. */
static PyObject *least_squares_of(Arena *arena, PyObject *const *arguments) {
    Matrix matrix = read_matrix(arena, arguments[0], -1, -1);
    Matrix targets = read_matrix(arena, arguments[1], matrix.rows, -1);
    bool has_columns = PyArray_NDIM((PyArrayObject *)arguments[1]) == 2;
    double cutoff = read_number(arena, arguments[2]);
    Matrix solutions = zeros(arena, matrix.columns, targets.columns);
    double *target = NEW(arena, double, matrix.rows);
    double *solution = NEW(arena, double, matrix.columns);
    EACH (k, targets.columns) {
        EACH (i, matrix.rows) target[i] = row(targets, i)[k];
        least_squares(arena, copy_of(arena, matrix), target, cutoff, solution);
        EACH (j, matrix.columns) row(solutions, j)[k] = solution[j];
    }
    return has_columns ? new_matrix(solutions) : new_vector(solution, matrix.columns);
}

static PyObject *largest_of(Arena *arena, PyObject *const *arguments) {
    Matrix values = read_matrix(arena, arguments[0], -1, 1);
    return PyFloat_FromDouble(largest(values.at, values.rows));
}

/* Whether an object is a plain array of `size` floats, which needs no conversion. */
static bool is_vector(PyObject *object, int size) {
    PyArrayObject *array = (PyArrayObject *)object;
    return PyArray_CheckExact(object) && PyArray_TYPE(array) == NPY_DOUBLE &&
           PyArray_ISBEHAVED_RO(array) && PyArray_NDIM(array) == 1 && PyArray_DIM(array, 0) == size;
}

/* value * factor, or None if they need converting or that is not finite. */
static PyObject *finite_copy_of(Arena *arena, PyObject *const *arguments) {
    PyObject *value = arguments[0];
    int size = (int)read_number(arena, arguments[1]);
    PyObject *factor = arguments[2];
    if (!is_vector(value, size) || !PyFloat_Check(factor)) Py_RETURN_NONE;
    double *product = read_vector(arena, value, size);
    double scale = PyFloat_AsDouble(factor);
    EACH (i, size) {
        product[i] *= scale;
        if (!isfinite(product[i])) Py_RETURN_NONE;
    }
    return new_vector(product, size);
}

/* start + value * factor, or None if they need converting or that is not finite. */
static PyObject *finite_sum_of(Arena *arena, PyObject *const *arguments) {
    PyObject *start = arguments[0];
    PyObject *value = arguments[1];
    int size = (int)read_number(arena, arguments[2]);
    PyObject *factor = arguments[3];
    if (!is_vector(start, size) || !is_vector(value, size) || !PyFloat_Check(factor))
        Py_RETURN_NONE;
    double *sum = read_vector(arena, start, size);
    const double *values = read_vector(arena, value, size);
    double scale = PyFloat_AsDouble(factor);
    EACH (i, size) {
        sum[i] += values[i] * scale;
        if (!isfinite(sum[i])) Py_RETURN_NONE;
    }
    return new_vector(sum, size);
}

/* clang-format off */
/* The twins above, each with the number of its arguments. Their C names end in `_of`, since the
 * functions on plain numbers have the names without it. */
#define WRAPPED(X) \
    X(displacement, 2) X(pose_error, 3) X(shifted, 2) X(cross, 2) X(is_rigid, 1) \
    X(manipulability, 4) X(least_squares, 3) X(finite_copy, 3) X(finite_sum, 4) X(largest, 1)
/* What Python calls: a twin's body, in an arena of its own. */
#define ENTRY(name, body, count) \
    static PyObject *call_##name(PyObject *module, PyObject *const *arguments, Py_ssize_t given) { \
        (void)module; \
        return guarded(body, count, arguments, given); \
    }
#define TWIN_ENTRY(name, count) ENTRY(name, name, count)
#define WRAPPED_ENTRY(name, count) ENTRY(name, name##_of, count)
TWINS(TWIN_ENTRY)
WRAPPED(WRAPPED_ENTRY)

#define METHOD(name, count) \
    {.ml_name = #name, .ml_meth = (PyCFunction)(void (*)(void))call_##name, \
     .ml_flags = METH_FASTCALL},
static PyMethodDef methods[] = {TWINS(METHOD) WRAPPED(METHOD) {.ml_name = NULL}};
/* clang-format on */

static PyModuleDef definition = {
    .m_base = PyModuleDef_HEAD_INIT,
    .m_name = "_native",
    .m_size = -1,
    .m_methods = methods,
};

PyMODINIT_FUNC PyInit__native(void) {
    import_array();
    return PyModule_Create(&definition);
}

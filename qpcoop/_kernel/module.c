/* The extension module. Each function takes the arguments of its Python twin. */
#define QPCOOP_MODULE
#include "bridge.h"

static PyObject *displacement_of(Arena *arena, PyObject *const *arguments) {
    double twist[6];
    displacement(read_pose(arena, arguments[0]).at, read_pose(arena, arguments[1]).at, twist);
    return new_vector(twist, 6);
}

static PyObject *pose_error_of(Arena *arena, PyObject *const *arguments) {
    double error[6];
    Matrix jacobian = read_matrix(arena, arguments[2], 6, -1);
    displacement(read_pose(arena, arguments[1]).at, read_pose(arena, arguments[0]).at, error);
    turn_error_jacobian(error + 3, jacobian);
    return Py_BuildValue("NN", new_vector(error, 6), new_matrix(jacobian));
}

static PyObject *shifted_of(Arena *arena, PyObject *const *arguments) {
    Matrix jacobian = read_matrix(arena, arguments[0], 6, -1);
    shift(jacobian, read_vector(arena, arguments[1], 3));
    return new_matrix(jacobian);
}

static PyObject *cross_of(Arena *arena, PyObject *const *arguments) {
    double *first = read_vector(arena, arguments[0], 3),
           twist[6] = {0, 0, 0, first[0], first[1], first[2]};
    shift((Matrix){twist, 6, 1, 1}, read_vector(arena, arguments[1], 3));
    return new_vector(twist, 3);
}

static PyObject *is_rigid_of(Arena *arena, PyObject *const *arguments) {
    return PyBool_FromLong(is_rigid(read_matrix(arena, arguments[0], 4, 4).at));
}

static PyObject *manipulability_of(Arena *arena, PyObject *const *arguments) {
    Matrix jacobian = read_matrix(arena, arguments[0], 6, -1);
    int row_count, column_count, *rows = read_indices(arena, arguments[1], 6, &row_count);
    int *columns = read_indices(arena, arguments[2], jacobian.columns, &column_count);
    Matrix carried = read_matrix(arena, arguments[3], column_count, jacobian.columns);
    double *gradient = NEW(arena, double, jacobian.columns);
    double value = manipulability(arena, jacobian, rows, row_count, columns, carried, gradient);
    return Py_BuildValue("dN", value, new_vector(gradient, jacobian.columns));
}

static PyObject *least_squares_of(Arena *arena, PyObject *const *arguments) {
    Matrix matrix = read_matrix(arena, arguments[0], -1, -1);
    Matrix targets = read_matrix(arena, arguments[1], matrix.rows, -1),
           solutions = zeros(arena, matrix.columns, targets.columns);
    double *target = NEW(arena, double, matrix.rows),
           *solution = NEW(arena, double, matrix.columns);
    EACH (k, targets.columns) {
        EACH (i, matrix.rows) target[i] = row(targets, i)[k];
        least_squares(arena, copy_of(arena, matrix), target, read_number(arena, arguments[2]),
                      solution);
        EACH (j, matrix.columns) row(solutions, j)[k] = solution[j];
    }
    return PyArray_NDIM((PyArrayObject *)arguments[1]) == 2 ? new_matrix(solutions)
                                                            : new_vector(solution, matrix.columns);
}

static bool is_vector(PyObject *object, int size) {
    PyArrayObject *array = (PyArrayObject *)object;
    return PyArray_CheckExact(object) && PyArray_TYPE(array) == NPY_DOUBLE &&
           PyArray_ISBEHAVED_RO(array) && PyArray_NDIM(array) == 1 && PyArray_DIM(array, 0) == size;
}

static PyObject *finite_copy_of(Arena *arena, PyObject *const *arguments) {
    int size = (int)read_number(arena, arguments[1]);
    if (!is_vector(arguments[0], size) || !PyFloat_Check(arguments[2])) Py_RETURN_NONE;
    double *values = read_vector(arena, arguments[0], size),
           factor = PyFloat_AsDouble(arguments[2]);
    EACH (i, size)
        if (!isfinite(values[i] *= factor)) Py_RETURN_NONE;
    return new_vector(values, size);
}

static PyObject *finite_sum_of(Arena *arena, PyObject *const *arguments) {
    int size = (int)read_number(arena, arguments[2]);
    if (!is_vector(arguments[0], size) || !is_vector(arguments[1], size) ||
        !PyFloat_Check(arguments[3]))
        Py_RETURN_NONE;
    double *sum = read_vector(arena, arguments[0], size),
           *values = read_vector(arena, arguments[1], size),
           factor = PyFloat_AsDouble(arguments[3]);
    EACH (i, size)
        if (!isfinite(sum[i] += values[i] * factor)) Py_RETURN_NONE;
    return new_vector(sum, size);
}

/* clang-format off */
/* Those above, whose names the functions on plain numbers have taken. */
#define WRAPPED(X) \
    X(displacement, 2) X(pose_error, 3) X(shifted, 2) X(cross, 2) X(is_rigid, 1) \
    X(manipulability, 4) X(least_squares, 3) X(finite_copy, 3) X(finite_sum, 4)
#define ENTRY(name, body, count) \
    static PyObject *call_##name(PyObject *module, PyObject *const *arguments, Py_ssize_t given) { \
        (void)module; \
        return guarded(body, count, arguments, given); \
    }
#define TWIN_ENTRY(name, count) ENTRY(name, name, count)
#define WRAPPED_ENTRY(name, count) ENTRY(name, name##_of, count)
TWINS(TWIN_ENTRY)
WRAPPED(WRAPPED_ENTRY)

#define METHOD(name, count) {#name, (PyCFunction)(void (*)(void))call_##name, METH_FASTCALL, NULL},
static PyMethodDef methods[] = {TWINS(METHOD) WRAPPED(METHOD) {NULL, NULL, 0, NULL}};
/* clang-format on */
static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_native", .m_size = -1,
                                 .m_methods = methods};

PyMODINIT_FUNC PyInit__native(void) {
    import_array();
    return PyModule_Create(&definition);
}

/* The cascade as Python calls it, and the twin of `WarmSolver` in cascade/_backends.py. */
#include "tick.h"

/* Finishes from the active rows in `bytes`. A set for another number of rows is no guess, and the
 * search then starts from none. */
static bool finish_from(Arena *arena, const QP *qp, PyObject *bytes, int steps, double *y,
                        double *multipliers) {
    if (!bytes || !PyBytes_Check(bytes)) return false;
    const bool *active = (const bool *)PyBytes_AsString(bytes);
    if (PyBytes_Size(bytes) != qp->normals.rows) active = NEW(arena, bool, qp->normals.rows);
    return finish(arena, qp, active, steps, y, multipliers);
}

static PyObject *guess_of(Arena *arena, PyObject *solver, int slot, const QP *qp) {
    QP dense = without_ridge(arena, qp);
    return keep(arena, PyObject_CallFunction(
                           FIELD(solver, guess), "iNNNNN", slot, new_matrix(dense.cost),
                           new_vector(dense.target, dense.cost.rows), new_matrix(qp->normals),
                           new_vector(qp->room, qp->normals.rows),
                           new_vector(qp->start, qp->cost.columns)));
}

/* `WarmSolver.solve`. */
static bool solve_warm(Backend *self, Arena *arena, const QP *qp, int slot, double *y,
                       double *multipliers) {
    PyObject *solver = FIELD(((WarmSolver *)self)->cascade, solver), *last = FIELD(solver, last);
    PyObject *key = keep(arena, PyLong_FromLong(slot));
    if (!PyDict_Check(last)) refuse(arena, "Expected a dictionary.");
    int steps = (int)NUMBER(solver, warm_steps);
    bool solved = steps && finish_from(arena, qp, PyDict_GetItem(last, key), steps, y, multipliers);
    if (!solved && !finish_from(arena, qp, guess_of(arena, solver, slot, qp), 0, y, multipliers))
        return false;
    PyObject *active = keep(arena, PyBytes_FromStringAndSize(NULL, qp->normals.rows));
    char *flags = PyBytes_AsString(active);
    EACH (i, qp->normals.rows) flags[i] = multipliers[i] > 0;
    if (PyDict_SetItem(last, key, active)) refuse(arena, "");
    return true;
}

WarmSolver solver_of(PyObject *cascade) {
    return (WarmSolver){.backend = {.solve = solve_warm}, .cascade = cascade};
}

static Rows *read_all_rows(Arena *arena, PyObject *list, int size) {
    Rows *all = RAW(arena, Rows, length_of(arena, list));
    EACH (k, length_of(arena, list)) {
        PyObject *rows = item(arena, list, k);
        Matrix matrix = read_matrix(arena, FIELD(rows, matrix), -1, size);
        all[k] = (Rows){.matrix = matrix,
                        .lower = VECTOR(rows, lower, matrix.rows),
                        .upper = VECTOR(rows, upper, matrix.rows),
                        .weight = VECTOR(rows, weight, matrix.rows),
                        .curvature = VECTOR(rows, curvature, matrix.rows)};
    }
    return all;
}

static PyObject *new_level(Arena *arena, int level) {
    return level < 0 ? Py_None : keep(arena, PyLong_FromLong(level));
}

/* `Cascade.descend`. */
static PyObject *descend(Arena *arena, PyObject *class, PyObject *cascade, Problem problem,
                         PyObject *damping) {
    double *factors = NEW(arena, double, problem.level_count);
    EACH (k, damping == Py_None ? 0 : problem.level_count) {
        factors[k] = read_number(arena, item(arena, damping, k));
    }
    problem.damping = factors;
    WarmSolver solver = solver_of(cascade);
    Result found = solve_cascade(arena, &solver.backend, &problem);
    PyObject *result = new_instance(arena, class);
    SET_FIELD(result, x, keep(arena, new_vector(found.x, problem.size)));
    SET_FIELD(result, failed, new_level(arena, found.failed));
    SET_FIELD(result, unmet, new_level(arena, found.unmet));
    SET_FIELD(result, weak, new_level(arena, found.weak));
    return Py_NewRef(result);
}

/* In cascade/_cascade.py. */
PyObject *solve_rows(Arena *arena, PyObject *const *arguments) {
    PyObject *class = arguments[0], *cascade = arguments[1], *levels = arguments[2];
    PyObject *hard = arguments[3], *upper = arguments[5], *damping = arguments[6];
    Matrix lower = read_matrix(arena, arguments[4], -1, 1);
    int size = lower.rows;
    Rows rows = stack_rows(arena, read_all_rows(arena, hard, size), length_of(arena, hard), size);
    Problem problem = {
        .size = size,
        .levels = read_all_rows(arena, levels, size),
        .level_count = length_of(arena, levels),
        .hard = {.rows = rows, .lower = lower.at, .upper = read_vector(arena, upper, size)},
        .speeds = unbounded(arena, size),
        .slowing = true,
        .caution = 1};
    return descend(arena, class, cascade, problem, damping);
}

/* In control/tick/_solve.py. */
PyObject *solve_tables(Arena *arena, PyObject *const *arguments) {
    PyObject *class = arguments[0], *cascade = arguments[1], *hard = arguments[2];
    Tables tables = read_tables(arena, arguments[3]);
    Rows *levels = RAW(arena, Rows, tables.count);
    Problem problem = {.levels = levels,
                       .level_count = tables.count,
                       .slowing = FLAG(hard, slowing),
                       .caution = NUMBER(hard, caution),
                       .retention = NUMBER(hard, retention),
                       .exempt = (int)NUMBER(hard, exempt)};
    read_regions(arena, hard, &problem.hard, &problem.speeds);
    problem.size = problem.hard.rows.matrix.columns;
    if (tables.count && tables.at[0].size != problem.size)
        refuse(arena, "The tables differ in width.");
    EACH (k, tables.count) levels[k] = rows_of(arena, tables.at[k]);
    problem.held = view_matrix(arena, arguments[5], problem.size);
    if (problem.held.rows != tables.count) refuse(arena, "Expected a damping for each level.");
    return descend(arena, class, cascade, problem, arguments[4]);
}

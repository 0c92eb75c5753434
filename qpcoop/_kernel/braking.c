/* Twin of control/tick/_braking.py. */
#include "tick.h"

#define FOR_CURVES 0.4
#define LEAST_LEVER 0.02

PyObject *keeping(Arena *arena, PyObject *const *arguments) {
    PyObject *class = arguments[0], *given_gain = arguments[3], *schedule = arguments[4];
    Table table = read_table(arena, arguments[1]),
          rows = blank_table(arena, table.count, table.size);
    const double *back = read_vector(arena, arguments[2], table.size);
    double settling = NUMBER(schedule, settling);
    bool curved_only = arguments[5] == Py_True;
    rows.count = 0;
    EACH (i, table.count) {
        const Row *measured = row_of(table, i);
        if (!measured->has_value || !(measured->lower < measured->upper)) continue;
        if (curved_only && !measured->is_curved) continue;
        Row *line = row_of(rows, rows.count++);
        memcpy(line, measured, sizeof(double) * (ROW_WIDTH + table.size));
        /* The limit is linearised where it was measured, and judged from the present. */
        double value = line->value + rate_of(line, back, table.size);
        double gain = given_gain == Py_None ? line->gain : read_number(arena, given_gain);
        line->least = smaller(larger(gain, 1e-300) * (line->lower - value), 0);
        line->most = larger(larger(gain, 1e-300) * (line->upper - value), 0);
        line->weight = 1;
        line->curvature = line->is_curved * line->scale * settling;
    }
    return Py_NewRef(new_table(arena, class, &rows, 1, table.size, FIELD(arguments[1], terms)));
}

static Matrix curved_equalities(Arena *arena, Tables tables, int size) {
    int capacity = 0;
    EACH (k, tables.count) capacity += tables.at[k].count;
    Rows rows = blank_rows(arena, capacity, size);
    EACH (k, tables.count)
        EACH (i, tables.at[k].count) {
            const Row *line = row_of(tables.at[k], i);
            if (line->is_curved && line->is_equality) append_row(&rows, line);
        }
    return rows.matrix;
}

PyObject *bend_of(Arena *arena, PyObject *const *arguments) {
    Tables tables = read_tables(arena, arguments[0]);
    Table later = read_table(arena, arguments[1]);
    int size = later.size;
    double lead = read_number(arena, arguments[2]);
    Schedule schedule = read_schedule(arena, arguments[3], size);
    if (!schedule.limit || !schedule.velocity || (tables.count && tables.at[0].size != size))
        refuse(arena, "Expected a limit, a velocity, and tables of one width.");
    const double *limit = schedule.limit, *velocity = schedule.velocity;
    Matrix now = curved_equalities(arena, tables, size);
    Matrix then = curved_equalities(arena, (Tables){.at = &later, .count = 1}, size);
    if (now.rows != then.rows || !now.rows) return PyFloat_FromDouble(0);

    double least = INFINITY, *ease = RAW(arena, double, size), *lost = RAW(arena, double, now.rows);
    EACH (j, size) least = smaller(least, limit[j]);
    EACH (j, size) ease[j] = smaller(limit[j] / least, 1e2);
    EACH (i, now.rows) {
        lost[i] = dot(row(now, i), velocity, size) - dot(row(then, i), velocity, size);
        EACH (j, size) row(then, i)[j] *= ease[j];
    }
    double *change = NEW(arena, double, size), load = 0, stopping = 1e-9;
    ridge_squares(arena, then, lost, LEAST_LEVER, change);
    /* The part that only slows the joints down keeps them on their path. */
    double along = 0, square = 0;
    EACH (j, size) {
        along += change[j] * velocity[j] / ease[j];
        square += pow(velocity[j] / ease[j], 2);
    }
    EACH (j, along < 0 ? size : 0) change[j] -= along / square * velocity[j] / ease[j];
    EACH (j, size) {
        load = larger(load, fabs(ease[j] * change[j]) / limit[j] / lead);
        stopping = larger(stopping, fabs(velocity[j]) / limit[j]);
    }
    /* The load grows with the square of the speed, so this does not depend on the speed. */
    return PyFloat_FromDouble(sqrt(load / FOR_CURVES) / stopping);
}

/* Twin of control/tick/_jerk.py. */
#include "bridge.h"

/* A line of the backlog. */
typedef struct {
    double period, change[];
} Change;

static Matrix backlog_after(Arena *arena, PyObject *history, const double *command, double period,
                            int size) {
    Matrix earlier = view_matrix(arena, FIELD(history, backlog), size + 1);
    Matrix backlog = blank(arena, earlier.rows + 1, size + 1);
    const double *decided = VECTOR(history, decided, size);
    Change *newest = (Change *)row(backlog, 0);
    newest->period = period;
    EACH (j, size) newest->change[j] = command[j] - decided[j];
    EACH (k, earlier.rows)
        memcpy(row(backlog, k + 1), row(earlier, k), sizeof(double) * (size + 1));
    return backlog;
}

PyObject *send_averaged(Arena *arena, PyObject *const *arguments) {
    PyObject *history = arguments[0];
    Matrix given = read_matrix(arena, arguments[1], -1, 1);
    int size = given.rows, unfinished = 0;
    double period = read_number(arena, arguments[2]), window = read_number(arena, arguments[3]);
    const double *command = given.at, *limit = read_optional(arena, arguments[4], size);
    const double *jerk = read_optional(arena, arguments[5], size);
    Matrix backlog = backlog_after(arena, history, command, period, size);

    /* Each change is spread evenly over its period, and then over the window. */
    double *held_back = NEW(arena, double, size), *unsent = NEW(arena, double, size), age = 0,
           left = 1;
    EACH (k, backlog.rows) {
        const Change *entry = (const Change *)row(backlog, k);
        age += entry->period;
        double next = larger(1 - age / window, 0);
        double squares = left * left - next * next, cubes = next * next * next - left * left * left;
        add_scaled(held_back, squares / entry->period * window / 2, entry->change, size);
        add_scaled(unsent, cubes / entry->period * window * window / 6, entry->change, size);
        left = next;
        unfinished += next > 0;
    }
    backlog.rows = unfinished ? unfinished : 1;

    double *sent = VECTOR(history, sent, size), *acceleration = VECTOR(history, acceleration, size);
    EACH (j, size) {
        double wanted = (command[j] - held_back[j] - sent[j]) / period, reached = wanted;
        /* The average keeps the limits by itself, unless the period or the window has just changed.
         */
        if (limit && jerk) {
            reached = clip(wanted, acceleration[j] - jerk[j] * period,
                           acceleration[j] + jerk[j] * period);
            reached = clip(reached, -limit[j], limit[j]);
        }
        acceleration[j] = reached;
        sent[j] = command[j] - held_back[j] + (reached - wanted) * period;
        unsent[j] += command[j] * window / 2 + held_back[j] * period / 2;
    }
    SET_FIELD(history, backlog, keep(arena, new_matrix(backlog)));
    SET_FIELD(history, decided, arguments[1]);
    SET_FIELD(history, sent, keep(arena, new_vector(sent, size)));
    SET_FIELD(history, acceleration, keep(arena, new_vector(acceleration, size)));
    SET_FIELD(history, unsent, keep(arena, new_vector(unsent, size)));
    Py_RETURN_NONE;
}

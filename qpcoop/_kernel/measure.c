/* From blocks to terms. Twin of `measure` in the tasks that have a kind of their own here. */
#include "tick.h"

#include "geometry.h"

enum { MEASURED, FRAME, POSTURE, RANGES, PAIRS };
#define PART(index) item(arena, block, index)
#define MOVING(index) item(arena, tick->moving, (int)read_number(arena, PART(5)) + index)

static void note(Arena *arena, Sheet *sheet, const double *values, int count) {
    if (!sheet) return;
    if (sheet->count + count > sheet->capacity)
        sheet->at = memcpy(NEW(arena, double, sheet->capacity = 2 * (sheet->count + count)), sheet->at, sizeof(double) * sheet->count);
    memcpy(sheet->at + sheet->count, values, sizeof(double) * count);
    sheet->count += count;
}

Rows read_rows(Arena *arena, PyObject *parts, int size) {
    Matrix matrix = read_matrix(arena, item(arena, parts, 0), -1, size);
    double *vectors[4];
    EACH(k, 4) vectors[k] = read_vector(arena, item(arena, parts, k + 1), matrix.rows);
    return (Rows){matrix, vectors[0], vectors[1], vectors[2], vectors[3]};
}

static void read_measured(Tick *tick, PyObject *block, Term *term) {
    Arena *arena = tick->arena;
    Matrix lower = read_matrix(arena, PART(8), -1, 1);
    int count = lower.rows;
    term->lower = lower.at, term->upper = read_vector(arena, PART(9), count);
    term->value = PART(6) == Py_None ? NULL : read_vector(arena, PART(6), count);
    if (count != tick->size) term->flags &= ~BOX;
    if ((term->given = PART(10) != Py_None)) term->rows = read_rows(arena, PART(10), tick->size), term->jacobian = term->rows.matrix;
    else term->jacobian = term->flags & BOX ? tick->identity : read_matrix(arena, PART(7), count, tick->size);
    if (term->jacobian.rows != count) refuse(arena, "An array has the wrong shape.");
}

static void measure_frame(Tick *tick, PyObject *block, const Kinematics *kinematics, Term *term) {
    Arena *arena = tick->arena;
    const double *seat = view_vector(arena, PART(7), 13), *moved_by = view_vector(arena, PART(8), tick->size);
    if (!(seat[0] >= 0 && seat[0] < kinematics->joints.rows)) refuse(arena, "An index is out of range.");
    const double *joint = row(kinematics->joints, (int)seat[0]);
    double placed[16] = {0}, wanted[16], column[3], error[6];
    EACH(axis, 4) {
        (axis < 3 ? turn : place)(joint, seat + 1 + 3 * axis, column);
        EACH(i, 3) placed[4 * i + axis] = column[i];
    }
    PyObject *given = MOVING(1);
    Matrix target = PyList_CheckExact(given) ? read_pose(arena, item(arena, given, 0)) : read_matrix(arena, given, -1, -1), jacobian = zeros(arena, 6, tick->size);
    if (target.rows < 3 || target.rows > 4 || target.columns > 4) refuse(arena, "An array has the wrong shape.");
    memcpy(wanted, placed, sizeof placed);
    EACH(i, 3) EACH(k, target.columns) wanted[4 * i + (target.columns == 1 ? 3 : k)] = row(target, i)[k];
    int first = 0, end = tick->size;
    while (first < end && !moved_by[first]) first++;
    while (end > first && !moved_by[end - 1]) end--;
    Matrix moving = {jacobian.at + first, 6, end - first, jacobian.stride};
    EACH(i, 6) EACH(j, moving.columns) row(moving, i)[j] = moved_by[first + j] * row(kinematics->twists, i)[first + j];
    shift(moving, column);
    displacement(wanted, placed, error);
    if (target.columns > 1) turn_error_jacobian(error + 3, moving);
    int count, *axes = read_indices(arena, PART(9), 6, &count);
    term->jacobian = blank(arena, count, tick->size), term->value = RAW(arena, double, count);
    term->lower = term->upper = NEW(arena, double, count);
    EACH(i, count) term->value[i] = error[axes[i]], memcpy(row(term->jacobian, i), row(jacobian, axes[i]), sizeof(double) * tick->size);
}

static void measure_posture(Tick *tick, PyObject *block, const Kinematics *kinematics, Term *term) {
    Arena *arena = tick->arena;
    int count, given, *columns = read_indices(arena, PART(7), tick->size, &count), *entries = read_indices(arena, PART(8), kinematics->entries, &given);
    const double *target = read_vector(arena, MOVING(1), kinematics->entries), *continuous = read_vector(arena, PART(9), count);
    if (given != count) refuse(arena, "An array has the wrong shape.");
    bool whole = count == tick->size;
    EACH(i, count) whole &= columns[i] == i;
    term->jacobian = whole ? tick->identity : zeros(arena, count, tick->size), term->value = RAW(arena, double, count);
    term->lower = term->upper = NEW(arena, double, count);
    EACH(i, count) {
        const double *now = kinematics->q + entries[i], *then = target + entries[i];
        bool round = continuous[i] && entries[i] + 1 < kinematics->entries;
        term->value[i] = round ? atan2(then[0] * now[1] - then[1] * now[0], then[0] * now[0] + then[1] * now[1]) : now[0] - then[0];
        if (!whole) row(term->jacobian, i)[columns[i]] = 1;
    }
}

static void measure_ranges(Tick *tick, PyObject *block, const Kinematics *kinematics, Term *term) {
    Arena *arena = tick->arena;
    int count, *entries = read_indices(arena, PART(7), kinematics->entries, &count);
    if (count != tick->size) refuse(arena, "An array has the wrong shape.");
    term->jacobian = tick->identity, term->value = RAW(arena, double, count);
    term->lower = view_vector(arena, PART(8), count), term->upper = view_vector(arena, PART(9), count);
    EACH(j, count) term->value[j] = kinematics->q[entries[j]];
}

static double *measure_pairs(Tick *tick, PyObject *block, const Kinematics *kinematics, Term *term) {
    Arena *arena = tick->arena;
    Near near;
    double time = larger(tick->law.stopping + 0.1, 1 / larger(term->gain, 1));
    int use = kinematics->lead > 0 && tick->law.stopping == 0 ? RECALL : REMEMBER;
    if (!find_near(arena, PART(7), MOVING(1), kinematics, read_number(arena, PART(8)), read_number(arena, PART(9)), time, tick->law.period, use, &near) || near.left_count) {
        tick->declined = true;
        near = (Near){.jacobian = zeros(arena, 0, tick->size)};
    }
    Matrix least = view_matrix(arena, PART(10), 1);
    term->jacobian = near.jacobian, term->value = near.distance, term->rate = near.approach;
    term->lower = NEW(arena, double, near.count), term->upper = NEW(arena, double, near.count);
    EACH(i, near.count) {
        int pair = (int)near.codes[i] / MOST_ROWS;
        if (pair >= least.rows) refuse(arena, "An index is out of range.");
        term->lower[i] = least.at[pair], term->upper[i] = INFINITY;
    }
    return near.codes;
}

Terms measure(Tick *tick, PyObject *blocks, const Kinematics *kinematics, Sheet *sheet) {
    Arena *arena = tick->arena;
    Terms terms = {NULL, length_of(arena, blocks)};
    terms.at = NEW(arena, Term, terms.count);
    EACH(k, terms.count) {
        PyObject *block = item(arena, blocks, k);
        Term *term = &terms.at[k];
        int kind = (int)read_number(arena, PART(0));
        double *codes = NULL;
        term->flags = (int)read_number(arena, PART(1)), term->gain = read_number(arena, PART(2)), term->scale = read_number(arena, PART(3));
        if (kind != MEASURED && !kinematics) refuse(arena, "Expected the kinematics.");
        if (kind == FRAME) measure_frame(tick, block, kinematics, term);
        else if (kind == POSTURE) measure_posture(tick, block, kinematics, term);
        else if (kind == RANGES) measure_ranges(tick, block, kinematics, term);
        else if (kind == PAIRS) codes = measure_pairs(tick, block, kinematics, term);
        else read_measured(tick, block, term);
        int count = term->jacobian.rows;
        term->weight = read_per_row(arena, PART(4), count);
        double *approach = term->rate;
        PyObject *rate = kind == MEASURED ? PART(5) : MOVING(0);
        if (rate != Py_None) term->rate = read_per_row(arena, rate, count);
        if (approach && approach != term->rate) add_scaled(term->rate, 1, approach, count);
        if (kind == MEASURED) continue;
        note(arena, sheet, (double[]){count, term->rate != NULL}, 2), note(arena, sheet, term->value, count);
        if (term->rate) note(arena, sheet, term->rate, count);
        if (kind == FRAME || kind == PAIRS) note(arena, sheet, term->jacobian.at, count * tick->size);
        if (kind == PAIRS) note(arena, sheet, approach, count), note(arena, sheet, codes, count);
    }
    return terms;
}

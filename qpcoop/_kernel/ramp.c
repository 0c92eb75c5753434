/* Twin of control/_ramp.py and control/_roughness.py. */
#include "tick.h"

#define FREE_JOINT 1e3
#define NOTICEABLE 0.2
#define SMOOTHING 0.08
#define RELEASE 0.4
#define TAIL 0.1
#define SOON 0.1

double smooth_share(double *memory, const double *last, const double *aim, double period, int size) {
    double *lag = memory, *calm_for = memory + 1, *earlier = memory + 2, reversed_by = 0;
    EACH(j, size) {
        double before = last[j] - earlier[j];
        if (fabs(before) > 0) reversed_by = larger(reversed_by, smaller(fabs(before), (last[j] - aim[j]) * copysign(1, before)));
        earlier[j] = last[j];
    }
    *calm_for += period;
    *lag = larger(0, *lag - (*lag + TAIL * SMOOTHING) * smaller(period / RELEASE, 1));
    if (reversed_by > NOTICEABLE * period) {
        if (*calm_for < SOON || *lag > 0) *lag = SMOOTHING;
        *calm_for = 0;
    }
    return period / (period + *lag);
}

double load_of(Reach reach, const double *command, int size) {
    double load = 0;
    if (reach.change) EACH(j, size) load = larger(load, fabs(command[j] - reach.last[j]) / reach.change[j]);
    return load;
}

static Rows around(const Ramp *ramp, Rows rows, const double *origin, bool widen) {
    double *lower = RAW(ramp->arena, double, rows.matrix.rows), *upper = RAW(ramp->arena, double, rows.matrix.rows);
    EACH(i, rows.matrix.rows) {
        double value = dot(row(rows.matrix, i), origin, ramp->size);
        lower[i] = rows.lower[i] - value, upper[i] = rows.upper[i] - value;
        if (!widen) continue;
        bool equal = rows.lower[i] == rows.upper[i];
        lower[i] = equal ? 0 : smaller(lower[i], 0), upper[i] = equal ? 0 : larger(upper[i], 0);
    }
    return (Rows){rows.matrix, lower, upper, rows.weight, rows.curvature};
}

static Rows as_at(const Ramp *ramp, Rows rows, const double *aim) {
    Rows kept = around(ramp, rows, aim, true);
    EACH(i, rows.matrix.rows) if (!(rows.weight[i] > 0)) kept.lower[i] = -INFINITY, kept.upper[i] = INFINITY;
    return kept;
}

/* Returns `origin` plus the step. `box` says whether that is bounded by the reach. */
static double *nearest(const Ramp *ramp, const double *last, const double *origin, const Rows *hard, int count, const Rows *first, bool box) {
    Arena *arena = ramp->arena;
    int size = ramp->size, strained;
    const double *change = ramp->reach.change;
    double *back = NEW(arena, double, size), *weight = NEW(arena, double, size), *x = NEW(arena, double, size), least = INFINITY, most = 0;
    Mark mark = arena->top;
    Rows levels[2], stay = {identity_of(arena, size), back, back, weight, NEW(arena, double, size)};
    Region region = unbounded(arena, size);
    if (change) EACH(j, size) if (change[j] < INFINITY) least = smaller(least, change[j]), most = larger(most, change[j]);
    EACH(j, size) {
        back[j] = last[j] - origin[j];
        weight[j] = change ? least / smaller(change[j], FREE_JOINT * most) : 1;
        if (box) region.lower[j] = back[j] - change[j], region.upper[j] = back[j] + change[j];
    }
    region.rows = stack_rows(arena, hard, count, size);
    int level_count = 0;
    if (first) levels[level_count++] = *first;
    levels[level_count++] = stay;
    solve_cascade(arena, ramp->backend, levels, level_count, region, unbounded(arena, size), true, 1, (double[2]){0},
                  zeros(arena, level_count + 1, size), x, &strained);
    release(arena, mark);
    add_scaled(x, 1, origin, size);
    return x;
}

static double *braked(const Ramp *ramp) {
    double *stop = NEW(ramp->arena, double, ramp->size);
    add_scaled(stop, 1 - 1 / larger(1, load_of(ramp->reach, stop, ramp->size)), ramp->reach.last, ramp->size);
    return stop;
}

static double *furthest(const Ramp *ramp, const double *start, const double *end) {
    Reach reach = ramp->reach;
    double share = 1, *point = NEW(ramp->arena, double, ramp->size);
    EACH(j, ramp->size) {
        double way = end[j] - start[j];
        if (way != 0) share = smaller(share, (reach.change[j] - copysign(1, way) * (start[j] - reach.last[j])) / fabs(way));
    }
    EACH(j, ramp->size) point[j] = clip(start[j] + larger(share, 0) * (end[j] - start[j]), reach.last[j] - reach.change[j], reach.last[j] + reach.change[j]);
    return point;
}

static const double *safe(const Ramp *ramp) {
    double missed = 0;
    EACH(i, ramp->hard.matrix.rows) {
        double value = dot(row(ramp->hard.matrix, i), ramp->reach.last, ramp->size);
        missed = larger(missed, fabs(value - clip(value, ramp->hard.lower[i], ramp->hard.upper[i])));
    }
    if (missed <= 1e-3 * HARD_TOLERANCE) return ramp->reach.last;
    double *stop = braked(ramp);
    Rows hard = around(ramp, ramp->hard, stop, false);
    return nearest(ramp, ramp->reach.last, stop, &hard, 1, NULL, true);
}

static bool align(const Ramp *ramp, Rows rows, const double *aim, const double *here, Rows *aligned) {
    int count = rows.matrix.rows;
    double *less = NEW(ramp->arena, double, count), *weight = NEW(ramp->arena, double, count), done = 0, whole = 0;
    EACH(i, count) if (rows.lower[i] == rows.upper[i] && rows.curvature[i] > 0) {
        less[i] = dot(row(rows.matrix, i), aim, ramp->size), weight[i] = rows.weight[i];
        double weighted = weight[i] * weight[i] * less[i];
        done += weighted * dot(row(rows.matrix, i), here, ramp->size), whole += weighted * less[i];
    }
    if (!(0 < done && done < whole)) return false;
    EACH(i, count) less[i] *= done / whole - 1;
    *aligned = (Rows){rows.matrix, less, less, weight, NEW(ramp->arena, double, count)};
    return true;
}

static Rows *all_as_at(const Ramp *ramp, const double *aim, const Rows *levels, int count) {
    Rows *kept = NEW(ramp->arena, Rows, count + 1);
    kept[0] = around(ramp, ramp->hard, aim, true);
    EACH(k, count) kept[k + 1] = as_at(ramp, levels[k], aim);
    return kept;
}

double *toward(const Ramp *ramp, const double *aim, const Rows *levels, int count) {
    const double *here = safe(ramp);
    Rows *kept = all_as_at(ramp, aim, levels, count), aligned;
    EACH(k, count) {
        double *corner = nearest(ramp, ramp->reach.last, aim, kept, k + 2, NULL, false);
        if (load_of(ramp->reach, corner, ramp->size) <= 1) {
            here = corner;
            continue;
        }
        if (align(ramp, levels[k], aim, here, &aligned)) {
            double *turned = nearest(ramp, ramp->reach.last, aim, kept, k + 1, &aligned, false);
            if (load_of(ramp->reach, turned, ramp->size) > 1) return furthest(ramp, here, turned);
            here = turned;
        }
        return furthest(ramp, here, corner);
    }
    return furthest(ramp, here, aim);
}

double *nearest_like(const Ramp *ramp, const double *aim, const Rows *levels, int count) {
    return nearest(ramp, ramp->reach.last, aim, all_as_at(ramp, aim, levels, count), count + 1, NULL, false);
}

double *calmed(const Ramp *ramp, const double *aim, const Rows *levels, int count, double share) {
    const double *last = ramp->reach.last;
    double *slower = NEW(ramp->arena, double, ramp->size), square = dot(last, last, ramp->size);
    if (square > 0) add_scaled(slower, clip(dot(aim, last, ramp->size) / square, 0, 1), last, ramp->size);
    double *calm = nearest(ramp, slower, aim, all_as_at(ramp, aim, levels, count), count + 1, NULL, false);
    EACH(j, ramp->size) calm[j] += share * (aim[j] - calm[j]);
    return calm;
}

double *restrained(const Ramp *ramp, double *command, const Rows *levels, int count, double share) {
    const double *last = ramp->reach.last;
    if (dot(command, last, ramp->size) <= dot(last, last, ramp->size)) return command;
    return furthest(ramp, command, calmed(ramp, command, levels, count, share));
}

double *best_attempt(const Ramp *ramp, Rows level) {
    double *stop = braked(ramp);
    Rows hard = around(ramp, ramp->hard, stop, false), flat = around(ramp, level, stop, false);
    flat.curvature = NEW(ramp->arena, double, level.matrix.rows);
    return nearest(ramp, ramp->reach.last, stop, &hard, 1, &flat, true);
}

/* Twin of `smoothed` in control/course/_jerk.py. */
PyObject *smoothed(Arena *arena, PyObject *const *arguments) {
    Matrix given = read_matrix(arena, arguments[1], -1, 1);
    int size = given.rows, kept = 0;
    Matrix earlier = view_matrix(arena, arguments[0], size + 1), backlog = zeros(arena, earlier.rows + 1, size + 1);
    double *command = given.at, *decided = read_vector(arena, arguments[2], size), *sent = read_vector(arena, arguments[3], size);
    double *acceleration = read_vector(arena, arguments[4], size), period = read_number(arena, arguments[5]), window = read_number(arena, arguments[6]);
    double *held_back = NEW(arena, double, size), *way = NEW(arena, double, size), age = 0, left = 1, *limit = NULL, *jerk = NULL;
    if (arguments[7] != Py_None) limit = read_vector(arena, item(arena, arguments[7], 0), size), jerk = read_vector(arena, item(arena, arguments[7], 1), size);
    if (earlier.rows) memcpy(row(backlog, 1), earlier.at, sizeof(double) * earlier.rows * (size + 1));
    backlog.at[0] = period;
    EACH(j, size) backlog.at[j + 1] = command[j] - decided[j];
    EACH(k, backlog.rows) {
        const double *entry = row(backlog, k);
        double next = larger(1 - (age += entry[0]) / window, 0);
        add_scaled(held_back, (left * left - next * next) / entry[0] * window / 2, entry + 1, size);
        add_scaled(way, (next * next * next - left * left * left) / entry[0] * window * window / 6, entry + 1, size);
        left = next, kept += next > 0;
    }
    EACH(j, size) {
        double wanted = (command[j] - held_back[j] - sent[j]) / period, reached = wanted;
        if (limit) reached = clip(clip(wanted, acceleration[j] - jerk[j] * period, acceleration[j] + jerk[j] * period), -limit[j], limit[j]);
        sent[j] = command[j] - held_back[j] + (reached - wanted) * period, acceleration[j] = reached;
        way[j] += command[j] * window / 2 + held_back[j] * period / 2;
    }
    backlog.rows = kept ? kept : 1;
    return Py_BuildValue("NNNN", new_matrix(backlog), new_vector(sent, size), new_vector(acceleration, size), new_vector(way, size));
}

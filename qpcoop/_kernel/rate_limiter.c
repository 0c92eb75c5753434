/* Twin of control/tick/_rate_limiter.py. */
#include "tick.h"

#define FREE_JOINT 1e3

/* What all projections of one call share. `hard` is `HardRows.rows`. */
typedef struct {
    Backend backend;
    WarmSolver fallback;
    Arena *arena;
    int size;
    AccelerationBounds bounds;
    const double *given;
    Rows hard;
} Limiter;

/* These QPs only project a point, which the finish does from no guess sooner than a solver could.
 */
static bool project_here(Backend *self, Arena *arena, const QP *qp, int slot, double *y,
                         double *multipliers) {
    Backend *fallback = &((Limiter *)self)->fallback.backend;
    return finish(arena, qp, NEW(arena, bool, qp->normals.rows), 0, y, multipliers) ||
           fallback->solve(fallback, arena, qp, slot, y, multipliers);
}

static AccelerationBounds read_bounds(Arena *arena, PyObject *bounds, int size) {
    return (AccelerationBounds){.last = VECTOR(bounds, last, size),
                                .change = OPTIONAL(bounds, change, size)};
}

static Limiter make_limiter(Arena *arena, PyObject *cascade, PyObject *bounds, PyObject *hard) {
    Tables tables = read_hard_tables(arena, hard);
    int size = tables.at[0].size;
    Rows *parts = RAW(arena, Rows, tables.count);
    EACH (k, tables.count) parts[k] = rows_of(arena, tables.at[k]);
    return (Limiter){.backend = {.solve = project_here},
                     .fallback = solver_of(cascade),
                     .arena = arena,
                     .size = size,
                     .bounds = read_bounds(arena, bounds, size),
                     .given = OPTIONAL(hard, given, size),
                     .hard = stack_rows(arena, parts, tables.count, size)};
}

static double load_of(AccelerationBounds bounds, const double *command, int size) {
    double load = 0;
    EACH (j, bounds.change ? size : 0)
        load = larger(load, fabs(command[j] - bounds.last[j]) / bounds.change[j]);
    return load;
}

static double *braked(const Limiter *limiter) {
    double *stop = NEW(limiter->arena, double, limiter->size);
    double load = load_of(limiter->bounds, stop, limiter->size);
    add_scaled(stop, 1 - 1 / larger(1, load), limiter->bounds.last, limiter->size);
    return stop;
}

static PyObject *new_furthest(const Limiter *limiter, const double *start, const double *end) {
    const double *last = limiter->bounds.last, *change = limiter->bounds.change;
    double share = 1, *point = RAW(limiter->arena, double, limiter->size);
    EACH (j, limiter->size) {
        double way = end[j] - start[j], room = change[j] - copysign(1, way) * (start[j] - last[j]);
        if (way != 0) share = smaller(share, room / fabs(way));
    }
    EACH (j, limiter->size) {
        point[j] = start[j] + larger(share, 0) * (end[j] - start[j]);
        point[j] = clip(point[j], last[j] - change[j], last[j] + change[j]);
    }
    return new_vector(point, limiter->size);
}

static Rows on_the_step_from(const Limiter *limiter, const double *origin, Rows rows) {
    Rows step = rows;
    step.lower = RAW(limiter->arena, double, rows.matrix.rows);
    step.upper = RAW(limiter->arena, double, rows.matrix.rows);
    EACH (i, rows.matrix.rows) {
        double rate = dot(row(rows.matrix, i), origin, limiter->size);
        step.lower[i] = rows.lower[i] - rate;
        step.upper[i] = rows.upper[i] - rate;
    }
    return step;
}

static Rows no_worse_than_at(const Limiter *limiter, const double *aim, Rows rows) {
    Rows step = on_the_step_from(limiter, aim, rows);
    EACH (i, rows.matrix.rows) {
        bool equal = rows.lower[i] == rows.upper[i];
        step.lower[i] = equal ? 0 : smaller(step.lower[i], 0);
        step.upper[i] = equal ? 0 : larger(step.upper[i], 0);
    }
    return step;
}

/* The hard rows and then each level, on the step from the aim. A row of no weight asks nothing. */
static Rows *all_kept(const Limiter *limiter, const double *aim, Tables levels) {
    Rows *kept = RAW(limiter->arena, Rows, levels.count + 1);
    kept[0] = no_worse_than_at(limiter, aim, limiter->hard);
    EACH (k, levels.count) {
        if (levels.at[k].size != limiter->size)
            refuse(limiter->arena, "The tables differ in width.");
        Rows weighted = blank_rows(limiter->arena, levels.at[k].count, limiter->size);
        EACH (i, levels.at[k].count) {
            if (row_of(levels.at[k], i)->weight > 0) append_row(&weighted, row_of(levels.at[k], i));
        }
        kept[k + 1] = no_worse_than_at(limiter, aim, weighted);
    }
    return kept;
}

/* Each joint's weight in the distance from the last command: the inverse of its limit. */
static double *shares_of_the_limits(const Limiter *limiter) {
    const double *change = limiter->bounds.change;
    double *weight = RAW(limiter->arena, double, limiter->size), least = INFINITY, most = 0;
    EACH (j, change ? limiter->size : 0) {
        least = smaller(least, change[j]);
        if (change[j] < INFINITY) most = larger(most, change[j]);
    }
    EACH (j, limiter->size) weight[j] = change ? least / smaller(change[j], FREE_JOINT * most) : 1;
    return weight;
}

/* `origin` plus `_nearest_step`. `boxed` says whether the step keeps the acceleration bounds. */
static double *nearest(Limiter *limiter, const double *origin, const Rows *kept, int count,
                       const Rows *first, bool boxed) {
    Arena *arena = limiter->arena;
    int size = limiter->size;
    double *point = duplicate(arena, origin, size);
    Mark mark = arena->top;
    double *back = RAW(arena, double, size);
    Region region = unbounded(arena, size);
    region.rows = stack_rows(arena, kept, count, size);
    EACH (j, size) {
        back[j] = limiter->bounds.last[j] - origin[j];
        if (boxed) {
            region.lower[j] = back[j] - limiter->bounds.change[j];
            region.upper[j] = back[j] + limiter->bounds.change[j];
        }
        if (limiter->given && !isnan(limiter->given[j])) region.lower[j] = region.upper[j] = 0;
    }
    Rows stay = {.matrix = identity_of(arena, size),
                 .lower = back,
                 .upper = back,
                 .weight = shares_of_the_limits(limiter),
                 .curvature = NEW(arena, double, size)};
    Rows levels[] = {first ? *first : stay, stay};
    Problem problem = {.size = size,
                       .levels = levels,
                       .level_count = first ? 2 : 1,
                       .hard = region,
                       .speeds = unbounded(arena, size),
                       .slowing = true,
                       .caution = 1,
                       .damping = (double[2]){0}};
    add_scaled(point, 1, solve_cascade(arena, &limiter->backend, &problem).x, size);
    release(arena, mark);
    return point;
}

/* The step counts from a stop, so where the hard rows cannot hold it does no worse than braking. */
static double *within_bounds(Limiter *limiter, const Rows *level) {
    if (!limiter->bounds.change) refuse(limiter->arena, "Expected a limit on acceleration.");
    double *stop = braked(limiter);
    EACH (j, limiter->given ? limiter->size : 0) {
        if (!isnan(limiter->given[j])) stop[j] = limiter->given[j];
    }
    Rows hard = on_the_step_from(limiter, stop, limiter->hard);
    if (!level) return nearest(limiter, stop, &hard, 1, NULL, true);
    Rows first = on_the_step_from(limiter, stop, *level);
    return nearest(limiter, stop, &hard, 1, &first, true);
}

static bool holds_at(Rows rows, const double *command) {
    EACH (i, rows.matrix.rows) {
        double rate = dot(row(rows.matrix, i), command, rows.matrix.columns);
        if (fabs(excess(rate, rows.lower[i], rows.upper[i])) > 1e-3 * HARD_TOLERANCE) return false;
    }
    return true;
}

PyObject *limit_rate(Arena *arena, PyObject *const *arguments) {
    PyObject *cascade = arguments[0], *bounds = arguments[2], *hard = arguments[3];
    Matrix aim = read_matrix(arena, arguments[1], -1, 1);
    int size = aim.rows;
    if (load_of(read_bounds(arena, bounds, size), aim.at, size) <= 1)
        return Py_NewRef(arguments[1]);
    Limiter limiter = make_limiter(arena, cascade, bounds, hard);
    Tables levels = read_tables(arena, arguments[4]);
    const double *here = limiter.bounds.last;
    if (!holds_at(limiter.hard, here)) here = within_bounds(&limiter, NULL);
    const Rows *kept = all_kept(&limiter, aim.at, levels);
    EACH (k, levels.count) {
        const double *corner = nearest(&limiter, aim.at, kept, k + 2, NULL, false);
        if (load_of(limiter.bounds, corner, size) > 1) return new_furthest(&limiter, here, corner);
        here = corner;
    }
    return new_furthest(&limiter, here, aim.at);
}

PyObject *nearest_equivalent(Arena *arena, PyObject *const *arguments) {
    PyObject *cascade = arguments[0], *bounds = arguments[2], *hard = arguments[3];
    Limiter limiter = make_limiter(arena, cascade, bounds, hard);
    const double *aim = read_vector(arena, arguments[1], limiter.size);
    Tables levels = read_tables(arena, arguments[4]);
    const Rows *kept = all_kept(&limiter, aim, levels);
    return new_vector(nearest(&limiter, aim, kept, levels.count + 1, NULL, false), limiter.size);
}

PyObject *best_attempt(Arena *arena, PyObject *const *arguments) {
    PyObject *cascade = arguments[0], *bounds = arguments[1], *hard = arguments[2];
    Limiter limiter = make_limiter(arena, cascade, bounds, hard);
    Rows level = rows_of(arena, read_table(arena, arguments[3]));
    if (level.matrix.columns != limiter.size) refuse(arena, "The tables differ in width.");
    level.curvature = NEW(arena, double, level.matrix.rows);
    return new_vector(within_bounds(&limiter, &level), limiter.size);
}

PyObject *clamped(Arena *arena, PyObject *const *arguments) {
    Table table = read_table(arena, FIELD(arguments[2], stated));
    double *command = read_vector(arena, arguments[0], table.size);
    AccelerationBounds bounds = read_bounds(arena, arguments[1], table.size);
    EACH (i, table.count) {
        const Row *line = row_of(table, i);
        int joint = (int)line->joint;
        if (line->is_speed_limit && joint >= 0)
            command[joint] = clip(command[joint], line->least, line->most);
    }
    EACH (j, bounds.change ? table.size : 0) {
        command[j] =
            clip(command[j], bounds.last[j] - bounds.change[j], bounds.last[j] + bounds.change[j]);
    }
    return new_vector(command, table.size);
}

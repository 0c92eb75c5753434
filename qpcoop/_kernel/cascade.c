/* Twin of cascade/_descent.py. */
#include "kernel.h"

#define NEGLIGIBLE 1e-10
#define UNIQUE 1e-3
#define SLIGHT 1e-9
#define FORGOTTEN 1e-5

/* One pass down the cascade. */
typedef struct {
    Freedom *freedom;
    Backend *backend;
    const Problem *problem;
    Rows least_norm;
    Result result;
} Descent;

/* A joint with no damping at all would leave the answer to chance. Returns NULL for no damping. */
static const double *if_any(double *damping, int size) {
    double most = largest(damping, size);
    EACH (j, size) damping[j] = larger(damping[j], UNIQUE * most);
    return most > 0 ? damping : NULL;
}

/* `Descent._solve`, from the active rows of the answer so far. */
static bool solve_again(const Level *level, Backend *backend, int slot, double *damping,
                        Answer *answer) {
    const double *used = if_any(damping, level->freedom->size);
    return solve_level(level, backend, slot, used, unconstrained(level, used), answer->active,
                       answer);
}

/* Of many optima an undamped QP may have found a fast one. A slight damping finds the slowest. */
static double *slowest(const Level *level, Backend *backend, int slot, Answer answer) {
    if (!answer.multipliers) return answer.x;
    double *slight = RAW(level->freedom->arena, double, level->freedom->size);
    double heaviest = largest(level->weight, level->count);
    EACH (j, level->freedom->size) slight[j] = SLIGHT * heaviest * heaviest;
    solve_again(level, backend, slot, slight, &answer);
    return answer.x;
}

static void add_for_leverage(const Level *level, Backend *backend, int slot, Answer answer,
                             bool damped, double *damping) {
    double needed = damp_poor_leverage(level, answer);
    if (needed > NEGLIGIBLE && !damped) {
        answer.x = slowest(level, backend, slot, answer);
        needed = damp_poor_leverage(level, answer);
    }
    EACH (j, level->freedom->size) damping[j] += needed;
}

/* Minimises the violation of the hard rows that do not hold at rest. Returns whether that was
 * damped. */
static bool recover(Freedom *freedom, Backend *backend, Rows unmet) {
    Level level = make_level(unmet, freedom);
    Answer answer = {.x = freedom->x};
    double *start = unconstrained(&level, NULL),
           *damping = NEW(freedom->arena, double, freedom->size);
    /* No level's answer is safe without this one, so a second solver gets a try. */
    if (!solve_level(&level, backend, RECOVERY_SLOT, NULL, start, NULL, &answer))
        solve_level(&level, backend, FALLBACK_SLOT, NULL, start, NULL, &answer);
    damp_blocked_rows(&level, answer, NULL, damping);
    add_for_leverage(&level, backend, FALLBACK_SLOT, answer, false, damping);
    bool damped = largest(damping, freedom->size) > NEGLIGIBLE &&
                  solve_again(&level, backend, FALLBACK_SLOT, damping, &answer);
    commit(&level, answer, damped);
    return damped;
}

/* Starts from rest, within the bounds. Returns how many variables they fix, which go into `fixed`.
 */
static int take_bounds(Freedom *freedom, Region hard, Region speeds, Matrix identity, Held *fixed) {
    int count = 0;
    EACH (j, freedom->size) {
        double rest = clip(clip(0, speeds.lower[j], speeds.upper[j]), hard.lower[j], hard.upper[j]);
        freedom->x[j] = rest;
        speeds.lower[j] = smaller(speeds.lower[j], rest);
        speeds.upper[j] = larger(speeds.upper[j], rest);
        if (hard.lower[j] == hard.upper[j] || speeds.lower[j] == speeds.upper[j]) {
            fixed[count++] = (Held){.row = row(identity, j)};
        } else {
            bound(freedom, identity, j, hard.lower[j], hard.upper[j], false);
            bound(freedom, identity, j, speeds.lower[j], speeds.upper[j], true);
        }
    }
    return count;
}

/* Writes a row at unit length, and returns the length that it had. */
static double normalise(const double *entries, double *unit, int size) {
    double length = sqrt(dot(entries, entries, size)), inverse = 1 / length;
    EACH (j, length > 0 ? size : 0) unit[j] = inverse * entries[j];
    return length;
}

static void take_speed_rows(Freedom *freedom, Rows speeds) {
    Matrix unit = blank(freedom->arena, speeds.matrix.rows, freedom->size);
    EACH (i, unit.rows) {
        double length = normalise(row(speeds.matrix, i), row(unit, i), freedom->size);
        if (length > 0)
            confine(freedom, row(unit, i), speeds.lower[i] / length, speeds.upper[i] / length, 0,
                    true);
    }
}

/* Keeps the hard rows or, if they cannot hold, comes closest. Returns whether that was damped. */
static bool satisfy(Descent *descent) {
    Freedom *freedom = descent->freedom;
    Arena *arena = freedom->arena;
    const Problem *problem = descent->problem;
    Rows hard = problem->hard.rows;
    int size = freedom->size, given = hard.matrix.rows;
    Held *fixed = RAW(arena, Held, size + given);
    int fixed_count =
        take_bounds(freedom, problem->hard, problem->speeds, descent->least_norm.matrix, fixed);
    take_speed_rows(freedom, problem->speeds.rows);
    Matrix unit = blank(arena, given, size);
    Rows unmet = blank_rows(arena, given, size);
    EACH (i, given) {
        double at_rest = dot(row(hard.matrix, i), freedom->x, size);
        double length = normalise(row(hard.matrix, i), row(unit, i), size);
        if (length == 0) continue;
        /* Each row is first widened to hold at rest, so that no recovery makes any row worse. */
        double low = smaller(hard.lower[i], at_rest) / length,
               high = larger(hard.upper[i], at_rest) / length;
        if (low == high)
            fixed[fixed_count++] = (Held){.row = row(unit, i), .bend = hard.curvature[i] / length};
        else
            confine(freedom, row(unit, i), low, high, hard.curvature[i] / length, false);
        if (at_rest < hard.lower[i] || at_rest > hard.upper[i]) {
            int k = unmet.matrix.rows++;
            memcpy(row(unmet.matrix, k), row(hard.matrix, i), sizeof(double) * size);
            unmet.lower[k] = hard.lower[i];
            unmet.upper[k] = hard.upper[i];
            unmet.curvature[k] = hard.curvature[i];
            unmet.weight[k] = hard.weight[i] > 0 ? hard.weight[i] : 1;
        }
    }
    hold(freedom, fixed, fixed_count);
    if (!unmet.matrix.rows || !freedom->basis.columns) return false;
    heed_speeds(freedom, true);
    bool damped = recover(freedom, descent->backend, unmet);
    heed_speeds(freedom, false);
    return damped;
}

/* Raises the damping to what earlier ticks have left, unless the level moves freely. Keeps the
 * result. */
static void hold_damping(const Descent *descent, int index, Answer answer, double *damping) {
    const Freedom *freedom = descent->freedom;
    const Problem *problem = descent->problem;
    if (!problem->held.at || index < problem->exempt) return;
    double *held = row(problem->held, index);
    bool is_free = !answer.multipliers && largest(damping, freedom->size) <= NEGLIGIBLE &&
                   keeps(freedom, freedom->speeds, freedom->speed_count, answer.x);
    EACH (j, freedom->size) {
        double left = problem->retention * held[j];
        if (!is_free && left > FORGOTTEN) damping[j] = larger(damping[j], left);
        held[j] = damping[j];
    }
}

/* Solves a level, again with more damping if its answer calls for that. Notes the most, too. */
static bool solve_damped(Descent *descent, const Level *level, int index, Answer *answer,
                         double *most) {
    int size = descent->freedom->size;
    double *total = NEW(descent->freedom->arena, double, 2 * size), *further = total + size;
    damp_weak_directions(level, total);
    if (largest(total, size) <= NEGLIGIBLE)
        memset(total, 0, sizeof(double) * size);
    else if (descent->result.weak < 0)
        descent->result.weak = index;
    EACH (j, size) total[j] += pow(descent->problem->damping[index], 2);
    const double *used = if_any(total, size);
    double *start = unconstrained(level, used);
    if (!solve_level(level, descent->backend, index, used, start, NULL, answer)) return false;
    if (answer->multipliers) damp_blocked_rows(level, *answer, start, further);
    damp_for_rows_above(level, *answer, further);
    add_for_leverage(level, descent->backend, index, *answer, used, further);
    hold_damping(descent, index, *answer, further);
    if (largest(further, size) > NEGLIGIBLE) {
        add_scaled(total, 1, further, size);
        if (!solve_again(level, descent->backend, index, total, answer)) return false;
    }
    *most = largest(total, size);
    return true;
}

/* Solves a level, slows its answer if that is too fast, and commits it. */
static bool solve_within_speeds(Descent *descent, const Level *level, int index) {
    Freedom *freedom = descent->freedom;
    Backend *backend = descent->backend;
    double share = affordable_share(level, backend, SIZING_SLOTS + index, descent->problem->speeds);
    Level less = share < 1 ? eased(level, share) : *level;
    Answer answer;
    double damping, chosen = pow(descent->problem->damping[index], 2);
    if (!solve_damped(descent, &less, index, &answer, &damping)) return false;
    bool fast = !keeps(freedom, freedom->speeds, freedom->speed_count, answer.x);
    if (fast && damping == 0) answer.x = slowest(&less, backend, index, answer);
    if (fast && !slow_down(level, backend, SLOWING_SLOTS + index, answer.x)) return false;
    freedom->is_arbitrary |= fast;
    commit(level, answer, damping > 0 || fast || share < 1);
    if (descent->result.unmet < 0 && damping > chosen + NEGLIGIBLE) descent->result.unmet = index;
    return true;
}

/* Moves to the point of least norm, and returns whether that succeeded. */
static bool shorten(Descent *descent, int slot) {
    Freedom *freedom = descent->freedom;
    double *along = NEW(freedom->arena, double, freedom->basis.columns);
    Answer answer = {.x = duplicate(freedom->arena, freedom->x, freedom->size)};
    heed_speeds(freedom, true);
    project(freedom->x, freedom->basis, along);
    EACH (j, freedom->size)
        answer.x[j] -= dot(row(freedom->basis, j), along, freedom->basis.columns);
    if (!admits(freedom, answer.x)) {
        Level level = make_level(descent->least_norm, freedom);
        if (!solve_level(&level, descent->backend, slot, NULL, answer.x, NULL, &answer))
            return false;
    }
    freedom->x = answer.x;
    return true;
}

/* Whether a curved equality asks for a rate that no variable gives it, as on a singularity. */
static bool asks_in_vain(Rows rows) {
    EACH (i, rows.matrix.rows) {
        const double *entries = row(rows.matrix, i);
        bool asks = rows.lower[i] == rows.upper[i] &&
                    rows.weight[i] * rows.curvature[i] * fabs(rows.lower[i]) > NEGLIGIBLE;
        if (asks && sqrt(dot(entries, entries, rows.matrix.columns)) <= EMPTY) return true;
    }
    return false;
}

/* Solves the levels in order, and returns the index of the one that fails, or -1. */
static int descend(Descent *descent) {
    Freedom *freedom = descent->freedom;
    const Problem *problem = descent->problem;
    bool narrowed = false;
    EACH (index, problem->level_count) {
        if (!freedom->basis.columns) return -1;
        Rows rows = problem->levels[index];
        Level level = make_level(rows, freedom);
        if (descent->result.weak < 0 && level.count < rows.matrix.rows && asks_in_vain(rows))
            descent->result.weak = index;
        /* A level that those above have left too few joints has no direction to keep. */
        bool keeps_direction = problem->slowing && level.equalities &&
                               !(narrowed && level.rotation.rank < level.count);
        if (freedom->is_arbitrary &&
            (level.settling > 0 || (keeps_direction && freedom->speed_count))) {
            /* Damping and slowing count from the present point, which must be no solver's whim. */
            shorten(descent, SHORTENING_SLOTS + index);
            freedom->is_arbitrary = false;
            level = make_level(rows, freedom);
        }
        heed_speeds(freedom, !keeps_direction);
        narrowed |= level.equalities > 0;
        if (level.count && !solve_within_speeds(descent, &level, index)) return index;
    }
    if (!freedom->basis.columns || shorten(descent, problem->level_count)) return -1;
    return problem->level_count;
}

static Freedom whole_space(Arena *arena, const Problem *problem, Matrix identity) {
    int size = problem->size, limited = size + problem->speeds.rows.matrix.rows;
    int capacity = 2 * (size + problem->hard.rows.matrix.rows) + limited;
    EACH (index, problem->level_count) capacity += problem->levels[index].matrix.rows;
    return (Freedom){.arena = arena,
                     .size = size,
                     .x = NEW(arena, double, size),
                     .basis = copy_of(arena, identity),
                     .inequalities = RAW(arena, Inequality, 2 * capacity),
                     .speeds = RAW(arena, Inequality, 2 * limited),
                     .held = RAW(arena, Held, 3 * capacity),
                     .caution = problem->caution,
                     .is_upright = true};
}

Result solve_cascade(Arena *arena, Backend *backend, const Problem *problem) {
    int size = problem->size;
    Matrix identity = identity_of(arena, size);
    double *zero = NEW(arena, double, size), *one = RAW(arena, double, size);
    EACH (j, size) one[j] = 1;
    Freedom freedom = whole_space(arena, problem, identity);
    Descent descent = {.freedom = &freedom,
                       .backend = backend,
                       .problem = problem,
                       .least_norm = {.matrix = identity,
                                      .lower = zero,
                                      .upper = zero,
                                      .weight = one,
                                      .curvature = zero},
                       .result = {.x = RAW(arena, double, size), .weak = -1}};
    descent.result.unmet = satisfy(&descent) ? 0 : -1;
    descent.result.failed = descend(&descent);
    Region hard = problem->hard, speeds = problem->speeds;
    EACH (j, size) {
        descent.result.x[j] = clip(clip(freedom.x[j], speeds.lower[j], speeds.upper[j]),
                                   hard.lower[j], hard.upper[j]);
    }
    return descent.result;
}

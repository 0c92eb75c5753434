/* Twin of cascade/_descent.py. */
#include "kernel.h"

#define NEGLIGIBLE 1e-10
#define UNIQUE 1e-3
#define SLIGHT 1e-9

static const double *if_any(double *damping, int size) {
    double most = largest(damping, size);
    EACH(j, size) damping[j] = larger(damping[j], UNIQUE * most);
    return most > 0 ? damping : NULL;
}

static Answer slowest(const Level *level, Backend *backend, int slot, Answer answer) {
    if (!answer.multipliers) return answer;
    double *slight = NEW(level->freedom->arena, double, level->freedom->size), heaviest = largest(level->weight, level->count);
    EACH(j, level->freedom->size) slight[j] = SLIGHT * heaviest * heaviest;
    solve_level(level, backend, slot, slight, unconstrained(level, slight), answer.active, &answer);
    return answer;
}

static void weigh_leverage(const Level *level, Backend *backend, int slot, Answer answer, bool damped, double *damping) {
    if (OFF("lev")) return;
    double needed = damp_poor_leverage(level, answer);
    if (needed > NEGLIGIBLE && !damped) needed = damp_poor_leverage(level, (Answer){slowest(level, backend, slot, answer).x, answer.multipliers});
    EACH(j, level->freedom->size) damping[j] += needed;
}

static bool recover(Freedom *freedom, Backend *backend, Rows unmet) {
    Level level = make_level(unmet, freedom);
    Answer answer = {freedom->x, NULL, NULL};
    double *start = unconstrained(&level, NULL), *damping = NEW(freedom->arena, double, freedom->size);
    if (!solve_level(&level, backend, RECOVERY_SLOT, NULL, start, NULL, &answer))
        solve_level(&level, backend, FALLBACK_SLOT, NULL, start, NULL, &answer);
    damp_blocked_rows(&level, answer, NULL, damping);
    weigh_leverage(&level, backend, FALLBACK_SLOT, answer, false, damping);
    bool damped = largest(damping, freedom->size) > NEGLIGIBLE &&
                  solve_level(&level, backend, FALLBACK_SLOT, damping, unconstrained(&level, if_any(damping, freedom->size)), answer.active, &answer);
    commit(&level, answer, damped);
    return damped;
}

static bool satisfy(Freedom *freedom, Backend *backend, Region region, Region speeds, Matrix identity) {
    Rows hard = region.rows;
    const double *lower = region.lower, *upper = region.upper;
    Arena *arena = freedom->arena;
    int size = freedom->size, given = hard.matrix.rows, fixed_count = 0, k = 0;
    Held *fixed = RAW(arena, Held, size + given);
    Matrix unit = blank(arena, given, size), numbers = blank(arena, 4, given);
    Rows unmet = {blank(arena, given, size), row(numbers, 0), row(numbers, 1), row(numbers, 2), row(numbers, 3)};
    EACH(j, size) {
        double rest = freedom->x[j] = clip(clip(0, speeds.lower[j], speeds.upper[j]), lower[j], upper[j]);
        speeds.lower[j] = smaller(speeds.lower[j], rest), speeds.upper[j] = larger(speeds.upper[j], rest);
        if (lower[j] == upper[j] || speeds.lower[j] == speeds.upper[j]) {
            fixed[fixed_count++] = (Held){row(identity, j), 0};
        } else {
            bound(freedom, identity, j, lower[j], upper[j], false);
            bound(freedom, identity, j, speeds.lower[j], speeds.upper[j], true);
        }
    }
    Matrix unit_speeds = copy_of(arena, speeds.rows.matrix);
    EACH(i, unit_speeds.rows) {
        double *entries = row(unit_speeds, i), length = sqrt(dot(entries, entries, size));
        if (length == 0) continue;
        EACH(j, size) entries[j] /= length;
        confine(freedom, entries, speeds.rows.lower[i] / length, speeds.rows.upper[i] / length, 0, true);
    }
    EACH(i, given) {
        const double *entries = row(hard.matrix, i);
        double at_rest = dot(entries, freedom->x, size), length = sqrt(dot(entries, entries, size));
        if (length == 0) continue;
        double inverse = 1 / length;
        EACH(j, size) row(unit, i)[j] = inverse * entries[j];
        double low = smaller(hard.lower[i], at_rest) / length, high = larger(hard.upper[i], at_rest) / length;
        if (low == high) {
            fixed[fixed_count++] = (Held){row(unit, i), hard.curvature[i] / length};
        } else {
            confine(freedom, row(unit, i), low, high, hard.curvature[i] / length, false);
        }
        if (at_rest < hard.lower[i] || at_rest > hard.upper[i]) {
            memcpy(row(unmet.matrix, k), entries, sizeof(double) * size);
            unmet.lower[k] = hard.lower[i], unmet.upper[k] = hard.upper[i], unmet.curvature[k] = hard.curvature[i];
            unmet.weight[k++] = hard.weight[i] > 0 ? hard.weight[i] : 1;
        }
    }
    hold(freedom, fixed, fixed_count);
    unmet.matrix.rows = k;
    if (!k || !freedom->basis.columns) return false;
    heed_speeds(freedom, true);
    bool damped = recover(freedom, backend, unmet);
    heed_speeds(freedom, false);
    return damped;
}

static bool solve_damped(const Level *level, Backend *backend, int index, double chosen, Answer *answer, double *most, Result *result) {
    int size = level->freedom->size;
    double *total = NEW(level->freedom->arena, double, size), *further = NEW(level->freedom->arena, double, size);
    damp_weak_directions(level, total);
    if (result->weak < 0 && largest(total, size) > NEGLIGIBLE) result->weak = index;
    EACH(j, size) total[j] += chosen * chosen;
    double *start = unconstrained(level, if_any(total, size));
    if (!solve_level(level, backend, index, if_any(total, size), start, NULL, answer)) return false;
    if (!OFF("blocked") && answer->multipliers) damp_blocked_rows(level, *answer, start, further);
    if (!OFF("above")) damp_for_rows_above(level, *answer, further);
    weigh_leverage(level, backend, index, *answer, if_any(total, size), further);
    if (largest(further, size) > NEGLIGIBLE) {
        add_scaled(total, 1, further, size), if_any(total, size);
        if (!solve_level(level, backend, index, total, unconstrained(level, total), answer->active, answer)) return false;
    }
    *most = largest(total, size);
    return true;
}

static bool solve_within_speeds(const Level *level, Backend *backend, int index, double chosen, Region speeds, Result *result) {
    Freedom *freedom = level->freedom;
    double share = affordable_share(level, backend, SIZING_SLOTS + index, speeds);
    Level less = share < 1 ? eased(level, share) : *level;
    Answer answer;
    double damping;
    if (!solve_damped(&less, backend, index, chosen, &answer, &damping, result)) return false;
    bool fast = !keeps(freedom, freedom->speeds, freedom->speed_count, answer.x);
    if (fast && damping == 0) answer.x = slowest(&less, backend, index, answer).x;
    if (fast && !slow_down(level, backend, SLOWING_SLOTS + index, answer.x)) return false;
    freedom->is_arbitrary |= fast;
    commit(level, answer, damping > 0 || fast || share < 1);
    if (result->unmet < 0 && (damping > chosen * chosen + NEGLIGIBLE || (!OFF("fast") && fast && level->settling > 0))) result->unmet = index;
    return true;
}

static bool shorten(Freedom *freedom, Backend *backend, int index, Rows least_norm) {
    double *along = NEW(freedom->arena, double, freedom->basis.columns);
    Answer answer = {duplicate(freedom->arena, freedom->x, freedom->size), NULL, NULL};
    project(freedom->x, freedom->basis, along);
    EACH(j, freedom->size) answer.x[j] -= dot(row(freedom->basis, j), along, freedom->basis.columns);
    if (!admits(freedom, answer.x)) {
        Level level = make_level(least_norm, freedom);
        if (!solve_level(&level, backend, index, NULL, answer.x, NULL, &answer)) return false;
    }
    freedom->x = answer.x;
    return true;
}

/* Solves the levels in order, and returns the index of the one that fails, or -1. */
static int descend(Freedom *freedom, Backend *backend, const Problem *problem, Rows least_norm, Result *result) {
    bool narrowed = false;
    EACH(index, problem->level_count) {
        if (!freedom->basis.columns) return -1;
        Level level = make_level(problem->levels[index], freedom);
        /* A level that those above have left too few joints has no direction to keep. */
        bool keeps_direction = problem->slowing && level.equalities && !(narrowed && level.rotation.rank < level.count);
        if (freedom->is_arbitrary && (level.settling > 0 || (keeps_direction && freedom->speed_count))) {
            /* Damping and slowing count from the present point, which must be no solver's whim. */
            heed_speeds(freedom, true);
            shorten(freedom, backend, SHORTENING_SLOTS + index, least_norm);
            freedom->is_arbitrary = false;
            level = make_level(problem->levels[index], freedom);
        }
        heed_speeds(freedom, !keeps_direction);
        narrowed |= level.equalities > 0;
        if (level.count && !solve_within_speeds(&level, backend, index, problem->damping[index], problem->speeds, result))
            return index;
    }
    if (!freedom->basis.columns) return -1;
    heed_speeds(freedom, true);
    return shorten(freedom, backend, problem->level_count, least_norm) ? -1 : problem->level_count;
}

Result solve_cascade(Arena *arena, Backend *backend, const Problem *problem) {
    Region hard = problem->hard, speeds = problem->speeds;
    int size = problem->size, limited = size + speeds.rows.matrix.rows;
    int capacity = 2 * (size + hard.rows.matrix.rows) + limited;
    EACH(index, problem->level_count) capacity += problem->levels[index].matrix.rows;
    Matrix identity = identity_of(arena, size);
    double *zero = NEW(arena, double, size), *one = RAW(arena, double, size);
    EACH(j, size) one[j] = 1;
    Rows least_norm = {.matrix = identity, .lower = zero, .upper = zero, .weight = one, .curvature = zero};
    Freedom freedom = {.arena = arena,
                       .size = size,
                       .x = NEW(arena, double, size),
                       .basis = copy_of(arena, identity),
                       .inequalities = RAW(arena, Inequality, 2 * capacity),
                       .speeds = RAW(arena, Inequality, 2 * limited),
                       .held = RAW(arena, Held, 3 * capacity),
                       .caution = problem->caution,
                       .is_upright = true};
    Result result = {.x = RAW(arena, double, size), .weak = -1};
    result.unmet = satisfy(&freedom, backend, hard, speeds, identity) ? 0 : -1;
    result.failed = descend(&freedom, backend, problem, least_norm, &result);
    EACH(j, size) result.x[j] = clip(clip(freedom.x[j], speeds.lower[j], speeds.upper[j]), hard.lower[j], hard.upper[j]);
    return result;
}

/* Twin of cascade/_descent.py. */
#include "kernel.h"

#define NEGLIGIBLE 1e-10
#define UNIQUE 1e-3
#define SLIGHT 1e-9
#define RELEASE 0.9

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

/* `inherited` comes in as what lasts from the previous tick. */
static bool solve_damped(const Level *level, Backend *backend, int index, double chosen, double *inherited, Answer *answer, double *most) {
    int size = level->freedom->size;
    Matrix work = zeros(level->freedom->arena, 3, size);
    double *total = row(work, 0), *above = row(work, 1), *further = row(work, 2);
    damp_weak_directions(level, total);
    EACH(j, size) total[j] += inherited[j] + chosen * chosen;
    double *start = unconstrained(level, if_any(total, size));
    if (!solve_level(level, backend, index, if_any(total, size), start, NULL, answer)) return false;
    damp_for_rows_above(level, *answer, above);
    if (answer->multipliers) damp_blocked_rows(level, *answer, start, further);
    weigh_leverage(level, backend, index, *answer, if_any(total, size), further);
    EACH(j, size) {
        further[j] += larger(above[j] - inherited[j], 0);
        inherited[j] = larger(above[j], inherited[j]);
    }
    if (largest(further, size) > NEGLIGIBLE) {
        add_scaled(total, 1, further, size), if_any(total, size);
        if (!solve_level(level, backend, index, total, unconstrained(level, total), answer->active, answer)) return false;
    }
    *most = largest(total, size);
    return true;
}

static bool solve_within_speeds(const Level *level, Backend *backend, int index, double chosen, double *inherited, Region speeds, bool *strained) {
    Freedom *freedom = level->freedom;
    double share = affordable_share(level, backend, SIZING_SLOTS + index, speeds);
    Level less = share < 1 ? eased(level, share) : *level;
    Answer answer;
    double damping;
    if (!solve_damped(&less, backend, index, chosen, inherited, &answer, &damping)) return false;
    bool fast = !keeps(freedom, freedom->speeds, freedom->speed_count, answer.x);
    if (fast && damping == 0) answer.x = slowest(&less, backend, index, answer).x;
    if (fast && !slow_down(level, backend, SLOWING_SLOTS + index, answer.x)) return false;
    freedom->is_arbitrary |= fast;
    commit(level, answer, damping > 0 || fast || share < 1);
    *strained = damping > chosen * chosen + NEGLIGIBLE || (fast && level->settling > 0);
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

static bool is_unmet(Rows rows, const double *x) {
    double sum = 0;
    EACH(i, rows.matrix.rows) if (rows.curvature[i] > 0) {
        double value = dot(row(rows.matrix, i), x, rows.matrix.columns);
        sum += rows.curvature[i] * fabs(value - clip(value, rows.lower[i], rows.upper[i]));
    }
    return sum > NEGLIGIBLE;
}

int solve_cascade(Arena *arena, Backend *backend, const Rows *levels, int level_count, Region hard,
                  Region speeds, bool slowing, double caution, const double *damping, Matrix inherited, double *x, int *strained) {
    int size = inherited.columns, limited = size + speeds.rows.matrix.rows, failed = -1;
    int capacity = 2 * (size + hard.rows.matrix.rows) + limited;
    EACH(index, level_count) capacity += levels[index].matrix.rows;
    Matrix identity = identity_of(arena, size);
    double *zero = NEW(arena, double, size), *one = NEW(arena, double, size);
    EACH(j, size) one[j] = 1;
    Rows least_norm = {identity, zero, zero, one, zero};
    Freedom freedom = {arena, size, 0, 0, 0, NEW(arena, double, size), copy_of(arena, identity),
                       RAW(arena, Inequality, 2 * capacity), RAW(arena, Inequality, 2 * limited), RAW(arena, Held, 3 * capacity), false, false, caution, .is_upright = true};
    *strained = satisfy(&freedom, backend, hard, speeds, identity) ? 0 : -1;
    bool narrowed = false, unmet_above = is_unmet(hard.rows, freedom.x);
    EACH(index, level_count + 1) {
        Rows rows = index < level_count ? levels[index] : least_norm;
        double *lasting = row(inherited, index), heaviest = largest(rows.weight, rows.matrix.rows);
        EACH(j, size) {
            if (failed >= 0 || !unmet_above) lasting[j] = 0;
            else lasting[j] = freedom.basis.columns ? RELEASE * lasting[j] : STOPPING * heaviest * heaviest;
        }
        if (failed >= 0 || !freedom.basis.columns) continue;
        if (index == level_count && !unmet_above) {
            heed_speeds(&freedom, true);
            if (!shorten(&freedom, backend, index, rows)) failed = index;
            continue;
        }
        Level level = make_level(rows, &freedom);
        bool strains = false, keeps_direction = index < level_count && slowing && level.equalities && !(narrowed && level.rotation.rank < level.count);
        if (freedom.is_arbitrary && (level.settling > 0 || (keeps_direction && freedom.speed_count))) {
            heed_speeds(&freedom, true);
            shorten(&freedom, backend, SHORTENING_SLOTS + index, least_norm);
            freedom.is_arbitrary = false, level = make_level(rows, &freedom);
        }
        heed_speeds(&freedom, !keeps_direction);
        narrowed |= level.equalities > 0;
        if (level.count && !solve_within_speeds(&level, backend, index, index < level_count ? damping[index] : 0, lasting, speeds, &strains))
            failed = index;
        if (strains && *strained < 0) *strained = index;
        unmet_above = unmet_above || is_unmet(rows, freedom.x);
    }
    EACH(j, size) x[j] = clip(clip(freedom.x[j], speeds.lower[j], speeds.upper[j]), hard.lower[j], hard.upper[j]);
    return failed;
}

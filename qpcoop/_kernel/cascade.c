/* Twin of cascade/_cascade.py. */
#include "kernel.h"

#define NEGLIGIBLE 1e-10
#define RELEASE 0.9

static void recover(Freedom *freedom, Backend *backend, Rows unmet) {
    Level level = make_level(unmet, freedom);
    Answer answer = {freedom->x, NULL, NULL};
    double *start = unconstrained(&level, NULL), *damping = NEW(freedom->arena, double, freedom->size);
    if (!solve_level(&level, backend, RECOVERY_SLOT, NULL, start, NULL, &answer))
        solve_level(&level, backend, FALLBACK_SLOT, NULL, start, NULL, &answer);
    damp_blocked_rows(&level, answer, NULL, damping);
    bool damped = largest(damping, freedom->size) > NEGLIGIBLE &&
                  solve_level(&level, backend, FALLBACK_SLOT, damping, unconstrained(&level, damping), answer.active, &answer);
    commit(&level, answer, damped);
}

static void satisfy(Freedom *freedom, Backend *backend, Rows hard, Matrix identity, const double *lower, const double *upper) {
    Arena *arena = freedom->arena;
    int size = freedom->size, given = hard.matrix.rows, fixed_count = 0, k = 0;
    Held *fixed = NEW(arena, Held, size + given);
    Matrix unit = zeros(arena, given, size), numbers = zeros(arena, 4, given);
    Rows unmet = {zeros(arena, given, size), row(numbers, 0), row(numbers, 1), row(numbers, 2), row(numbers, 3)};
    EACH(j, size) {
        freedom->x[j] = clip(0, lower[j], upper[j]);
        if (lower[j] == upper[j]) fixed[fixed_count++] = (Held){row(identity, j), NULL};
        else confine(freedom, row(identity, j), lower[j], upper[j]);
    }
    EACH(i, given) {
        const double *entries = row(hard.matrix, i);
        double at_rest = dot(entries, freedom->x, size), length = sqrt(dot(entries, entries, size));
        if (length == 0) continue;
        add_scaled(row(unit, i), 1 / length, entries, size);
        double low = smaller(hard.lower[i], at_rest) / length, high = larger(hard.upper[i], at_rest) / length;
        if (low == high) {
            double *bend = NEW(arena, double, size);
            EACH(j, size) bend[j] = supports(row(unit, i)[j]) ? hard.curvature[i] / length : 0;
            fixed[fixed_count++] = (Held){row(unit, i), bend};
        } else {
            confine(freedom, row(unit, i), low, high);
        }
        if (at_rest < hard.lower[i] || at_rest > hard.upper[i]) {
            memcpy(row(unmet.matrix, k), entries, sizeof(double) * size);
            unmet.lower[k] = hard.lower[i], unmet.upper[k] = hard.upper[i], unmet.curvature[k] = hard.curvature[i];
            unmet.weight[k++] = hard.weight[i] > 0 ? hard.weight[i] : 1;
        }
    }
    hold(freedom, fixed, fixed_count);
    unmet.matrix.rows = k;
    if (k && freedom->basis.columns) recover(freedom, backend, unmet);
}

static const double *if_any(const double *damping, int size) { return largest(damping, size) > 0 ? damping : NULL; }

/* `inherited` comes in as what lasts from the previous tick. */
static bool solve_damped(const Level *level, Backend *backend, int index, double chosen, double *inherited) {
    int size = level->freedom->size;
    Matrix work = zeros(level->freedom->arena, 3, size);
    double *total = row(work, 0), *above = row(work, 1), *further = row(work, 2);
    Answer answer;
    damp_weak_directions(level, total);
    EACH(j, size) total[j] += inherited[j] + chosen * chosen;
    double *start = unconstrained(level, if_any(total, size));
    if (!solve_level(level, backend, index, if_any(total, size), start, NULL, &answer)) return false;
    damp_for_rows_above(level, answer, above);
    if (answer.multipliers) damp_blocked_rows(level, answer, start, further);
    EACH(j, size) {
        further[j] += larger(above[j] - inherited[j], 0);
        inherited[j] = larger(above[j], inherited[j]);
    }
    if (largest(further, size) > NEGLIGIBLE) {
        add_scaled(total, 1, further, size);
        if (!solve_level(level, backend, index, total, unconstrained(level, total), answer.active, &answer)) return false;
    }
    commit(level, answer, if_any(total, size));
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

int solve_cascade(Arena *arena, Backend *backend, const Rows *levels, int level_count, Rows hard,
                  const double *lower, const double *upper, const double *damping, Matrix inherited,
                  double *x) {
    int size = hard.matrix.columns, capacity = 2 * (size + hard.matrix.rows), failed = -1;
    EACH(index, level_count) capacity += levels[index].matrix.rows;
    Matrix identity = zeros(arena, size, size);
    double *zero = NEW(arena, double, size), *one = NEW(arena, double, size);
    EACH(j, size) row(identity, j)[j] = one[j] = 1;
    Rows least_norm = {identity, zero, zero, one, zero};
    Freedom freedom = {arena, size, 0, 0, NEW(arena, double, size), copy_of(arena, identity),
                       NEW(arena, Inequality, 2 * capacity), NEW(arena, Held, 3 * capacity)};
    satisfy(&freedom, backend, hard, identity, lower, upper);
    bool unmet_above = is_unmet(hard, freedom.x);
    EACH(index, level_count + 1) {
        Rows rows = index < level_count ? levels[index] : least_norm;
        double *lasting = row(inherited, index), heaviest = largest(rows.weight, rows.matrix.rows);
        EACH(j, size) {
            if (failed >= 0 || !unmet_above) lasting[j] = 0;
            else lasting[j] = freedom.basis.columns ? RELEASE * lasting[j] : STOPPING * heaviest * heaviest;
        }
        if (failed >= 0 || !freedom.basis.columns) continue;
        if (index == level_count && !unmet_above) {
            if (!shorten(&freedom, backend, index, rows)) failed = index;
            continue;
        }
        Level level = make_level(rows, &freedom);
        if (level.count && !solve_damped(&level, backend, index, index < level_count ? damping[index] : 0, lasting))
            failed = index;
        unmet_above = unmet_above || is_unmet(rows, freedom.x);
    }
    EACH(j, size) x[j] = clip(freedom.x[j], lower[j], upper[j]);
    return failed;
}

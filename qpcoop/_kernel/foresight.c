/* Twin of control/_foresight.py. */
#include "tick.h"

#define FOR_CURVES 0.4
#define SINGULAR 0.02

Term keeping(const Tick *tick, const Term *term, const double *shift, double gain) {
    int count = term->jacobian.rows;
    double *numbers = RAW(tick->arena, double, 4 * count);
    Rows rows = {term->jacobian, numbers, numbers + count, numbers + 2 * count, numbers + 3 * count};
    gain = larger(gain, 1e-300);
    EACH(i, count) {
        double value = term->value[i] + dot(row(term->jacobian, i), shift, tick->size);
        bool ranged = term->lower[i] < term->upper[i];
        rows.lower[i] = ranged ? smaller(gain * (term->lower[i] - value), 0) : -INFINITY;
        rows.upper[i] = ranged ? larger(gain * (term->upper[i] - value), 0) : INFINITY;
        rows.weight[i] = 1, rows.curvature[i] = term->flags & CURVED ? tick->law.settling * term->scale : 0;
    }
    return (Term){term->jacobian, .flags = term->flags & BOX, .given = true, .rows = rows};
}

static bool is_path(const Term *term) { return term->flags & CURVED && term->flags & EQUALITY; }

double bend_of(const Tick *tick, Terms now, Terms later, const double *velocity, double lead) {
    int size = tick->size, count = 0, next = 0;
    const double *limit = tick->law.limit;
    double least = INFINITY, load = 0, stopping = 1e-9, *ease = NEW(tick->arena, double, size), *change = NEW(tick->arena, double, size);
    EACH(j, size) least = smaller(least, limit[j]);
    EACH(j, size) ease[j] = smaller(limit[j] / least, 1e2);
    EACH(k, now.count) if (is_path(&now.at[k])) count += now.at[k].jacobian.rows;
    if (!count) return 0;
    /* The least-norm solution, with a column for each row's slack, is the damped one. */
    Matrix scaled = zeros(tick->arena, count, size + count);
    double *lost = NEW(tick->arena, double, count), *solution = NEW(tick->arena, double, size + count);
    count = 0;
    EACH(k, now.count) if (is_path(&now.at[k])) {
        while (next < later.count && !is_path(&later.at[next])) next++;
        if (next == later.count || later.at[next].jacobian.rows != now.at[k].jacobian.rows) return 0;
        Matrix then = later.at[next++].jacobian;
        EACH(i, then.rows) {
            EACH(j, size) row(scaled, count)[j] = row(then, i)[j] * ease[j];
            row(scaled, count)[size + count] = SINGULAR;
            lost[count++] = dot(row(now.at[k].jacobian, i), velocity, size) - dot(row(then, i), velocity, size);
        }
    }
    least_squares(tick->arena, scaled, lost, 0, solution);
    EACH(j, size) {
        change[j] = ease[j] * solution[j];
        load = larger(load, fabs(change[j]) / limit[j] / lead), stopping = larger(stopping, fabs(velocity[j]) / limit[j]);
    }
    return sqrt(load / FOR_CURVES) / stopping;
}

/* From terms to rows: twin of control/_terms.py and control/_hard_rows.py. */
#include "tick.h"

#define RETURN_SPEED 0.05
#define SHORTEST_LEVER 0.05
#define ROOM_FOR_LAG 0.1
#define ROUNDING 1e-9

double gain_of(const Tick *tick, const Term *term) {
    const Law *law = &tick->law;
    double gain = smaller(term->gain, 1 / (law->period + law->lag)), least = INFINITY, square = 0, catching_up = 0;
    if (!law->limit || !term->value) return gain;
    EACH(j, tick->size) least = smaller(least, SHORTEST_LEVER * term->scale * law->limit[j]);
    if (term->flags & EQUALITY) {
        EACH(i, term->jacobian.rows) square += (term->value[i] - term->lower[i]) * (term->value[i] - term->lower[i]);
        return smaller(gain, larger(1 / law->stopping, sqrt(least / larger(sqrt(square), 1e-300))));
    }
    if (term->rate) EACH(i, term->jacobian.rows) if (term->rate[i] != 0) {
        double ability = 0;
        EACH(j, tick->size) ability += fabs(row(term->jacobian, i)[j]) * smaller(law->limit[j], 1e6);
        catching_up = larger(catching_up, 2 * fabs(term->rate[i]) / larger(ability, least));
    }
    return smaller(gain, 1 / (law->stopping + ROOM_FOR_LAG + catching_up));
}

static void rate_bounds(const Term *term, int i, double gain, double period, double undoing, double *lower, double *upper) {
    *lower = term->lower[i], *upper = term->upper[i];
    if (term->value) {
        double below = *lower - term->value[i], above = *upper - term->value[i];
        bool equal = *lower == *upper;
        *lower = larger(gain, 1e-300) * below, *upper = larger(gain, 1e-300) * above;
        if (undoing > 0 && !equal && !isnan(below)) {
            double rising = larger(*lower, smaller(below / period, undoing)), falling = smaller(*upper, larger(above / period, -undoing));
            *lower = smaller(rising, falling), *upper = larger(rising, falling);
        }
    }
    if (term->rate) *lower += term->rate[i], *upper += term->rate[i];
}

void apply_law(const Tick *tick, Term *term) {
    if (term->given) return;
    int count = term->jacobian.rows;
    bool curved = term->flags & CURVED;
    double *numbers = RAW(tick->arena, double, 3 * count), undoing = tick->law.returning ? RETURN_SPEED : curved * tick->law.undoing;
    term->gain = gain_of(tick, term);
    term->rows = (Rows){term->jacobian, numbers, numbers + count, term->weight, numbers + 2 * count};
    EACH(i, count) {
        rate_bounds(term, i, term->gain, tick->law.period, undoing * term->scale, &term->rows.lower[i], &term->rows.upper[i]);
        term->rows.curvature[i] = curved * tick->law.settling * term->scale;
    }
}

bool is_sound(const Term *term) {
    Rows rows = term->rows;
    EACH(i, rows.matrix.rows) if (!(rows.lower[i] <= rows.upper[i] && rows.lower[i] < INFINITY && rows.upper[i] > -INFINITY)) return false;
    return rows.matrix.stride < 0 || isfinite(dot(rows.matrix.at, rows.matrix.at, rows.matrix.rows * rows.matrix.columns));
}

bool is_outside(const Tick *tick, const Term *term, double tolerance) {
    tolerance += (tick->law.returning || term->given) && !(term->flags & CURVED) ? ROUNDING : OUTSIDE * term->scale;
    if (term->value) EACH(i, term->jacobian.rows)
        if (term->lower[i] < term->upper[i] && fabs(term->value[i] - clip(term->value[i], term->lower[i], term->upper[i])) > tolerance) return true;
    return false;
}

bool breaks(const Tick *tick, const Term *term, const double *command, double tolerance) {
    double gain = tick->law.limit ? larger(term->gain, 2 / tick->law.stopping) : term->gain, lower, upper;
    EACH(i, term->jacobian.rows) {
        double rate = term->flags & BOX ? command[i] : dot(row(term->jacobian, i), command, tick->size);
        if (fabs(rate - clip(rate, term->rows.lower[i], term->rows.upper[i])) <= HARD_TOLERANCE) continue;
        if (term->given || !term->value) return true;
        rate_bounds(term, i, gain, tick->law.period, 0, &lower, &upper);
        if (fabs(rate - clip(rate, lower, upper)) > gain * (OUTSIDE * term->scale + tolerance)) return true;
    }
    return false;
}

static Rows empty_rows(Arena *arena, int capacity, int size) {
    double *numbers = RAW(arena, double, 4 * capacity);
    Rows rows = {blank(arena, capacity, size), numbers, numbers + capacity, numbers + 2 * capacity, numbers + 3 * capacity};
    rows.matrix.rows = 0;
    return rows;
}

static void append(Rows *rows, const Rows *from, int i) {
    int k = rows->matrix.rows++;
    memcpy(row(rows->matrix, k), row(from->matrix, i), sizeof(double) * rows->matrix.columns);
    rows->lower[k] = from->lower[i], rows->upper[k] = from->upper[i], rows->weight[k] = from->weight[i], rows->curvature[k] = from->curvature[i];
}

Rows stack_rows(Arena *arena, const Rows *parts, int count, int size) {
    if (count == 1) return parts[0];
    int total = 0;
    EACH(k, count) total += parts[k].matrix.rows;
    Rows stack = empty_rows(arena, total, size);
    EACH(k, count) EACH(i, parts[k].matrix.rows) append(&stack, &parts[k], i);
    return stack;
}

Rows stack_terms(const Tick *tick, Terms terms) {
    Rows *parts = NEW(tick->arena, Rows, terms.count);
    EACH(k, terms.count) parts[k] = terms.at[k].rows;
    return stack_rows(tick->arena, parts, terms.count, tick->size);
}

static bool limits_speed(const Term *term) {
    if (term->given || term->value) return false;
    if (!(term->flags & BOX)) EACH(i, term->jacobian.rows) if (!(term->rows.upper[i] > 0 && term->rows.lower[i] == -term->rows.upper[i])) return false;
    return true;
}

/* The regions come in with their bounds. A box narrows those, and leaves as rows only what they then miss. */
void sort_hard(const Tick *tick, Terms terms, Region *hard, Region *speeds) {
    Rows *general = NEW(tick->arena, Rows, terms.count), *limits = NEW(tick->arena, Rows, terms.count);
    int general_count = 0, limit_count = 0;
    EACH(k, terms.count) {
        const Term *term = &terms.at[k];
        Region *region = limits_speed(term) ? speeds : hard;
        if (!(term->flags & BOX)) {
            if (region == speeds) limits[limit_count++] = term->rows;
            else general[general_count++] = term->rows;
            continue;
        }
        Rows *missed = NULL;
        EACH(j, tick->size) {
            double lower = term->rows.lower[j], upper = term->rows.upper[j], low = region->lower[j], high = region->upper[j];
            region->lower[j] = clip(term->value ? smaller(lower, 0) : lower, low, high);
            region->upper[j] = clip(term->value ? larger(upper, 0) : upper, low, high);
            if (lower <= region->lower[j] && upper >= region->upper[j]) continue;
            if (!missed) missed = &general[general_count++], *missed = empty_rows(tick->arena, tick->size, tick->size);
            append(missed, &term->rows, j);
        }
    }
    hard->rows = stack_rows(tick->arena, general, general_count, tick->size);
    speeds->rows = stack_rows(tick->arena, limits, limit_count, tick->size);
}

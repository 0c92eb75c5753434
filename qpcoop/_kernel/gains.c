/* Twin of control/tick/_gains.py. */
#include "tick.h"

#define RETURN_SPEED 0.05
#define SHORTEST_LEVER 0.05
#define ROOM_FOR_LAG 0.1

Schedule read_schedule(Arena *arena, PyObject *schedule, int size) {
    return (Schedule){.period = NUMBER(schedule, period),
                      .settling = NUMBER(schedule, settling),
                      .stopping = NUMBER(schedule, stopping),
                      .lag = NUMBER(schedule, lag),
                      .limit = OPTIONAL(schedule, limit, size),
                      .velocity = OPTIONAL(schedule, velocity, size),
                      .returning = FLAG(schedule, returning)};
}

void rate_bounds(const Row *line, double gain, double return_speed, double period, double *least,
                 double *most) {
    *least = line->lower;
    *most = line->upper;
    if (line->has_value) {
        double below = line->lower - line->value, above = line->upper - line->value;
        /* Zero times infinity is no number, and a gain of zero must leave no bound no bound. */
        *least = larger(gain, 1e-300) * below;
        *most = larger(gain, 1e-300) * above;
        if (line->lower < line->upper && (below > 0 || above < 0)) {
            double rising = larger(*least, smaller(below / period, return_speed));
            double falling = smaller(*most, larger(above / period, -return_speed));
            *least = smaller(rising, falling);
            *most = larger(rising, falling);
        }
    }
    *least += line->rate;
    *most += line->rate;
}

/* The greatest gain that the robot can brake for, for the rows of one term. */
static double brakeable_gain(Table term, const Schedule *schedule) {
    const Row *first = row_of(term, 0);
    double least_ability = INFINITY, square = 0, catching_up = 0;
    EACH (j, term.size) {
        least_ability = smaller(least_ability, SHORTEST_LEVER * first->scale * schedule->limit[j]);
    }
    if (first->is_equality) {
        /* A small error takes little speed to mend, however fast the joints move for other ends. */
        EACH (i, term.count) square += pow(row_of(term, i)->value - row_of(term, i)->lower, 2);
        return larger(1 / schedule->stopping, sqrt(least_ability / larger(sqrt(square), 1e-300)));
    }
    /* A bound that moves has to be caught up with as well. */
    EACH (i, term.count) {
        const Row *line = row_of(term, i);
        double ability = 0;
        if (line->rate == 0) continue;
        EACH (j, term.size) ability += fabs(line->jacobian[j]) * smaller(schedule->limit[j], 1e6);
        catching_up = larger(catching_up, 2 * fabs(line->rate) / larger(ability, least_ability));
    }
    return 1 / (schedule->stopping + ROOM_FOR_LAG + catching_up);
}

/* The rows from one on that belong to its term. */
static Table term_from(Table table, int first) {
    int end = first;
    while (end < table.count && row_of(table, end)->term == row_of(table, first)->term) end++;
    return (Table){
        .numbers = (double *)row_of(table, first), .count = end - first, .size = table.size};
}

static void write_term(Table term, const Schedule *schedule, double sinking) {
    double most_gain = 1 / (schedule->period + schedule->lag);
    if (schedule->limit && row_of(term, 0)->has_value)
        most_gain = smaller(most_gain, brakeable_gain(term, schedule));
    EACH (i, term.count) {
        Row *line = row_of(term, i);
        double return_speed = schedule->returning ? RETURN_SPEED : line->is_curved * sinking;
        line->gain = smaller(line->gain, most_gain);
        rate_bounds(line, line->gain, return_speed * line->scale, schedule->period, &line->least,
                    &line->most);
        line->curvature = line->is_curved * line->scale * schedule->settling;
        bool symmetric = line->most > 0 && line->least == -line->most;
        line->is_speed_limit = !line->has_value && (line->joint >= 0 || symmetric);
    }
}

PyObject *write_rates(Arena *arena, PyObject *const *arguments) {
    Tables tables = read_tables(arena, arguments[0]);
    if (!tables.count) Py_RETURN_NONE;
    int size = tables.at[0].size;
    Schedule schedule = read_schedule(arena, arguments[1], size);
    /* Sliding along a curved limit sinks into it by about (speed * period)² each tick. */
    double sinking = 0;
    if (schedule.velocity && !schedule.limit)
        sinking = smaller(dot(schedule.velocity, schedule.velocity, size) * schedule.period,
                          RETURN_SPEED);
    EACH (k, tables.count) {
        for (int first = 0; first < tables.at[k].count;) {
            Table term = term_from(tables.at[k], first);
            write_term(term, &schedule, sinking);
            first += larger(term.count, 1);
        }
    }
    Py_RETURN_NONE;
}

static bool is_sound(const Row *line, int size) {
    if (!(line->least <= line->most && line->least < INFINITY && line->most > -INFINITY))
        return false;
    return line->joint >= 0 || isfinite(dot(line->jacobian, line->jacobian, size));
}

PyObject *unsound_task(Arena *arena, PyObject *const *arguments) {
    Tables tables = read_tables(arena, arguments[0]);
    EACH (k, tables.count)
        EACH (i, tables.at[k].count) {
            const Row *line = row_of(tables.at[k], i);
            if (is_sound(line, tables.at[k].size)) continue;
            PyObject *terms = FIELD(item(arena, arguments[0], k), terms);
            return Py_NewRef(FIELD(item(arena, terms, (int)line->term), task));
        }
    Py_RETURN_NONE;
}

/* In planning/_newton.py. */
PyObject *stand_still(Arena *arena, PyObject *const *arguments) {
    Table table = read_table(arena, arguments[0]);
    double gain = read_number(arena, arguments[1]), worst = 0;
    EACH (i, table.count) {
        Row *line = row_of(table, i);
        line->gain = gain;
        line->rate = 0;
        if (!line->has_value) {
            line->lower = -INFINITY;
            line->upper = INFINITY;
            line->weight = 0;
        }
        worst = larger(worst, fabs(excess(line->value, line->lower, line->upper)));
    }
    return PyFloat_FromDouble(worst);
}

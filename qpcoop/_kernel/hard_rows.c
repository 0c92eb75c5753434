/* Twin of control/tick/_hard_rows.py. */
#include "tick.h"

#define OUTSIDE 1e-3
enum { IS_OUTSIDE = 1, WILL_BE = 2 };

Tables read_hard_tables(Arena *arena, PyObject *hard) {
    Tables precautions = read_tables(arena, FIELD(hard, precautions));
    Tables all = {.at = RAW(arena, Table, precautions.count + 1), .count = precautions.count + 1};
    all.at[0] = read_table(arena, FIELD(hard, stated));
    EACH (k, precautions.count) {
        if (precautions.at[k].size != all.at[0].size) refuse(arena, "The tables differ in width.");
        all.at[k + 1] = precautions.at[k];
    }
    return all;
}

Region unbounded(Arena *arena, int size) {
    Region region = {.rows = blank_rows(arena, 0, size),
                     .lower = RAW(arena, double, size),
                     .upper = RAW(arena, double, size)};
    EACH (j, size) {
        region.lower[j] = -INFINITY;
        region.upper[j] = INFINITY;
    }
    return region;
}

/* A later pair of bounds cannot take a variable out of an earlier one. */
static void narrow(Region *region, int variable, double lower, double upper) {
    double low = region->lower[variable], high = region->upper[variable];
    region->lower[variable] = clip(lower, low, high);
    region->upper[variable] = clip(upper, low, high);
}

/* Takes a row on a single joint as a bound. Leaves as rows the others, and what the bounds miss. */
static void add_to(Region *region, const Row *line) {
    int joint = (int)line->joint;
    if (joint >= 0) {
        /* As a bound, the way back into a limit would override every other hard row. */
        if (line->has_value)
            narrow(region, joint, smaller(line->least, 0), larger(line->most, 0));
        else
            narrow(region, joint, line->least, line->most);
        if (line->least <= region->lower[joint] && line->most >= region->upper[joint]) return;
    }
    append_row(&region->rows, line);
}

/* `HardRows.regions`. */
void read_regions(Arena *arena, PyObject *hard, Region *deflecting, Region *speeds) {
    Tables tables = read_hard_tables(arena, hard);
    int size = tables.at[0].size, count = 0;
    EACH (k, tables.count) count += tables.at[k].count;
    *deflecting = unbounded(arena, size);
    *speeds = unbounded(arena, size);
    deflecting->rows = blank_rows(arena, count, size);
    speeds->rows = blank_rows(arena, count, size);

    const double *lower = OPTIONAL(hard, lower, size), *upper = OPTIONAL(hard, upper, size);
    if (lower && upper)
        EACH (j, size) narrow(deflecting, j, lower[j], upper[j]);
    EACH (k, tables.count)
        EACH (i, tables.at[k].count) {
            const Row *line = row_of(tables.at[k], i);
            add_to(line->is_speed_limit ? speeds : deflecting, line);
        }
    const double *slowest = OPTIONAL(hard, slowest, size), *fastest = OPTIONAL(hard, fastest, size);
    if (slowest && fastest)
        EACH (j, size) narrow(speeds, j, slowest[j], fastest[j]);
    const double *given = OPTIONAL(hard, given, size);
    EACH (j, given ? size : 0) {
        if (!isnan(given[j])) deflecting->lower[j] = deflecting->upper[j] = given[j];
    }
}

typedef struct {
    int size;
    const Schedule *schedule;
    const double *noise, *given;
    double tolerance;
} Judge;

/* A row's tolerance for noise comes through its own Jacobian. */
static double noise_of(const Judge *judge, const Row *line) {
    double noise = judge->tolerance;
    EACH (j, judge->noise ? judge->size : 0) noise += fabs(line->jacobian[j]) * judge->noise[j];
    return noise;
}

static bool is_outside(const Judge *judge, const Row *line) {
    if (!line->has_value || line->lower == line->upper) return false;
    double error = fabs(excess(line->value, line->lower, line->upper));
    /* A linear limit is regained exactly, so its recovery lasts until it has been. */
    bool exact = !line->is_curved && (!judge->schedule || judge->schedule->returning);
    return error > 0 && error > (exact ? 1e-9 : OUTSIDE * line->scale) + noise_of(judge, line);
}

static bool is_ours(const Judge *judge, const Row *line) {
    if (!judge->given) return true;
    EACH (j, judge->size) {
        if (isnan(judge->given[j]) && fabs(line->jacobian[j]) > 1e-12) return true;
    }
    return false;
}

static bool will_break(const Judge *judge, const Row *line, const double *command) {
    const Schedule *schedule = judge->schedule;
    double rate = rate_of(line, command, judge->size), least, most;
    if (fabs(excess(rate, line->least, line->most)) <= HARD_TOLERANCE) return false;
    if (!is_ours(judge, line)) return false;
    if (!schedule || !line->has_value) return true;
    /* The gains leave half of the acceleration spare, so a missed row need not end up outside. */
    double gain = larger(line->gain, schedule->limit ? 2 / schedule->stopping : 0);
    rate_bounds(line, gain, 0, schedule->period, &least, &most);
    return fabs(excess(rate, least, most)) > gain * (OUTSIDE * line->scale + noise_of(judge, line));
}

PyObject *breaches(Arena *arena, PyObject *const *arguments) {
    PyObject *hard = arguments[0], *commands = arguments[1], *given = FIELD(hard, schedule);
    Table table = read_table(arena, FIELD(hard, stated));
    Schedule schedule;
    if (given != Py_None) schedule = read_schedule(arena, given, table.size);
    Judge judge = {.size = table.size,
                   .schedule = given == Py_None ? NULL : &schedule,
                   .noise = OPTIONAL(hard, noise, table.size),
                   .given = OPTIONAL(hard, given, table.size),
                   .tolerance = NUMBER(hard, tolerance)};
    bool *coming = NEW(arena, bool, table.count), any = false;
    EACH (k, length_of(arena, commands)) {
        if (k && item(arena, commands, k) == item(arena, commands, k - 1)) continue;
        const double *command = read_vector(arena, item(arena, commands, k), table.size);
        EACH (i, table.count) coming[i] |= will_break(&judge, row_of(table, i), command);
    }
    double *found = RAW(arena, double, table.count);
    EACH (i, table.count) {
        found[i] = IS_OUTSIDE * is_outside(&judge, row_of(table, i)) + WILL_BE * coming[i];
        any |= found[i] != 0;
    }
    return any ? new_vector(found, table.count) : Py_NewRef(Py_None);
}

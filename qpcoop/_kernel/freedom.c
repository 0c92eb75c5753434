/* Twin of cascade/_freedom.py: what the rows above have left to the levels below. */
#include "kernel.h"

/* Keeps rows at their present value, by shrinking the basis to their null space. */
void hold(Freedom *freedom, const Held *rows, int count) {
    if (!count) return;
    Matrix projected = zeros(freedom->arena, count, freedom->basis.columns);
    EACH (i, count) {
        project(rows[i].row, freedom->basis, row(projected, i));
        freedom->held[freedom->held_count++] = rows[i];
    }
    Rotation rotation = triangulate_with(freedom->arena, projected, RANK_TOLERANCE, freedom->basis);
    freedom->is_upright = false;
    give_up(freedom, projected, rotation);
}

/* Takes the first directions from the basis, for the rows that were held last. Their triangle is
 * kept, so that `bear_on_held` needs no factorisation. */
void give_up(Freedom *freedom, Matrix reach, Rotation rotation) {
    Triangle *triangle = NEW(freedom->arena, Triangle, 1);
    *triangle = (Triangle){
        .earlier = freedom->triangles,
        .first = freedom->held_count - reach.rows,
        .order = rotation.order,
        .reach = reach,
        .directions = freedom->basis,
    };
    triangle->directions.columns = rotation.rank;
    freedom->triangles = triangle;
    freedom->is_redundant |= rotation.rank < reach.rows;
    freedom->basis.at += rotation.rank;
    freedom->basis.columns -= rotation.rank;
}

/* Solves held' multipliers = force by least squares, for independent held rows. Overwrites `force`.
 * No row reaches into the directions of a later triangle, so this is one back substitution. */
void bear_on_held(const Freedom *freedom, double *force, double *multipliers) {
    for (const Triangle *triangle = freedom->triangles; triangle; triangle = triangle->earlier) {
        double *along = NEW(freedom->arena, double, triangle->reach.rows);
        project(force, triangle->directions, along);
        for (int k = triangle->reach.rows - 1; k >= 0; k--) {
            int index = triangle->first + triangle->order[k];
            const double *entries = row(triangle->reach, triangle->order[k]);
            multipliers[index] = along[k] / entries[k];
            add_scaled(along, -multipliers[index], entries, k);
            if (triangle->earlier)
                add_scaled(force, -multipliers[index], freedom->held[index].row, freedom->size);
        }
    }
}

/* lower <= row x <= upper becomes sign * row x <= offset, once for each bound that is finite. */
static inline void add_sides(Freedom *freedom, Inequality side, double lower, double upper) {
    int *count = side.is_speed ? &freedom->speed_count : &freedom->inequality_count;
    Inequality *sides = side.is_speed ? freedom->speeds : freedom->inequalities;
    if (is_bound(upper)) {
        side.sign = 1;
        side.offset = upper;
        sides[(*count)++] = side;
    }
    if (is_bound(-lower)) {
        side.sign = -1;
        side.offset = -lower;
        sides[(*count)++] = side;
    }
}

/* Keeps one variable between bounds that `x` satisfies. */
void bound(Freedom *freedom, Matrix identity, int variable, double lower, double upper,
           bool is_speed) {
    Inequality side = {
        .row = row(identity, variable),
        .first = variable,
        .width = 1,
        .is_speed = is_speed,
    };
    add_sides(freedom, side, lower, upper);
}

/* The same for any row. Most involve one chain of joints, so products skip the zeros at
 * its ends. */
void confine(Freedom *freedom, const double *unit_row, double lower, double upper, double curvature,
             bool is_speed) {
    int first = 0;
    int end = freedom->size;
    while (first < end && unit_row[first] == 0) first++;
    while (end > first && unit_row[end - 1] == 0) end--;
    Inequality side = {
        .row = unit_row,
        .curvature = curvature,
        .first = first,
        .width = end - first,
        .is_speed = is_speed,
    };
    add_sides(freedom, side, lower, upper);
}

/* Counts the speed limits among the inequalities, or no longer. */
void heed_speeds(Freedom *freedom, bool heed) {
    Inequality *sides = freedom->inequalities;
    int kept = 0;
    EACH (i, freedom->inequality_count) {
        if (!sides[i].is_speed) sides[kept++] = sides[i];
    }
    if (heed) {
        EACH (i, freedom->speed_count) sides[kept++] = freedom->speeds[i];
    }
    freedom->inequality_count = kept;
    freedom->heeds_speeds = heed;
}

/* Whether no inequality is worse at x than its bound, or than it is now. */
bool keeps(const Freedom *freedom, const Inequality *sides, int count, const double *x) {
    EACH (i, count) {
        double reached = reach_of(&sides[i], x) - FEASIBILITY;
        bool holds = reached <= sides[i].offset || reached <= reach_of(&sides[i], freedom->x);
        if (!holds) return false;
    }
    return true;
}

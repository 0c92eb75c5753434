/* Twin of cascade/_freedom.py. */
#include "kernel.h"

void hold(Freedom *freedom, const Held *rows, int count) {
    if (!count) return;
    Matrix *basis = &freedom->basis, projected = zeros(freedom->arena, count, basis->columns);
    EACH(i, count) {
        project(rows[i].row, *basis, row(projected, i));
        freedom->held[freedom->held_count++] = rows[i];
    }
    Rotation rotation = triangulate_with(freedom->arena, projected, RANK_TOLERANCE, *basis);
    freedom->is_upright = false;
    give_up(freedom, projected, rotation);
}

/* Takes the first directions from the basis, for the rows that were held last. */
void give_up(Freedom *freedom, Matrix reach, Rotation rotation) {
    Triangle *triangle = NEW(freedom->arena, Triangle, 1);
    *triangle = (Triangle){freedom->triangles, freedom->held_count - reach.rows, rotation.order, reach, freedom->basis};
    triangle->directions.columns = rotation.rank;
    freedom->triangles = triangle, freedom->is_redundant |= rotation.rank < reach.rows;
    freedom->basis.at += rotation.rank, freedom->basis.columns -= rotation.rank;
}

/* The multipliers with which independent held rows best bear a force. Overwrites it. */
void bear_on_held(const Freedom *freedom, double *force, double *multipliers) {
    for (const Triangle *triangle = freedom->triangles; triangle; triangle = triangle->earlier) {
        double *along = NEW(freedom->arena, double, triangle->reach.rows);
        project(force, triangle->directions, along);
        for (int k = triangle->reach.rows; k--;) {
            int index = triangle->first + triangle->order[k];
            const double *entries = row(triangle->reach, triangle->order[k]);
            add_scaled(along, -(multipliers[index] = along[k] / entries[k]), entries, k);
            if (triangle->earlier) add_scaled(force, -multipliers[index], freedom->held[index].row, freedom->size);
        }
    }
}

static inline void add_sides(Freedom *freedom, Inequality side, double lower, double upper) {
    int *count = side.is_speed ? &freedom->speed_count : &freedom->inequality_count;
    Inequality *sides = side.is_speed ? freedom->speeds : freedom->inequalities;
    if (is_bound(upper)) side.sign = 1, side.offset = upper, sides[(*count)++] = side;
    if (is_bound(-lower)) side.sign = -1, side.offset = -lower, sides[(*count)++] = side;
}

void bound(Freedom *freedom, Matrix identity, int variable, double lower, double upper, bool is_speed) {
    add_sides(freedom, (Inequality){row(identity, variable), .first = variable, .width = 1, .is_speed = is_speed}, lower, upper);
}

void confine(Freedom *freedom, const double *unit_row, double lower, double upper, double curvature, bool is_speed) {
    int first = 0, end = freedom->size;
    while (first < end && unit_row[first] == 0) first++;
    while (end > first && unit_row[end - 1] == 0) end--;
    add_sides(freedom, (Inequality){unit_row, 0, 0, curvature, first, end - first, is_speed}, lower, upper);
}

void heed_speeds(Freedom *freedom, bool heed) {
    int kept = 0;
    EACH(i, freedom->inequality_count) if (!freedom->inequalities[i].is_speed) freedom->inequalities[kept++] = freedom->inequalities[i];
    if (heed) EACH(i, freedom->speed_count) freedom->inequalities[kept++] = freedom->speeds[i];
    freedom->inequality_count = kept, freedom->heeds_speeds = heed;
}

bool keeps(const Freedom *freedom, const Inequality *sides, int count, const double *x) {
    EACH(i, count) {
        double reached = reach_of(&sides[i], x) - FEASIBILITY;
        if (!(reached <= sides[i].offset || reached <= reach_of(&sides[i], freedom->x))) return false;
    }
    return true;
}

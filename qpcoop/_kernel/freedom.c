/* Twin of cascade/_freedom.py. */
#include "kernel.h"

void hold(Freedom *freedom, const Held *rows, int count) {
    if (!count) return;
    Matrix *basis = &freedom->basis, projected = zeros(freedom->arena, count, basis->columns);
    EACH(i, count) {
        project(rows[i].row, *basis, row(projected, i));
        freedom->held[freedom->held_count++] = rows[i];
    }
    Rotation rotation = triangulate(freedom->arena, projected, RANK_TOLERANCE);
    EACH(i, basis->rows) rotate(rotation, row(*basis, i));
    basis->at += rotation.rank, basis->columns -= rotation.rank;
}

void confine(Freedom *freedom, const double *unit_row, double lower, double upper) {
    int first = 0, end = freedom->size;
    while (first < end && unit_row[first] == 0) first++;
    while (end > first && unit_row[end - 1] == 0) end--;
    if (is_bound(upper)) freedom->inequalities[freedom->inequality_count++] = (Inequality){unit_row, 1, upper, first, end - first};
    if (is_bound(-lower)) freedom->inequalities[freedom->inequality_count++] = (Inequality){unit_row, -1, -lower, first, end - first};
}

bool admits(const Freedom *freedom, const double *x) {
    EACH(i, freedom->inequality_count) {
        Inequality side = freedom->inequalities[i];
        double reached = reach_of(&side, x) - FEASIBILITY;
        if (!(reached <= side.offset || reached <= reach_of(&side, freedom->x))) return false;
    }
    return true;
}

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
    if (is_bound(upper)) freedom->inequalities[freedom->inequality_count++] = (Inequality){unit_row, 1, upper};
    if (is_bound(-lower)) freedom->inequalities[freedom->inequality_count++] = (Inequality){unit_row, -1, -lower};
}

bool admits(const Freedom *freedom, const double *x) {
    EACH(i, freedom->inequality_count) {
        Inequality side = freedom->inequalities[i];
        double reached = side.sign * dot(side.row, x, freedom->size) - FEASIBILITY;
        if (!(reached <= side.offset || reached <= side.sign * dot(side.row, freedom->x, freedom->size))) return false;
    }
    return true;
}

/* Damping and postures put a cost on each variable. In directions that are orthonormal under that
 * cost it is one number, so the work grows with the few rows that are held, not with the many
 * directions that are free. The Python code solves the same problems densely. */
#include "kernel.h"

/* The cost is the sum of c_j (x_j - best_j)², with c = weight² + damping. A step of stretch_j u_j,
 * with stretch = sqrt(min c / c), makes it min c |u - centre|², which no rotation of u changes. */
Metric make_metric(const Level *level, const double *damping) {
    const Freedom *freedom = level->freedom;
    Arena *arena = freedom->arena;
    int size = freedom->size;
    int held = size - freedom->basis.columns;
    double *stretch = NEW(arena, double, size);
    double *centre = NEW(arena, double, size);
    double least = INFINITY;
    EACH (j, size) {
        double own = level->is_diagonal ? level->weight[j] * level->weight[j] : 0;
        double cost = own + (damping ? damping[j] : 0);
        double best = own > 0 ? own * level->lower[j] / cost : 0;
        least = smaller(least, cost);
        stretch[j] = cost; /* Until the least is known. */
        centre[j] = best - freedom->x[j];
    }

    /* The columns that the basis has given up lie just before it, and span the held rows. */
    Matrix rows = zeros(arena, held, size);
    EACH (j, size) {
        const double *given_up = row(freedom->basis, j) - held;
        stretch[j] = sqrt(least / stretch[j]);
        centre[j] /= stretch[j];
        EACH (k, held) row(rows, k)[j] = given_up[k] * stretch[j];
    }
    Rotation rotation = triangulate(arena, rows, 0);
    rotate(rotation, centre);
    return (Metric){
        .freedom = freedom,
        .stretch = stretch,
        .centre = centre + held,
        .ridge = sqrt(least),
        .held = rotation,
        .work = NEW(arena, double, size),
    };
}

/* Writes `factor` times a row on the variables as a row on the metric's free directions. */
void express(const Metric *metric, const double *entries, double factor, double *along) {
    int size = metric->freedom->size;
    int held = metric->held.rank;
    EACH (j, size) metric->work[j] = factor * entries[j] * metric->stretch[j];
    rotate(metric->held, metric->work);
    memcpy(along, metric->work + held, sizeof(double) * (size - held));
}

/* The variables after a step in the metric's free directions. */
double *moved_along(const Metric *metric, const double *along) {
    int size = metric->freedom->size;
    int held = metric->held.rank;
    double *x = NEW(metric->freedom->arena, double, size);
    memcpy(x + held, along, sizeof(double) * (size - held));
    unrotate(metric->held, x);
    EACH (j, size) x[j] = metric->freedom->x[j] + metric->stretch[j] * x[j];
    return x;
}

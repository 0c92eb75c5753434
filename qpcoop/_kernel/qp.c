/* Twin of cascade/_qp.py: the exact finish that makes a solver's answer a certified optimum. */
#include "kernel.h"

#define TIGHT 1e-9
#define STATIONARY 1e-12
/* A row that depends on the face only to the rank tolerance is crossed by this share of a step. */
#define ROUNDING (5 * RANK_TOLERANCE)
/* Noisy rows make a floor that is all but flat. A point on it will do if its end is not found. */
#define NEARLY_STATIONARY 1e-6
/* Below this share of the largest, a direction of the bearing rows is rounding. */
#define CUTOFF 1e-13
/* Below this share of the gradient, so is the push against a row. */
#define LEAST_PUSH 1e-15
#define NO_ROW (-1)

/* A feasible point, with the room that each constraint has left there. `approach` is scratch. */
typedef struct {
    double *y, *spare, *approach;
} Iterate;

/* The number of true entries. */
static int count_of(const bool *mask, int size) {
    int count = 0;
    EACH (i, size) count += mask[i];
    return count;
}

/* Writes the shortest step onto the face, in the directions of the rotation that it returns. The
 * first `rank` of them cross the face, and the others lie along it. */
static Rotation step_onto_face(Arena *arena, const QP *qp, const double *spare, const bool *face,
                               double *step) {
    int size = qp->cost.columns;
    Matrix normals = zeros(arena, count_of(face, qp->normals.rows), size);
    double *distance = NEW(arena, double, normals.rows);
    int k = 0;
    EACH (i, qp->normals.rows) {
        if (!face[i]) continue;
        distance[k] = fabs(spare[i]) <= TIGHT ? 0 : spare[i];
        memcpy(row(normals, k), row(qp->normals, i), sizeof(double) * size);
        k++;
    }
    Rotation rotation = triangulate(arena, normals, RANK_TOLERANCE);
    memset(step, 0, sizeof(double) * size);
    solve_triangle(arena, normals, rotation, NULL, distance, step);
    return rotation;
}

/* The shortest step to the minimum of the cost with the rows of `face` as equalities. */
static void step_to_face_minimum(Arena *arena, const QP *qp, Iterate at, const bool *face,
                                 double scale, double *step) {
    Mark mark = arena->top;
    Rotation rotation = step_onto_face(arena, qp, at.spare, face, step);
    int size = qp->cost.columns;
    int rank = rotation.rank;
    int free = size - rank;
    Matrix cost = zeros(arena, qp->cost.rows, size);
    double *error = NEW(arena, double, cost.rows);
    int moving = 0;
    double most = 0;
    EACH (i, cost.rows) {
        const double *whole = row(qp->cost, i);
        double *turned = row(cost, moving);
        memcpy(turned, whole, sizeof(double) * size);
        rotate(rotation, turned);
        /* Of a row that the face fixes only rounding is left, which is no freedom. */
        double rounding = RANK_TOLERANCE * RANK_TOLERANCE * dot(whole, whole, size);
        if (dot(turned + rank, turned + rank, free) > rounding) {
            error[moving++] = qp->target[i] - dot(whole, at.y, size) - dot(turned, step, rank);
            most = larger(most, largest(turned + rank, free));
        }
    }

    Matrix along = {.at = cost.at + rank, .rows = moving, .columns = free, .stride = size};
    if (qp->ridge > 0) {
        double *centre = duplicate(arena, qp->centre, size);
        add_scaled(centre, -1, at.y, size);
        rotate(rotation, centre);
        memcpy(step + rank, centre + rank, sizeof(double) * free);
        if (moving) ridge_squares(arena, along, error, qp->ridge, step + rank);
    } else if (moving) {
        least_squares(arena, along, error, smaller(STATIONARY * scale / most, 0.5), step + rank);
    }
    unrotate(rotation, step);
    release(arena, mark);
}

/* Moves along the step as far as is feasible, and returns the row that cuts it short, if any. */
static int advance(const QP *qp, Iterate at, const double *step) {
    int size = qp->normals.columns;
    double tolerance = FEASIBILITY + ROUNDING * largest(step, size);
    double fraction = 1;
    int blocker = NO_ROW;
    EACH (i, qp->normals.rows) {
        double room = larger(at.spare[i], 0);
        double approach = dot(row(qp->normals, i), step, size);
        at.approach[i] = approach;
        if (approach > room + tolerance && room < fraction * approach) {
            fraction = room / approach;
            blocker = i;
        }
    }
    add_scaled(at.y, fraction, step, size);
    add_scaled(at.spare, -fraction, at.approach, qp->normals.rows);
    return blocker;
}

/* Solves normals' multipliers = pull by least squares over the chosen rows, with either sign. */
static void bear(Arena *arena, Matrix normals, const bool *chosen, const double *pull,
                 double *multipliers) {
    Mark mark = arena->top;
    Matrix columns = zeros(arena, normals.columns, count_of(chosen, normals.rows));
    double *solution = NEW(arena, double, columns.columns);
    int k = 0;
    EACH (i, normals.rows) {
        if (!chosen[i]) continue;
        EACH (j, normals.columns) row(columns, j)[k] = row(normals, i)[j];
        k++;
    }
    least_squares(arena, columns, pull, CUTOFF, solution);
    k = 0;
    EACH (i, normals.rows) multipliers[i] = chosen[i] ? solution[k++] : 0;
    release(arena, mark);
}

/* The row whose multiplier first reaches zero on the way to `trial`, and how far along that is. */
static int first_to_leave(const bool *bearing, const double *multipliers, const double *trial,
                          int count, double *fraction) {
    int leaving = NO_ROW;
    *fraction = INFINITY;
    EACH (i, count) {
        if (!(bearing[i] && trial[i] <= 0)) continue;
        double reach = multipliers[i] > 0 ? multipliers[i] / (multipliers[i] - trial[i]) : 0;
        if (reach < *fraction) {
            *fraction = reach;
            leaving = i;
        }
    }
    return leaving;
}

/* Splits the gradient into what the tight rows bear and the steepest feasible descent, by Lawson
 * and Hanson's non-negative least squares from the face. `descent` comes in as minus
 * the gradient. */
static void split_gradient(Arena *arena, Matrix normals, const bool *tight, const bool *face,
                           double *multipliers, double *descent) {
    int count = normals.rows;
    int size = normals.columns;
    double *pull = duplicate(arena, descent, size);
    double *trial = NEW(arena, double, count);
    bool *bearing = NEW(arena, bool, count);
    bool *barred = NEW(arena, bool, count);
    EACH (i, count) {
        bearing[i] = tight[i] && face[i];
        multipliers[i] = 0;
    }
    int entering = NO_ROW;
    EACH (pass, 10 + 6 * count) {
        bear(arena, normals, bearing, pull, trial);
        double fraction;
        int leaving = first_to_leave(bearing, multipliers, trial, count, &fraction);
        if (leaving != NO_ROW) {
            EACH (i, count)
                multipliers[i] = larger(0, multipliers[i] + fraction * (trial[i] - multipliers[i]));
            multipliers[leaving] = 0;
            bearing[leaving] = false;
            /* A row that leaves as soon as it enters would do so for ever. */
            barred[leaving] = leaving == entering && fraction == 0;
            continue;
        }
        memcpy(multipliers, trial, sizeof(double) * count);
        memcpy(descent, pull, sizeof(double) * size);
        EACH (i, count) add_scaled(descent, -multipliers[i], row(normals, i), size);
        double most = LEAST_PUSH * largest(pull, size);
        entering = NO_ROW;
        EACH (i, count) {
            if (!tight[i] || bearing[i] || barred[i]) continue;
            double push = dot(row(normals, i), descent, size);
            if (push > most) {
                most = push;
                entering = i;
            }
        }
        if (entering == NO_ROW) return;
        bearing[entering] = true;
    }
}

/* |cost step|², with the ridge's rows. */
static double square_of_product(const QP *qp, const double *step) {
    int size = qp->cost.columns;
    double sum = qp->ridge * qp->ridge * dot(step, step, size);
    EACH (i, qp->cost.rows) {
        double entry = dot(row(qp->cost, i), step, size);
        sum += entry * entry;
    }
    return sum;
}

/* max |cost step|, with the ridge's rows. */
static double largest_of_product(const QP *qp, const double *step) {
    int size = qp->cost.columns;
    double most = qp->ridge * largest(step, size);
    EACH (i, qp->cost.rows) most = larger(most, fabs(dot(row(qp->cost, i), step, size)));
    return most;
}

/* cost' (target - cost y) + ridge² (centre - y). */
static void minus_gradient(const QP *qp, const double *y, double *descent) {
    int size = qp->cost.columns;
    EACH (j, size) descent[j] = qp->ridge > 0 ? qp->ridge * qp->ridge * (qp->centre[j] - y[j]) : 0;
    EACH (i, qp->cost.rows) {
        const double *entries = row(qp->cost, i);
        add_scaled(descent, qp->target[i] - dot(entries, y, size), entries, size);
    }
}

/* The same problem with the ridge as rows of the cost, which is the form that solvers take. */
QP without_ridge(Arena *arena, const QP *qp) {
    if (qp->ridge == 0) return *qp;
    int rows = qp->cost.rows;
    int size = qp->cost.columns;
    QP dense = {.normals = qp->normals, .room = qp->room, .start = qp->start};
    dense.cost = zeros(arena, rows + size, size);
    dense.target = NEW(arena, double, rows + size);
    EACH (i, rows) {
        memcpy(row(dense.cost, i), row(qp->cost, i), sizeof(double) * size);
        dense.target[i] = qp->target[i];
    }
    EACH (j, size) {
        row(dense.cost, rows + j)[j] = qp->ridge;
        dense.target[rows + j] = qp->ridge * qp->centre[j];
    }
    return dense;
}

/* The QP's start, written to `y`. It is mostly zero, and then has all of the room. */
static Iterate start_of(Arena *arena, const QP *qp, double *y) {
    int size = qp->cost.columns;
    int count = qp->normals.rows;
    memcpy(y, qp->start, sizeof(double) * size);
    double *spare = duplicate(arena, qp->room, count);
    if (largest(y, size) > 0) {
        EACH (i, count) spare[i] -= dot(row(qp->normals, i), y, size);
    }
    return (Iterate){.y = y, .spare = spare, .approach = RAW(arena, double, count)};
}

/* Finds the exact optimum from a guess at the active constraints, which it corrects a row at a
 * time. Returns false if none is certified, within `most_steps` unless that is zero. */
bool finish(Arena *arena, const QP *qp, const bool *active, int most_steps, double *y,
            double *multipliers) {
    int size = qp->cost.columns;
    int count = qp->normals.rows;
    Iterate at = start_of(arena, qp, y);
    bool *face = NEW(arena, bool, count);
    bool *tight = NEW(arena, bool, count);
    double *step = NEW(arena, double, size);
    double *descent = NEW(arena, double, size);
    double *nearly_y = NEW(arena, double, size);
    double *nearly_multipliers = NEW(arena, double, count);
    bool nearly = false;
    memcpy(face, active, count);

    /* The largest entries of the cost and the target say how much of a gradient is rounding. */
    double scale = qp->ridge;
    EACH (i, qp->cost.rows) scale = larger(scale, largest(row(qp->cost, i), size));
    double ridge_demand = qp->ridge > 0 ? qp->ridge * largest(qp->centre, size) : 0;
    double demand = larger(largest(qp->target, qp->cost.rows), ridge_demand);

    Mark mark = arena->top;
    EACH (iteration, most_steps ? most_steps : 20 + 4 * size) {
        release(arena, mark);
        step_to_face_minimum(arena, qp, at, face, scale, step);
        int blocker = advance(qp, at, step);
        EACH (i, count) tight[i] = at.spare[i] <= TIGHT;
        if (blocker != NO_ROW) {
            /* The guess cannot be met, or was missing a row: go on with what is in fact tight. */
            if (face[blocker]) memcpy(face, tight, count);
            face[blocker] = true;
            continue;
        }
        minus_gradient(qp, y, descent);
        split_gradient(arena, qp->normals, tight, face, multipliers, descent);
        double rounding = scale * (scale * largest(y, size) + demand);
        if (largest(descent, size) <= 1e-2 * STATIONARY * rounding) return true;
        if (!most_steps && largest(descent, size) <= NEARLY_STATIONARY * rounding) {
            memcpy(nearly_y, y, sizeof(double) * size);
            memcpy(nearly_multipliers, multipliers, sizeof(double) * count);
            nearly = true;
        }
        /* The descent is a small difference of large terms, so the gain is judged on the face. */
        EACH (i, count) face[i] = multipliers[i] > 0;
        step_to_face_minimum(arena, qp, at, face, scale, step);
        if (largest_of_product(qp, step) <= 1e2 * STATIONARY * rounding / scale) return true;
        /* The steepest feasible descent leaves a degenerate vertex, so no face recurs. */
        double length =
            dot(descent, descent, size) / larger(square_of_product(qp, descent), 1e-300);
        EACH (j, size) step[j] = length * descent[j];
        advance(qp, at, step);
    }
    memcpy(y, nearly_y, sizeof(double) * size);
    memcpy(multipliers, nearly_multipliers, sizeof(double) * count);
    return nearly;
}

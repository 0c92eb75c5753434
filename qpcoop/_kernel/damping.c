/* Twin of cascade/_damping.py. An SVD is taken only where a cheaper bound does not settle it. */
#include "kernel.h"

/* Damping beyond this multiple of a level's own stiffness has already stopped it. */
#define STOPPING 1e4
/* An inequality bears a force if its multiplier is above this share of the largest. */
#define BEARING 1e-7
/* An inequality with no more room than this is active. */
#define ACTIVE 1e-9
/* A unit row depends on others if the square of its part outside their span is below this. */
#define DEPENDENT 1e-16
/* Stands in for zero in a divisor. */
#define TINY 1e-300

/* The left singular vectors of the weighted equalities, as rows, times their singular values. */
static Matrix principal_directions(const Level *level) {
    Matrix directions = zeros(level->freedom->arena, level->rotation.rank, level->equalities);
    EACH (k, directions.rows)
        EACH (i, directions.columns)
            row(directions, k)[i] = level->weight[i] * row(level->reach, i)[k];
    orthogonalise(directions, (Matrix){0});
    return directions;
}

/* Whether independent equalities are met with multipliers so small that no direction is weak. */
static bool surely_strong(const Level *level) {
    int rank = level->rotation.rank;
    const int *order = level->rotation.order;
    if (rank < level->equalities) return false;
    double *y = duplicate(level->freedom->arena, level->along, rank);
    double square = 0;
    for (int k = rank - 1; k >= 0; k--) {
        const double *entries = row(level->reach, order[k]);
        double multiplier = y[k] / entries[k];
        double weighted = multiplier / level->weight[order[k]];
        add_scaled(y, -multiplier, entries, k);
        square += weighted * weighted;
    }
    return level->curvature * sqrt(square) <= 1;
}

/* `of_weak_directions`. Along a direction of singular value s and curvature c, a demand is worth
 * following only up to s² / c. The surplus pulls on the curved rows. */
void damp_weak_directions(const Level *level, double *damping) {
    if (level->curvature == 0 || surely_strong(level)) return;
    int count = level->equalities;
    Matrix directions = principal_directions(level);
    double *demand = NEW(level->freedom->arena, double, count);
    EACH (i, count) demand[i] = level->weight[i] * level->wanted[i];
    double *surplus = duplicate(level->freedom->arena, demand, count);
    EACH (k, directions.rows) {
        const double *direction = row(directions, k);
        double square = dot(direction, direction, count);
        double value = sqrt(square);
        if (!(value > 0)) continue;
        /* The direction has length s, so this is (s c)². */
        double bent = 0;
        EACH (i, count) bent += pow(direction[i] * level->weight[i] * level->bends[i], 2);
        double worthwhile = square * value / sqrt(bent);
        double followed = clip(dot(direction, demand, count) / value, -worthwhile, worthwhile);
        add_scaled(surplus, -followed / value, direction, count);
    }
    EACH (i, count) {
        double bend = fabs(surplus[i]) * level->weight[i] * level->bends[i];
        add_bend(damping, bend, row(level->matrix, i), level->matrix.columns);
    }
}

/* Marks as bearing the `idle` inequalities that lie in the span of those that bear. */
static void add_dependent(const Freedom *freedom, const bool *idle, int bearing_count,
                          bool *bears) {
    int dimension = freedom->basis.columns;
    Matrix span = zeros(freedom->arena, bearing_count, dimension);
    int filled = 0;
    EACH (i, freedom->inequality_count) {
        if (bears[i]) project(freedom->inequalities[i].row, freedom->basis, row(span, filled++));
    }
    Rotation rotation = triangulate(freedom->arena, span, RANK_TOLERANCE);
    EACH (i, freedom->inequality_count) {
        if (!idle[i]) continue;
        double *normal = NEW(freedom->arena, double, dimension);
        project(freedom->inequalities[i].row, freedom->basis, normal);
        rotate(rotation, normal);
        const double *outside = normal + rotation.rank;
        bears[i] = dot(outside, outside, dimension - rotation.rank) < DEPENDENT;
    }
}

/* `_bearing`: the inequalities that bear a force, and those that could bear it in their stead. */
static bool *bearing_of(const Level *level, Answer answer) {
    const Freedom *freedom = level->freedom;
    int count = freedom->inequality_count;
    bool *bears = NEW(freedom->arena, bool, count);
    if (!answer.multipliers) return bears;
    bool *idle = NEW(freedom->arena, bool, count);
    double least = BEARING * largest(answer.multipliers, count);
    int bearing_count = 0;
    bool any_idle = false;
    EACH (i, count) {
        const Inequality *side = &freedom->inequalities[i];
        bears[i] = answer.multipliers[i] > least;
        idle[i] = !bears[i] && side->offset - reach_of(side, answer.x) <= ACTIVE;
        bearing_count += bears[i];
        any_idle |= idle[i];
    }
    if (any_idle && bearing_count) add_dependent(freedom, idle, bearing_count, bears);
    return bears;
}

/* `of_blocked_rows`: for the slack that inequalities cause, which no singular value shows.
 * `unconstrained_x` may be NULL. */
void damp_blocked_rows(const Level *level, Answer answer, const double *unconstrained_x,
                       double *damping) {
    EACH (i, level->count) {
        if (!(level->bends[i] > 0)) continue;
        double slack = slack_of(level, i, answer.x);
        if (unconstrained_x && i < level->equalities) slack -= slack_of(level, i, unconstrained_x);
        double force = level->weight[i] * level->weight[i] * slack;
        double bend = level->freedom->caution * fabs(force) * level->bends[i];
        add_bend(damping, bend, row(level->matrix, i), level->matrix.columns);
    }
}

/* The multipliers of the held rows, then of the bearing ones. Overwrites `force`. */
static double *bear(const Freedom *freedom, const bool *bears, double *force) {
    int size = freedom->size;
    int count = freedom->held_count;
    EACH (i, freedom->inequality_count) count += bears[i];
    double *multipliers = NEW(freedom->arena, double, count);
    if (count == freedom->held_count && !freedom->is_redundant) {
        bear_on_held(freedom, force, multipliers);
        return multipliers;
    }
    Matrix bearing = zeros(freedom->arena, size, count);
    EACH (i, freedom->held_count) {
        EACH (j, size) row(bearing, j)[i] = freedom->held[i].row[j];
    }
    int column = freedom->held_count;
    EACH (i, freedom->inequality_count) {
        if (!bears[i]) continue;
        EACH (j, size) row(bearing, j)[column] = freedom->inequalities[i].row[j];
        column++;
    }
    least_squares(freedom->arena, bearing, force, RANK_TOLERANCE, multipliers);
    return multipliers;
}

/* The least curvature of the level's cost in the directions that it moves. */
static double stiffness_of(const Level *level) {
    bool even = level->is_identity;
    EACH (i, level->count) even &= level->weight[i] == level->weight[0];
    if (even) return level->weight[0] * level->weight[0];
    Matrix directions = principal_directions(level);
    double stiffness = directions.rows ? INFINITY : 0;
    EACH (k, directions.rows) {
        const double *direction = row(directions, k);
        stiffness = smaller(stiffness, dot(direction, direction, directions.columns));
    }
    return stiffness;
}

/* The gradient of the level's cost at x, matrix' weight² slack, written over zeros. */
static void fill_force(const Level *level, const double *x, double *force) {
    EACH (i, level->count) {
        double pull = level->weight[i] * level->weight[i] * slack_of(level, i, x);
        if (level->is_identity) {
            force[i] = pull;
        } else {
            add_scaled(force, pull, row(level->matrix, i), level->freedom->size);
        }
    }
}

/* The diagonal of the cost's Hessian, matrix' weight² matrix, written over zeros. */
static void fill_own_stiffness(const Level *level, double *own) {
    EACH (i, level->count) {
        const double *entries = row(level->matrix, i);
        double square = level->weight[i] * level->weight[i];
        if (level->is_identity) {
            own[i] = square;
        } else {
            EACH (j, level->freedom->size) own[j] += square * entries[j] * entries[j];
        }
    }
}

/* Adds |multiplier| curvature for each row above that bears `force`, which is overwritten. */
static void add_borne(const Level *level, Answer answer, double *force, double *borne) {
    const Freedom *freedom = level->freedom;
    const bool *bears = bearing_of(level, answer);
    const double *multipliers = bear(freedom, bears, force);
    EACH (i, freedom->held_count) {
        const Held *held = &freedom->held[i];
        add_bend(borne, fabs(multipliers[i]) * held->bend, held->row, freedom->size);
    }
    if (!answer.multipliers) return;
    int next = freedom->held_count;
    EACH (i, freedom->inequality_count) {
        if (!bears[i]) continue;
        const Inequality *side = &freedom->inequalities[i];
        add_bend(borne, fabs(multipliers[next]) * side->curvature, side->row, freedom->size);
        next++;
    }
}

/* `of_rows_above`: for the force that this level puts on the curved rows above it. Only what
 * exceeds the level's own stiffness needs damping. */
void damp_for_rows_above(const Level *level, Answer answer, double *damping) {
    const Freedom *freedom = level->freedom;
    int size = freedom->size;
    if (!freedom->held_count && !answer.multipliers) return;
    double *force = NEW(freedom->arena, double, size);
    fill_force(level, answer.x, force);
    if (largest(force, size) < RANK_TOLERANCE) return;
    double *borne = NEW(freedom->arena, double, size);
    add_borne(level, answer, force, borne);
    if (largest(borne, size) == 0) return;
    double *own = NEW(freedom->arena, double, size);
    fill_own_stiffness(level, own);
    double stiffness = stiffness_of(level);
    double heaviest = largest(level->weight, level->count);
    EACH (j, size) {
        double needed = freedom->caution * borne[j] - smaller(stiffness, own[j]) / 2;
        damping[j] += clip(needed, 0, STOPPING * heaviest * heaviest);
    }
}

/* `of_poor_leverage`: for a step whose second-order error, curvature |step|², exceeds its gain. */
double damp_poor_leverage(const Level *level, Answer answer) {
    if (level->settling == 0) return 0;
    const Freedom *freedom = level->freedom;
    double caution = answer.multipliers ? freedom->caution : 1;
    double square = 0;
    EACH (j, freedom->size) {
        double step = answer.x[j] - freedom->x[j];
        square += step * step;
    }
    double gained = 0;
    double pull = 0;
    EACH (i, level->count) {
        double gain = fabs(slack_of(level, i, answer.x) - slack_of(level, i, freedom->x));
        double bend = caution * level->bends[i];
        gained += gain / larger(bend, TINY);
        pull += level->weight[i] * level->weight[i] * gain * bend;
    }
    return square > gained ? pull * (1 - gained / square) : 0;
}

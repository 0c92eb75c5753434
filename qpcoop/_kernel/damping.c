/* Twin of cascade/_damping.py. An SVD is taken only where a cheaper bound does not settle it. */
#include "kernel.h"

/* Rows that are the left singular vectors of the weighted equalities, times their singular values.
 */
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
    double *y = duplicate(level->freedom->arena, level->along, rank), square = 0;
    for (int k = rank; k--;) {
        const double *entries = row(level->reach, order[k]);
        double multiplier = y[k] / entries[k], weighted = multiplier / level->weight[order[k]];
        add_scaled(y, -multiplier, entries, k);
        square += weighted * weighted;
    }
    return level->curvature * sqrt(square) <= 1;
}

void damp_weak_directions(const Level *level, double *damping) {
    if (level->curvature == 0 || surely_strong(level)) return;
    int count = level->equalities;
    Matrix directions = principal_directions(level);
    double *demand = NEW(level->freedom->arena, double, count);
    EACH (i, count) demand[i] = level->weight[i] * level->wanted[i];
    double *surplus = duplicate(level->freedom->arena, demand, count);
    EACH (k, directions.rows) {
        const double *direction = row(directions, k);
        double square = dot(direction, direction, count), value = sqrt(square), bent = 0;
        EACH (i, count) bent += pow(direction[i] * level->weight[i] * level->bends[i], 2);
        double worthwhile = square * value / sqrt(bent);
        if (value > 0)
            add_scaled(surplus,
                       -clip(dot(direction, demand, count) / value, -worthwhile, worthwhile) /
                           value,
                       direction, count);
    }
    EACH (i, count)
        add_bend(damping, fabs(surplus[i]) * level->weight[i] * level->bends[i],
                 row(level->matrix, i), level->matrix.columns);
}

static bool *bearing_of(const Level *level, Answer answer) {
    const Freedom *freedom = level->freedom;
    int count = freedom->inequality_count, rank = 0;
    bool *bearing = NEW(freedom->arena, bool, count), *idle = NEW(freedom->arena, bool, count),
         any = false;
    if (!answer.multipliers) return bearing;
    double least = 1e-7 * largest(answer.multipliers, count);
    EACH (i, count) {
        rank += bearing[i] = answer.multipliers[i] > least;
        any |= idle[i] =
            !bearing[i] &&
            freedom->inequalities[i].offset - reach_of(&freedom->inequalities[i], answer.x) <= 1e-9;
    }
    if (!any || !rank) return bearing;
    int dimension = freedom->basis.columns;
    Matrix span = zeros(freedom->arena, rank, dimension);
    rank = 0;
    EACH (i, count)
        if (bearing[i]) project(freedom->inequalities[i].row, freedom->basis, row(span, rank++));
    Rotation rotation = triangulate(freedom->arena, span, RANK_TOLERANCE);
    EACH (i, count)
        if (idle[i]) {
            double *rest = NEW(freedom->arena, double, dimension);
            project(freedom->inequalities[i].row, freedom->basis, rest), rotate(rotation, rest);
            bearing[i] =
                dot(rest + rotation.rank, rest + rotation.rank, dimension - rotation.rank) < 1e-16;
        }
    return bearing;
}

void damp_blocked_rows(const Level *level, Answer answer, const double *unconstrained_x,
                       double *damping) {
    EACH (i, level->count)
        if (level->bends[i] > 0) {
            double slack = slack_of(level, i, answer.x);
            if (unconstrained_x && i < level->equalities)
                slack -= slack_of(level, i, unconstrained_x);
            add_bend(damping,
                     level->freedom->caution * fabs(level->weight[i] * level->weight[i] * slack) *
                         level->bends[i],
                     row(level->matrix, i), level->matrix.columns);
        }
}

/* The multipliers of the held rows, then of the bearing ones. Overwrites `force`. */
static double *bear(const Freedom *freedom, const bool *bears, double *force) {
    int size = freedom->size, count = freedom->held_count;
    EACH (i, freedom->inequality_count) count += bears[i];
    double *multipliers = NEW(freedom->arena, double, count);
    if (count == freedom->held_count && !freedom->is_redundant)
        return bear_on_held(freedom, force, multipliers), multipliers;
    Matrix bearing = zeros(freedom->arena, size, count);
    for (count = 0; count < freedom->held_count; count++)
        EACH (j, size) row(bearing, j)[count] = freedom->held[count].row[j];
    EACH (i, freedom->inequality_count)
        if (bears[i]) {
            EACH (j, size) row(bearing, j)[count] = freedom->inequalities[i].row[j];
            count++;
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
    EACH (k, directions.rows)
        stiffness =
            smaller(stiffness, dot(row(directions, k), row(directions, k), directions.columns));
    return stiffness;
}

void damp_for_rows_above(const Level *level, Answer answer, double *damping) {
    const Freedom *freedom = level->freedom;
    int size = freedom->size, count = freedom->held_count;
    if (!count && !answer.multipliers) return;
    double *force = NEW(freedom->arena, double, 3 * size), *own = force + size, *raw = own + size;
    EACH (i, level->count) {
        double pull = level->weight[i] * level->weight[i] * slack_of(level, i, answer.x);
        if (level->is_identity)
            force[i] = pull;
        else
            add_scaled(force, pull, row(level->matrix, i), size);
    }
    if (largest(force, size) < RANK_TOLERANCE) return;
    const bool *bears = bearing_of(level, answer);
    const double *multipliers = bear(freedom, bears, force);
    EACH (i, freedom->held_count)
        add_bend(raw, fabs(multipliers[i]) * freedom->held[i].bend, freedom->held[i].row, size);
    if (answer.multipliers)
        EACH (i, freedom->inequality_count)
            if (bears[i])
                add_bend(raw, fabs(multipliers[count++]) * freedom->inequalities[i].curvature,
                         freedom->inequalities[i].row, size);
    if (largest(raw, size) == 0) return;
    double stiffness = stiffness_of(level), heaviest = largest(level->weight, level->count);
    EACH (i, level->count) {
        double square = level->weight[i] * level->weight[i];
        if (level->is_identity)
            own[i] = square;
        else
            EACH (j, size) own[j] += square * row(level->matrix, i)[j] * row(level->matrix, i)[j];
    }
    EACH (j, size)
        damping[j] += clip(freedom->caution * raw[j] - smaller(stiffness, own[j]) / 2, 0,
                           STOPPING * heaviest * heaviest);
}

double damp_poor_leverage(const Level *level, Answer answer) {
    const double *x = answer.x, caution = answer.multipliers ? level->freedom->caution : 1;
    const Freedom *freedom = level->freedom;
    if (level->settling == 0) return 0;
    double square = 0, gained = 0, pull = 0;
    EACH (j, freedom->size) square += (x[j] - freedom->x[j]) * (x[j] - freedom->x[j]);
    EACH (i, level->count) {
        double gain = fabs(slack_of(level, i, x) - slack_of(level, i, freedom->x));
        double bend = caution * level->bends[i];
        gained += gain / larger(bend, 1e-300),
            pull += level->weight[i] * level->weight[i] * gain * bend;
    }
    return square > gained ? pull * (1 - gained / square) : 0;
}

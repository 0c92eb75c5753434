/* Twin of cascade/_level.py. The freedom's basis is turned so that the equalities move only its
 * first `rank` directions. */
#include "kernel.h"

#define VIOLATED 1e-9
/* A multiplier above this share of the gradient proves that its row is active. */
#define PROVEN 1e-6
/* Beyond this ratio of weights, a metric would lose digits of the rows that are held. */
#define EVEN 1e-3
/* Below this share of the longest row, a direction of a damped cost is rounding. */
#define CUTOFF 1e-13

/* A metric factorises the held directions, so it pays while those are the fewer. */
static bool is_roomy(const Freedom *freedom) { return 2 * freedom->basis.columns > freedom->size; }

/* Appends the equalities, or the inequalities, at unit norm. The weight takes over the length. */
static inline void append_rows(Level *level, const Rows *rows, const double *lengths,
                               bool equalities) {
    EACH (i, rows->matrix.rows) {
        double lower = rows->lower[i] / lengths[i];
        double upper = rows->upper[i] / lengths[i];
        if (!(lengths[i] > EMPTY) || (lower == upper) != equalities) continue;
        int k = level->count++;
        if (!level->is_identity)
            add_scaled(row(level->matrix, k), 1 / lengths[i], row(rows->matrix, i),
                       rows->matrix.columns);
        level->lower[k] = lower;
        level->upper[k] = upper;
        level->weight[k] = rows->weight[i] * lengths[i];
        level->bends[k] = rows->curvature[i] / lengths[i];
        level->given_weight[k] = rows->weight[i];
        level->settling = larger(level->settling, rows->curvature[i]);
        if (equalities)
            level->curvature = larger(level->curvature, level->weight[k] * level->bends[k]);
    }
}

/* Fills in the level's rows, the equalities first. A row without weight counts as empty. */
static void sort_rows(Rows rows, Level *level) {
    Arena *arena = level->freedom->arena;
    int size = rows.matrix.columns;
    int given = rows.matrix.rows;
    double *lengths = NEW(arena, double, given);
    level->is_identity = is_identity(rows.matrix);
    EACH (i, given) level->is_identity &= rows.weight[i] > 0 && rows.lower[i] == rows.upper[i];
    level->matrix = level->is_identity ? rows.matrix : zeros(arena, given, size);
    EACH (i, given) {
        const double *entries = row(rows.matrix, i);
        if (rows.weight[i] > 0)
            lengths[i] = level->is_identity ? 1 : sqrt(dot(entries, entries, size));
    }
    append_rows(level, &rows, lengths, true);
    level->equalities = level->count;
    if (level->count < given) append_rows(level, &rows, lengths, false);
}

/* Whether the level is a cost on each variable that a metric can stand in for. */
static bool is_diagonal(const Level *level) {
    if (!level->is_identity || level->curvature != 0 || !is_roomy(level->freedom)) return false;
    double least = EVEN * largest(level->weight, level->count);
    bool even = true;
    EACH (i, level->count) even &= level->weight[i] >= least;
    return even;
}

/* equalities @ basis, which needs no product if either is the identity. */
static Matrix projected_equalities(const Level *level) {
    Arena *arena = level->freedom->arena;
    Matrix basis = level->freedom->basis;
    if (level->is_identity) return copy_of(arena, basis);
    if (level->freedom->is_upright) {
        Matrix equalities = level->matrix;
        equalities.rows = level->equalities;
        return copy_of(arena, equalities);
    }
    Matrix projected = zeros(arena, level->equalities, basis.columns);
    EACH (i, level->equalities) project(row(level->matrix, i), basis, row(projected, i));
    return projected;
}

/* Prepares rows for solving. This turns the freedom's basis, but leaves its span as it is. */
Level make_level(Rows rows, Freedom *freedom) {
    enum { LOWER, UPPER, WEIGHT, WANTED, BENDS, GIVEN_WEIGHT, VECTORS };
    Arena *arena = freedom->arena;
    Matrix vectors = zeros(arena, VECTORS, rows.matrix.rows);
    Level level = {
        .freedom = freedom,
        .lower = row(vectors, LOWER),
        .upper = row(vectors, UPPER),
        .weight = row(vectors, WEIGHT),
        .wanted = row(vectors, WANTED),
        .bends = row(vectors, BENDS),
        .given_weight = row(vectors, GIVEN_WEIGHT),
    };
    sort_rows(rows, &level);
    EACH (i, level.equalities) level.wanted[i] = level.lower[i] - value_of(&level, i, freedom->x);
    level.is_diagonal = is_diagonal(&level);
    if (level.is_diagonal) {
        level.reach = freedom->basis;
        level.rotation.rank = freedom->basis.columns;
        return level;
    }
    level.reach = projected_equalities(&level);
    level.rotation = triangulate_with(arena, level.reach, RANK_TOLERANCE, freedom->basis);
    freedom->is_upright = false;
    level.along = NEW(arena, double, level.rotation.rank);
    solve_triangle(arena, level.reach, level.rotation, level.weight, level.wanted, level.along);
    return level;
}

/* The level that asks for only a share of the change. */
Level eased(const Level *level, double share) {
    Arena *arena = level->freedom->arena;
    Level less = *level;
    less.lower = duplicate(arena, level->lower, level->count);
    less.upper = duplicate(arena, level->upper, level->count);
    less.wanted = duplicate(arena, level->wanted, level->count);
    EACH (i, level->count) {
        double waived = (1 - share) * slack_of(level, i, level->freedom->x);
        if (i < level->equalities || waived < 0) less.lower[i] += waived;
        if (i < level->equalities || waived > 0) less.upper[i] += waived;
        less.wanted[i] *= share;
    }
    less.along = NEW(arena, double, level->rotation.rank);
    if (level->along) add_scaled(less.along, share, level->along, level->rotation.rank);
    return less;
}

/* x + basis @ along, over the first `count` directions. */
static double *moved(const Freedom *freedom, const double *along, int count) {
    double *x = duplicate(freedom->arena, freedom->x, freedom->size);
    EACH (i, freedom->size) x[i] += dot(row(freedom->basis, i), along, count);
    return x;
}

/* The equalities and the damping, then a row for each of `slacks` further variables. */
static void fill_cost(const Level *level, const double *damping, int slacks, QP *qp) {
    const Freedom *freedom = level->freedom;
    int dimension = freedom->basis.columns;
    int damped = damping ? freedom->size : 0;
    qp->cost = zeros(freedom->arena, level->count + damped, dimension + slacks);
    qp->target = NEW(freedom->arena, double, qp->cost.rows);
    EACH (i, level->equalities) {
        add_scaled(row(qp->cost, i), level->weight[i], row(level->reach, i), level->rotation.rank);
        qp->target[i] = level->weight[i] * level->wanted[i];
    }
    int count = level->equalities;
    EACH (i, damped) {
        if (!(damping[i] > 0)) continue;
        double root = sqrt(damping[i]);
        add_scaled(row(qp->cost, count), root, row(freedom->basis, i), dimension);
        qp->target[count] = -root * freedom->x[i];
        count++;
    }
    EACH (i, slacks) row(qp->cost, count + i)[dimension + i] = level->weight[level->equalities + i];
    qp->cost.rows = count + slacks;
}

/* Whether the damping, or the level itself, is best kept as the ridge of a metric. */
static bool suits_a_metric(const Level *level, const double *damping) {
    return level->is_diagonal || (damping && is_roomy(level->freedom));
}

/* The cost in a metric's directions. A diagonal level is all in the ridge, and needs no rows. */
static void fill_ridge_cost(const Level *level, const Metric *metric, QP *qp) {
    const Freedom *freedom = level->freedom;
    int count = level->is_diagonal ? 0 : level->equalities;
    qp->cost = zeros(freedom->arena, count, freedom->basis.columns);
    qp->target = NEW(freedom->arena, double, count);
    qp->ridge = metric->ridge;
    qp->centre = metric->centre;
    EACH (i, count) {
        express(metric, row(level->matrix, i), level->weight[i], row(qp->cost, i));
        qp->target[i] = level->weight[i] * level->wanted[i];
    }
}

/* The nearest minimiser of the equalities' cost, heeding no inequality. `damping` may be NULL. */
double *unconstrained(const Level *level, const double *damping) {
    const Freedom *freedom = level->freedom;
    QP qp;
    if (suits_a_metric(level, damping)) {
        Metric metric = make_metric(level, damping);
        fill_ridge_cost(level, &metric, &qp);
        if (qp.cost.rows) ridge_squares(freedom->arena, qp.cost, qp.target, qp.ridge, qp.centre);
        return moved_along(&metric, qp.centre);
    }
    if (!damping) return moved(freedom, level->along, level->rotation.rank);
    double *along = NEW(freedom->arena, double, freedom->basis.columns);
    fill_cost(level, damping, 0, &qp);
    least_squares(freedom->arena, qp.cost, qp.target, CUTOFF, along);
    return moved(freedom, along, freedom->basis.columns);
}

/* Writes the freedom's inequalities as the QP's first constraints. Those that no direction can
 * move leave the freedom too, so that multipliers and inequalities share their indices. */
static void fill_inequalities(Freedom *freedom, const Metric *metric, QP *qp) {
    int kept = 0;
    EACH (i, freedom->inequality_count) {
        Inequality side = freedom->inequalities[i];
        const Inequality *last = kept ? &freedom->inequalities[kept - 1] : NULL;
        double *normal = row(qp->normals, kept);
        if (last && side.row == last->row) {
            /* The two sides of a row share one projection. */
            add_scaled(normal, side.sign * last->sign, row(qp->normals, kept - 1),
                       freedom->basis.columns);
        } else {
            if (!project_side(freedom, &side, normal)) continue;
            if (metric) express(metric, side.row, side.sign, normal);
        }
        qp->room[kept] = larger(side.offset - reach_of(&side, freedom->x), 0);
        freedom->inequalities[kept++] = side;
    }
    freedom->inequality_count = kept;
}

/* Adds lower <= row x - slack <= upper for the level's own inequalities. Each slack starts at its
 * present value, which makes the start feasible. */
static void fill_slackened(const Level *level, QP *qp) {
    const Freedom *freedom = level->freedom;
    int dimension = freedom->basis.columns;
    int count = freedom->inequality_count;
    EACH (i, level->count - level->equalities) {
        int source = level->equalities + i;
        double value = value_of(level, source, freedom->x);
        qp->start[dimension + i] = slack_of(level, source, freedom->x);
        for (int sign = 1; sign >= -1; sign -= 2) {
            double room = sign > 0 ? level->upper[source] - value : value - level->lower[source];
            if (!is_bound(room)) continue;
            double *normal = row(qp->normals, count);
            memset(normal, 0, sizeof(double) * dimension);
            project(row(level->matrix, source), freedom->basis, normal);
            EACH (j, dimension) normal[j] *= sign;
            normal[dimension + i] = -sign;
            qp->room[count++] = room;
        }
    }
    qp->normals.rows = count;
}

/* The slack-augmented QP, in the directions of `metric`, or if that is NULL, of the basis. */
static QP make_qp(const Level *level, const double *damping, const Metric *metric) {
    Freedom *freedom = level->freedom;
    int slacks = level->count - level->equalities;
    int size = freedom->basis.columns + slacks;
    QP qp = {.normals = zeros(freedom->arena, freedom->inequality_count + 2 * slacks, size)};
    qp.room = NEW(freedom->arena, double, qp.normals.rows);
    qp.start = NEW(freedom->arena, double, size);
    if (metric) {
        fill_ridge_cost(level, metric, &qp);
    } else {
        fill_cost(level, damping, slacks, &qp);
    }
    fill_inequalities(freedom, metric, &qp);
    fill_slackened(level, &qp);
    return qp;
}

/* Whether x breaks no inequality, of the freedom or of the level. */
static bool meets_inequalities(const Level *level, const double *x) {
    if (!admits(level->freedom, x)) return false;
    for (int i = level->equalities; i < level->count; i++) {
        if (slack_of(level, i, x) != 0) return false;
    }
    return true;
}

/* Finds the optimum, or returns false if the solver fails. `start` is from `unconstrained`.
 * `guess` may hold the active constraints of an earlier answer, which spare the solver. */
bool solve_level(const Level *level, Backend *backend, int slot, const double *damping,
                 double *start, const bool *guess, Answer *answer) {
    if (meets_inequalities(level, start)) {
        *answer = (Answer){.x = start};
        return true;
    }
    Freedom *freedom = level->freedom;
    Arena *arena = freedom->arena;
    bool in_metric = level->count == level->equalities && suits_a_metric(level, damping);
    Metric metric = in_metric ? make_metric(level, damping) : (Metric){0};
    QP qp = make_qp(level, damping, in_metric ? &metric : NULL);
    double *y = NEW(arena, double, qp.cost.columns);
    double *multipliers = NEW(arena, double, qp.normals.rows);
    bool guessed = guess && finish(arena, &qp, guess, 0, y, multipliers);
    if (!guessed && !backend->solve(backend, arena, &qp, slot, y, multipliers)) return false;
    *answer = (Answer){
        .x = in_metric ? moved_along(&metric, y) : moved(freedom, y, freedom->basis.columns),
        .multipliers = multipliers,
        .active = NEW(arena, bool, qp.normals.rows),
    };
    EACH (i, qp.normals.rows) answer->active[i] = multipliers[i] > 0;
    return true;
}

/* Lists the inequalities that bear the gradient, and returns how many. Every optimum lies on them,
 * and holding them spares the levels below a feasible set with no interior. */
static int list_proven(const Level *level, Answer answer, Held *rows) {
    const Freedom *freedom = level->freedom;
    double heaviest = largest(level->weight, level->count);
    double least = VIOLATED * heaviest * heaviest;
    EACH (i, level->count) {
        double force = level->weight[i] * level->weight[i] * slack_of(level, i, answer.x);
        least = larger(least, PROVEN * fabs(force));
    }
    int count = 0;
    EACH (i, freedom->inequality_count) {
        if (answer.multipliers[i] > least)
            rows[count++] = (Held){.row = freedom->inequalities[i].row};
    }
    return count;
}

/* One of the level's rows, for the freedom to hold. */
static Held held_row(const Level *level, int index) {
    return (Held){.row = row(level->matrix, index), .bend = level->bends[index]};
}

/* Shrinks the freedom to the points that leave this level's slack as it is at the answer. */
void commit(const Level *level, Answer answer, bool damped) {
    Freedom *freedom = level->freedom;
    freedom->x = answer.x;
    freedom->is_arbitrary |= answer.multipliers != NULL;
    EACH (i, level->equalities) freedom->held[freedom->held_count++] = held_row(level, i);
    if (level->equalities) give_up(freedom, level->reach, level->rotation);
    if (!freedom->basis.columns) return;

    Held *rows = RAW(freedom->arena, Held, freedom->inequality_count + level->count);
    int count = answer.multipliers && !damped ? list_proven(level, answer, rows) : 0;
    for (int i = level->equalities; i < level->count; i++) {
        double slack = slack_of(level, i, answer.x);
        /* A curved row that was damped falls short by choice, so a level below may do better. */
        bool by_choice = damped && level->bends[i] > 0;
        if (fabs(slack) > VIOLATED && !by_choice) {
            rows[count++] = held_row(level, i);
        } else {
            double lower = level->lower[i] + smaller(slack, 0);
            double upper = level->upper[i] + larger(slack, 0);
            confine(freedom, row(level->matrix, i), lower, upper, level->bends[i], false);
        }
    }
    hold(freedom, rows, count);
}

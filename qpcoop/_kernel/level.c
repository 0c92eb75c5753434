/* Twin of cascade/_level.py. The freedom's basis is turned so that the equalities move only its
 * first `rank` directions. */
#include "kernel.h"

#define EMPTY 1e-13
#define VIOLATED 1e-9
#define PROVEN 1e-6

/* Beyond this ratio of weights, a metric would lose digits of the rows that are held. */
#define EVEN 1e-3

static bool is_roomy(const Freedom *freedom) { return 2 * freedom->basis.columns > freedom->size; }

static void sort_rows(Rows rows, Level *level) {
    Arena *arena = level->freedom->arena;
    int size = rows.matrix.columns, given = rows.matrix.rows;
    double *lengths = NEW(arena, double, given);
    level->is_identity = is_identity(rows.matrix);
    EACH(i, given) level->is_identity &= rows.weight[i] > 0 && rows.lower[i] == rows.upper[i];
    level->matrix = level->is_identity ? rows.matrix : zeros(arena, given, size);
    EACH(i, given) if (rows.weight[i] > 0) lengths[i] = level->is_identity ? 1 : sqrt(dot(row(rows.matrix, i), row(rows.matrix, i), size));
    EACH(inequalities, 2) {
        if (level->count < given) EACH(i, given) {
            double lower = rows.lower[i] / lengths[i], upper = rows.upper[i] / lengths[i];
            if (!(lengths[i] > EMPTY) || (lower != upper) != inequalities) continue;
            int k = level->count++;
            if (!level->is_identity) add_scaled(row(level->matrix, k), 1 / lengths[i], row(rows.matrix, i), size);
            level->lower[k] = lower, level->upper[k] = upper, level->weight[k] = rows.weight[i] * lengths[i];
            level->bends[k] = rows.curvature[i] / lengths[i];
            level->given_weight[k] = rows.weight[i], level->settling = larger(level->settling, rows.curvature[i]);
            if (!inequalities) level->curvature = larger(level->curvature, level->weight[k] * level->bends[k]);
        }
        if (!inequalities) level->equalities = level->count;
    }
}

Level make_level(Rows rows, Freedom *freedom) {
    Arena *arena = freedom->arena;
    Matrix numbers = zeros(arena, 6, rows.matrix.rows), basis = freedom->basis;
    Level level = {.freedom = freedom, .lower = row(numbers, 0), .upper = row(numbers, 1), .weight = row(numbers, 2),
                   .wanted = row(numbers, 3), .bends = row(numbers, 4), .given_weight = row(numbers, 5)};
    sort_rows(rows, &level);
    EACH(i, level.equalities) level.wanted[i] = level.lower[i] - value_of(&level, i, freedom->x);
    if ((level.is_diagonal = level.is_identity && level.curvature == 0 && is_roomy(freedom))) {
        double least = EVEN * largest(level.weight, level.count);
        EACH(i, level.count) level.is_diagonal &= level.weight[i] >= least;
    }
    if (level.is_diagonal) {
        level.reach = basis, level.rotation.rank = basis.columns;
        return level;
    }
    if (level.is_identity) level.reach = copy_of(arena, basis);
    else if (freedom->is_upright) level.reach = copy_of(arena, (Matrix){level.matrix.at, level.equalities, basis.columns, basis.columns});
    else {
        level.reach = zeros(arena, level.equalities, basis.columns);
        EACH(i, level.equalities) project(row(level.matrix, i), basis, row(level.reach, i));
    }
    level.rotation = triangulate_with(arena, level.reach, RANK_TOLERANCE, basis);
    freedom->is_upright = false;
    level.along = NEW(arena, double, level.rotation.rank);
    solve_triangle(arena, level.reach, level.rotation, level.weight, level.wanted, level.along);
    return level;
}

Level eased(const Level *level, double share) {
    Arena *arena = level->freedom->arena;
    Level less = *level;
    less.lower = duplicate(arena, level->lower, level->count), less.upper = duplicate(arena, level->upper, level->count);
    less.wanted = duplicate(arena, level->wanted, level->count);
    EACH(i, level->count) {
        double waived = (1 - share) * slack_of(level, i, level->freedom->x);
        if (i < level->equalities || waived < 0) less.lower[i] += waived;
        if (i < level->equalities || waived > 0) less.upper[i] += waived;
        less.wanted[i] *= share;
    }
    less.along = NEW(arena, double, level->rotation.rank);
    if (level->along) add_scaled(less.along, share, level->along, level->rotation.rank);
    return less;
}

static double *moved(const Freedom *freedom, const double *along, int count) {
    double *x = duplicate(freedom->arena, freedom->x, freedom->size);
    EACH(i, freedom->size) x[i] += dot(row(freedom->basis, i), along, count);
    return x;
}

/* The equalities and the damping, then a row for each of `slacks` further variables. */
static void fill_cost(const Level *level, const double *damping, int slacks, QP *qp) {
    const Freedom *freedom = level->freedom;
    int dimension = freedom->basis.columns, k = 0;
    qp->cost = zeros(freedom->arena, level->count + (damping ? freedom->size : 0), dimension + slacks);
    qp->target = NEW(freedom->arena, double, qp->cost.rows);
    for (; k < level->equalities; k++) {
        add_scaled(row(qp->cost, k), level->weight[k], row(level->reach, k), level->rotation.rank);
        qp->target[k] = level->weight[k] * level->wanted[k];
    }
    if (damping) EACH(i, freedom->size) if (damping[i] > 0) {
        double root = sqrt(damping[i]);
        add_scaled(row(qp->cost, k), root, row(freedom->basis, i), dimension);
        qp->target[k++] = -root * freedom->x[i];
    }
    EACH(i, slacks) row(qp->cost, k++)[dimension + i] = level->weight[level->equalities + i];
    qp->cost.rows = k;
}

/* Whether the damping, or the level itself, is best kept as the ridge of a metric. */
static bool suits_a_metric(const Level *level, const double *damping) { return level->is_diagonal || (damping && is_roomy(level->freedom)); }

static void fill_ridge_cost(const Level *level, const Metric *metric, QP *qp) {
    qp->cost = zeros(level->freedom->arena, level->is_diagonal ? 0 : level->equalities, level->freedom->basis.columns);
    qp->target = NEW(level->freedom->arena, double, qp->cost.rows), qp->ridge = metric->ridge, qp->centre = metric->centre;
    EACH(i, qp->cost.rows) express(metric, row(level->matrix, i), level->weight[i], row(qp->cost, i)), qp->target[i] = level->weight[i] * level->wanted[i];
}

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
    least_squares(freedom->arena, qp.cost, qp.target, 1e-13, along);
    return moved(freedom, along, freedom->basis.columns);
}

/* In the directions of `metric`, or if that is NULL, of the basis. */
static QP make_qp(const Level *level, const double *damping, const Metric *metric) {
    Freedom *freedom = level->freedom;
    int dimension = freedom->basis.columns, slacks = level->count - level->equalities, k = 0;
    QP qp = {.normals = zeros(freedom->arena, freedom->inequality_count + 2 * slacks, dimension + slacks)};
    qp.room = NEW(freedom->arena, double, qp.normals.rows);
    qp.start = NEW(freedom->arena, double, dimension + slacks);
    if (metric) fill_ridge_cost(level, metric, &qp);
    else fill_cost(level, damping, slacks, &qp);
    EACH(i, freedom->inequality_count) {
        Inequality side = freedom->inequalities[i];
        double *normal = row(qp.normals, k);
        if (k && side.row == freedom->inequalities[k - 1].row) {
            add_scaled(normal, side.sign * freedom->inequalities[k - 1].sign, row(qp.normals, k - 1), dimension);
        } else {
            if (!project_side(freedom, &side, normal)) continue;
            if (metric) express(metric, side.row, side.sign, normal);
        }
        qp.room[k] = larger(side.offset - reach_of(&side, freedom->x), 0);
        freedom->inequalities[k++] = side;
    }
    freedom->inequality_count = k;
    EACH(i, slacks) {
        int source = level->equalities + i;
        double value = value_of(level, source, freedom->x);
        qp.start[dimension + i] = slack_of(level, source, freedom->x);
        for (int sign = 1; sign >= -1; sign -= 2) {
            double room = sign > 0 ? level->upper[source] - value : value - level->lower[source];
            if (!is_bound(room)) continue;
            double *normal = memset(row(qp.normals, k), 0, sizeof(double) * dimension);
            project(row(level->matrix, source), freedom->basis, normal);
            EACH(j, dimension) normal[j] *= sign;
            normal[dimension + i] = -sign;
            qp.room[k++] = room;
        }
    }
    qp.normals.rows = k;
    return qp;
}

bool solve_level(const Level *level, Backend *backend, int slot, const double *damping, double *start,
                 const bool *guess, Answer *answer) {
    Freedom *freedom = level->freedom;
    Arena *arena = freedom->arena;
    bool met = admits(freedom, start);
    for (int i = level->equalities; met && i < level->count; i++) met = slack_of(level, i, start) == 0;
    if (met) {
        *answer = (Answer){start, NULL, NULL};
        return true;
    }
    Metric own, *metric = NULL;
    if (level->count == level->equalities && suits_a_metric(level, damping)) own = make_metric(level, damping), metric = &own;
    QP qp = make_qp(level, damping, metric);
    double *y = NEW(arena, double, qp.cost.columns), *multipliers = NEW(arena, double, qp.normals.rows);
    if (!(guess && finish(arena, &qp, guess, 0, y, multipliers)) && !backend->solve(backend, arena, &qp, slot, y, multipliers))
        return false;
    *answer = (Answer){metric ? moved_along(metric, y) : moved(freedom, y, freedom->basis.columns), multipliers, NEW(arena, bool, qp.normals.rows)};
    EACH(i, qp.normals.rows) answer->active[i] = multipliers[i] > 0;
    return true;
}

void commit(const Level *level, Answer answer, bool damped) {
    Freedom *freedom = level->freedom;
    freedom->x = answer.x, freedom->is_arbitrary |= answer.multipliers != NULL;
    EACH(i, level->equalities) freedom->held[freedom->held_count++] = (Held){row(level->matrix, i), level->bends[i]};
    if (level->equalities) give_up(freedom, level->reach, level->rotation);
    if (!freedom->basis.columns) return;
    Held *rows = RAW(freedom->arena, Held, freedom->inequality_count + level->count);
    int count = 0;
    if (answer.multipliers && !damped) {
        double heaviest = largest(level->weight, level->count), least = VIOLATED * heaviest * heaviest;
        EACH(i, level->count) least = larger(least, PROVEN * fabs(level->weight[i] * level->weight[i] * slack_of(level, i, answer.x)));
        EACH(i, freedom->inequality_count) if (answer.multipliers[i] > least) rows[count++] = (Held){freedom->inequalities[i].row, 0};
    }
    for (int i = level->equalities; i < level->count; i++) {
        double slack = slack_of(level, i, answer.x);
        if (fabs(slack) > VIOLATED && !(damped && level->bends[i] > 0)) rows[count++] = (Held){row(level->matrix, i), level->bends[i]};
        else confine(freedom, row(level->matrix, i), level->lower[i] + smaller(slack, 0), level->upper[i] + larger(slack, 0), level->bends[i], false);
    }
    hold(freedom, rows, count);
}

/* Twin of cascade/_slowing.py. */
#include "kernel.h"

#define STRAIGHT 1e-6
#define FAR 10
#define HEADROOM 1.5
#define WEAK 0.05
#define LEAST_THRIFT 0.02

static double share_within_speeds(const Freedom *freedom, const double *x) {
    double load = 1;
    EACH (i, freedom->speed_count) {
        const Inequality *side = &freedom->speeds[i];
        double way = reach_of(side, x) - reach_of(side, freedom->x),
               used = fabs(reach_of(side, freedom->x));
        load = larger(load, way / (HEADROOM * larger(side->offset + used, 1e-9)));
    }
    return 1 / load;
}

/* Damping only shortens the undamped answer, in its own measure. Whether that settles the share. */
static bool surely_affordable(const Level *level, const double *damping) {
    const Freedom *freedom = level->freedom;
    double *x = unconstrained(level, NULL), square = 0;
    EACH (j, freedom->size) square += damping[j] * x[j] * x[j];
    EACH (i, freedom->speed_count) {
        const Inequality *side = &freedom->speeds[i];
        double spread = 0, reached = reach_of(side, freedom->x),
               room = HEADROOM * (side->offset + fabs(reached)) + reached;
        for (int j = side->first; j < side->first + side->width; j++)
            spread += side->row[j] * side->row[j] / damping[j];
        if (!(room > 0 && spread * square <= room * room)) return false;
    }
    return true;
}

double affordable_share(const Level *level, Backend *backend, int slot, Region speeds) {
    Freedom *freedom = level->freedom;
    if (!freedom->speed_count || freedom->heeds_speeds) return 1;
    double *damping = NEW(freedom->arena, double, freedom->size), fastest = 0, weight = INFINITY;
    EACH (i, level->count) weight = smaller(weight, level->given_weight[i]);
    EACH (j, freedom->size) {
        damping[j] = speeds.upper[j] - speeds.lower[j];
        if (is_bound(damping[j])) fastest = larger(fastest, damping[j]);
    }
    EACH (j, freedom->size) {
        double root = WEAK * weight * (fastest > 0 ? clip(fastest / damping[j], 1, 1e3) : 1);
        damping[j] = root * root;
    }
    if (surely_affordable(level, damping)) return 1;
    double *start = unconstrained(level, damping), share = share_within_speeds(freedom, start);
    Answer answer;
    if (share < 1 && solve_level(level, backend, slot, damping, start, NULL, &answer))
        share = larger(share, share_within_speeds(freedom, answer.x));
    return share;
}

bool slow_down(const Level *level, Backend *backend, int slot, double *x) {
    Freedom *freedom = level->freedom;
    Arena *arena = freedom->arena;
    int size = freedom->size, dimension = freedom->basis.columns, k = 0;
    double *way = duplicate(arena, x, size), heaviest = largest(level->weight, level->count);
    add_scaled(way, -1, freedom->x, size);
    double length = sqrt(dot(way, way, size)), *weight = NEW(arena, double, level->count);
    EACH (j, size) way[j] /= length;
    EACH (i, level->count)
        weight[i] = i < level->equalities || slack_of(level, i, freedom->x) != 0
                        ? level->weight[i] / heaviest
                        : 0;
    double thrift = LEAST_THRIFT + 2 * freedom->caution * level->settling,
           stiffness = sqrt(1 / (length * STRAIGHT));

    int sides = freedom->inequality_count + freedom->speed_count,
        loose = level->count - level->equalities;
    QP qp = {zeros(arena, level->count, dimension + 1),
             zeros(arena, sides + 2 * loose + 2, dimension + 1)};
    qp.target = NEW(arena, double, qp.cost.rows), qp.room = NEW(arena, double, qp.normals.rows),
    qp.start = NEW(arena, double, dimension + 1);
    EACH (i, level->count) {
        project(row(level->matrix, i), freedom->basis, row(qp.cost, i));
        EACH (j, dimension) row(qp.cost, i)[j] *= stiffness * weight[i];
    }
    /* The last variable is the progress along the way, in a unit that gives it the same ridge. */
    double unit = sqrt(thrift * FAR * length);
    qp.ridge = sqrt(thrift), qp.centre = NEW(arena, double, dimension + 1),
    qp.centre[dimension] = FAR * length / unit;
    EACH (i, sides + 2 * loose) {
        Inequality side;
        if (i < sides) {
            side = i < freedom->inequality_count ? freedom->inequalities[i]
                                                 : freedom->speeds[i - freedom->inequality_count];
        } else {
            int source = level->equalities + (i - sides) / 2, lower = (i - sides) % 2;
            side = (Inequality){row(level->matrix, source),
                                lower ? -1 : 1,
                                lower ? -level->lower[source] : level->upper[source],
                                0,
                                0,
                                size,
                                false};
            if (!is_bound(side.offset)) continue;
            side.offset = larger(side.offset, reach_of(&side, x));
        }
        if (!project_side(freedom, &side, row(qp.normals, k))) continue;
        row(qp.normals, k)[dimension] = unit * reach_of(&side, way);
        qp.room[k++] = larger(side.offset - reach_of(&side, freedom->x), 0);
    }
    EACH (backward, 2)
        row(qp.normals, k)[dimension] = backward ? -unit : unit,
                        qp.room[k++] = backward ? 0 : length;
    qp.normals.rows = k;

    double *y = NEW(arena, double, dimension + 1);
    if (!backend->solve(backend, arena, &qp, slot, y, NEW(arena, double, k))) return false;
    EACH (j, size)
        x[j] = freedom->x[j] + unit * y[dimension] * way[j] +
               dot(row(freedom->basis, j), y, dimension);
    return true;
}

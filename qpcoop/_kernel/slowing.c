/* Twin of cascade/_slowing.py. */
#include "kernel.h"

/* A level asks for at most about this many times what the limits allow. */
#define HEADROOM 1.5
/* The estimate of a level's speed damps directions weaker than this share of its least weight. */
#define WEAK 0.05
/* No variable counts as more than this many times slower than the fastest. */
#define MOST_SLOWNESS 1e3
/* Stands in for no room at all in a divisor. */
#define LEAST_ROOM 1e-9
/* The worth of progress against the square of a departure from the direction. */
#define STRAIGHT 1e-6
/* In s. Spare joints help a saturated one at no more than their leverage over this. */
#define LEAST_THRIFT 0.02
/* Progress is drawn to this many times the whole way, so that its pull hardly fades on it. */
#define FAR 10

/* The straight way from the freedom's point to an answer that is too fast. */
typedef struct {
    const double *end;
    double *direction; /* Of unit length. */
    double length;
    double unit; /* The progress along it for each unit of the QP's last variable. */
} Way;

/* The share of the step to x that the speed limits allow, with their headroom. At most 1. */
static double share_within_speeds(const Freedom *freedom, const double *x) {
    double load = 1;
    EACH (i, freedom->speed_count) {
        const Inequality *side = &freedom->speeds[i];
        double reached = reach_of(side, freedom->x);
        double room = HEADROOM * larger(side->offset + fabs(reached), LEAST_ROOM);
        load = larger(load, (reach_of(side, x) - reached) / room);
    }
    return 1 / load;
}

/* Whether the share is 1, without a damped solve. A damping D only shortens the undamped answer x
 * in its own norm, so by Cauchy-Schwarz a row a reaches at most sqrt(a' D^-1 a) sqrt(x' D x). */
static bool surely_affordable(const Level *level, const double *damping) {
    const Freedom *freedom = level->freedom;
    const double *x = unconstrained(level, NULL);
    double square = 0;
    EACH (j, freedom->size) square += damping[j] * x[j] * x[j];
    EACH (i, freedom->speed_count) {
        const Inequality *side = &freedom->speeds[i];
        double reached = reach_of(side, freedom->x);
        double room = HEADROOM * (side->offset + fabs(reached)) + reached;
        double spread = 0;
        for (int j = side->first; j < side->first + side->width; j++)
            spread += side->row[j] * side->row[j] / damping[j];
        if (!(room > 0 && spread * square <= room * room)) return false;
    }
    return true;
}

/* Fixed, so that the share changes smoothly near singularities. Slow variables get more. */
static double *sizing_damping(const Level *level, Region speeds) {
    const Freedom *freedom = level->freedom;
    double lightest = INFINITY;
    EACH (i, level->count) lightest = smaller(lightest, level->given_weight[i]);
    double fastest = 0;
    EACH (j, freedom->size) {
        double span = speeds.upper[j] - speeds.lower[j];
        if (is_bound(span)) fastest = larger(fastest, span);
    }
    double *damping = RAW(freedom->arena, double, freedom->size);
    EACH (j, freedom->size) {
        double span = speeds.upper[j] - speeds.lower[j];
        double slowness = fastest > 0 ? clip(fastest / span, 1, MOST_SLOWNESS) : 1;
        double root = WEAK * lightest * slowness;
        damping[j] = root * root;
    }
    return damping;
}

/* How much of its demand a level should pose. A far target would be damped, and deflected by
 * distant obstacles, for speeds that it never gets. */
double affordable_share(const Level *level, Backend *backend, int slot, Region speeds) {
    const Freedom *freedom = level->freedom;
    if (!freedom->speed_count || freedom->heeds_speeds) return 1;
    const double *damping = sizing_damping(level, speeds);
    if (surely_affordable(level, damping)) return 1;
    double *start = unconstrained(level, damping);
    double share = share_within_speeds(freedom, start);
    Answer answer;
    if (share < 1 && solve_level(level, backend, slot, damping, start, NULL, &answer))
        share = larger(share, share_within_speeds(freedom, answer.x));
    return share;
}

/* Progress p costs (p - FAR length)² / (FAR length). The unit makes that thrift (y - centre)², so
 * that one ridge serves all the variables. */
static Way way_to(const Freedom *freedom, const double *x, double thrift) {
    double *direction = duplicate(freedom->arena, x, freedom->size);
    add_scaled(direction, -1, freedom->x, freedom->size);
    double length = sqrt(dot(direction, direction, freedom->size));
    EACH (j, freedom->size) direction[j] /= length;
    return (Way){
        .end = x,
        .direction = direction,
        .length = length,
        .unit = sqrt(thrift * FAR * length),
    };
}

/* A step off the way is dear if the level feels it: in an equality, or in a row that is not met. */
static Matrix cost_of_departure(const Level *level, const Way *way) {
    const Freedom *freedom = level->freedom;
    int dimension = freedom->basis.columns;
    double heaviest = largest(level->weight, level->count);
    double stiffness = sqrt(1 / (way->length * STRAIGHT));
    Matrix cost = zeros(freedom->arena, level->count, dimension + 1);
    EACH (i, level->count) {
        bool is_felt = i < level->equalities || slack_of(level, i, freedom->x) != 0;
        double weight = is_felt ? level->weight[i] / heaviest : 0;
        project(row(level->matrix, i), freedom->basis, row(cost, i));
        EACH (j, dimension) row(cost, i)[j] *= stiffness * weight;
    }
    return cost;
}

/* Appends an inequality to the QP's constraints, unless no direction can move it. */
static inline void append_side(const Freedom *freedom, const Way *way, const Inequality *side,
                               QP *qp) {
    double *normal = row(qp->normals, qp->normals.rows);
    if (!project_side(freedom, side, normal)) return;
    normal[freedom->basis.columns] = way->unit * reach_of(side, way->direction);
    qp->room[qp->normals.rows++] = larger(side->offset - reach_of(side, freedom->x), 0);
}

/* Appends the level's own inequalities, each widened to hold at the end of the way. */
static void append_own_sides(const Level *level, const Way *way, QP *qp) {
    for (int i = level->equalities; i < level->count; i++) {
        for (int sign = 1; sign >= -1; sign -= 2) {
            Inequality side = {
                .row = row(level->matrix, i),
                .sign = sign,
                .offset = sign > 0 ? level->upper[i] : -level->lower[i],
                .width = level->freedom->size,
            };
            if (!is_bound(side.offset)) continue;
            side.offset = larger(side.offset, reach_of(&side, way->end));
            append_side(level->freedom, way, &side, qp);
        }
    }
}

/* Appends sign * progress <= room. */
static void append_end(const Way *way, double sign, double room, QP *qp) {
    row(qp->normals, qp->normals.rows)[qp->normals.columns - 1] = sign * way->unit;
    qp->room[qp->normals.rows++] = room;
}

/* The freedom's inequalities, the speed limits, the level's own, and the two ends of the way. */
static void fill_constraints(const Level *level, const Way *way, QP *qp) {
    const Freedom *freedom = level->freedom;
    int own = 2 * (level->count - level->equalities);
    int capacity = freedom->inequality_count + freedom->speed_count + own + 2;
    qp->normals = zeros(freedom->arena, capacity, freedom->basis.columns + 1);
    qp->normals.rows = 0;
    qp->room = NEW(freedom->arena, double, capacity);
    EACH (i, freedom->inequality_count) append_side(freedom, way, &freedom->inequalities[i], qp);
    EACH (i, freedom->speed_count) append_side(freedom, way, &freedom->speeds[i], qp);
    append_own_sides(level, way, qp);
    append_end(way, 1, way->length, qp);
    append_end(way, -1, 0, qp);
}

/* `slowed`: replaces x by the furthest point toward it within the speed limits, or returns false if
 * the solver fails. The QP's variables are a step in the basis, and then the progress. */
bool slow_down(const Level *level, Backend *backend, int slot, double *x) {
    const Freedom *freedom = level->freedom;
    Arena *arena = freedom->arena;
    int dimension = freedom->basis.columns;
    double thrift = LEAST_THRIFT + 2 * freedom->caution * level->settling;
    Way way = way_to(freedom, x, thrift);
    QP qp = {
        .cost = cost_of_departure(level, &way),
        .target = NEW(arena, double, level->count),
        .ridge = sqrt(thrift),
        .centre = NEW(arena, double, dimension + 1),
        .start = NEW(arena, double, dimension + 1),
    };
    qp.centre[dimension] = FAR * way.length / way.unit;
    fill_constraints(level, &way, &qp);

    double *y = NEW(arena, double, dimension + 1);
    double *multipliers = NEW(arena, double, qp.normals.rows);
    if (!backend->solve(backend, arena, &qp, slot, y, multipliers)) return false;
    double progress = way.unit * y[dimension];
    EACH (j, freedom->size) {
        double departure = dot(row(freedom->basis, j), y, dimension);
        x[j] = freedom->x[j] + progress * way.direction[j] + departure;
    }
    return true;
}

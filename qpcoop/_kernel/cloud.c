/* Twin of collision/_touches.py, for convex solids. That file states the three rules by which
 * points get rows, and explains the constants. This one works in the cloud's frame.
 *
 * The signed distance to a convex solid is convex, so its tangent plane at any place is a lower
 * bound everywhere. A box or a point is skipped only by such a bound, made in the same call. */
#include "cloud.h"

#define MOST_SURFACES 8
#define MOST_SPREAD 2
#define CORNERS 4
#define LEAN 0.15
#define THICKNESS 0.002
#define SAME_SPOT 0.02
#define HELD 0.005
#define BERTH 0.0015
#define FADING 0.0003
#define SIGHT 0.08
#define SMALL 0.025
#define TIE 1e-9
/* In m. A point must beat a contact by this to get a row for a corner. */
#define LEAST_GAIN 1e-6

#define IDENTITY_POSE {1, 0, 0, 0, 1, 0, 0, 0, 1}
#define DOUBLES_IN(type) (sizeof(type) / sizeof(double))

static const double identity_pose[PLACEMENT_SIZE] = IDENTITY_POSE;

/* The fields of Python's named tuples. */
enum { HULL_BOX, HULL_FACETS, HULL_CORNERS, HULL_EDGES, HULL_RIM, HULL_PADDING };
enum { SCAN_POINTS, SCAN_GROUPED, SCAN_NODES };
enum { LIMITS_WITHIN, LIMITS_KEPT, LIMITS_PRESSED, LIMITS_PERIOD };

/* The distance at p is at least normal . p + offset. */
typedef struct {
    double normal[3], offset;
} Plane;

typedef struct {
    double centre[3], half[3];
} Box;

/* A solid, ready to be measured against points. See `Hull` for `box` and `facets`. */
typedef struct {
    Solid core; /* At the origin, without its padding. */
    double pose[PLACEMENT_SIZE];
    double padding; /* With the points' radius. */
    double size;    /* From the middle of the box to a corner. */
    const Box *box;
    Matrix facets;
    Witness witness;
} Probe;

typedef struct {
    const Point *points;
    const Node *nodes;
    int node_count;
} Scan;

/* A point with its distance and its tangent. `point` is NULL if none was found. */
typedef struct {
    const Point *point;
    double distance;
    Plane plane;
} Hit;

/* For the least of the distance plus `lean`, among the points at which every wall is negative. */
typedef struct {
    Probe *probe;
    Scan scan;
    Plane lean;
    const Plane *walls;
    int wall_count;
    double least;
    Hit hit;
} Search;

/* The points that get a row. The first `surfaces` each stand for what is behind a wall, and the
 * first `pressed` of those are near enough for more rows. */
typedef struct {
    int count, surfaces, pressed;
    Hit hits[MOST_ROWS];
    bool gone[MOST_ROWS]; /* Whether a newer frame has replaced the point. */
    Plane walls[MOST_SURFACES];
} Touches;

_Static_assert(MOST_SURFACES + MOST_RECALLED + CORNERS * MOST_SPREAD <= MOST_ROWS,
               "Every contact needs a code.");

/* A plane's value at a place. */
static inline double height(const Plane *plane, const double *at) {
    return dot3(plane->normal, at) + plane->offset;
}

/* A lower bound on it over a node. */
static inline double lowest(const Plane *plane, const Node *node) {
    return height(plane, node->centre) + least_along(node, plane->normal);
}

/* The plane whose height is the sum of two others'. */
static inline Plane summed(const Plane *a, const Plane *b) {
    Plane sum = {.offset = a->offset + b->offset};
    EACH (i, 3) sum.normal[i] = a->normal[i] + b->normal[i];
    return sum;
}

/* Scales a vector to unit length, and returns the length that it had. Zero becomes the x axis. */
static double normalise(double *way) {
    double length = sqrt(dot3(way, way));
    if (length > 1e-100) {
        EACH (i, 3) way[i] *= 1 / length;
    } else {
        EACH (i, 3) way[i] = i == 0;
    }
    return length;
}

/* The signed distance from a box, and its gradient `away`. Inside, the nearest face decides. */
static double from_box(const Box *box, const double *at, double *away) {
    double beyond[3];
    int nearest = 0;
    EACH (i, 3) {
        double offset = at[i] - box->centre[i];
        beyond[i] = fabs(offset) - box->half[i];
        away[i] = copysign(larger(beyond[i], 0), offset);
        if (beyond[i] > beyond[nearest]) nearest = i;
    }
    if (beyond[nearest] > 0) return normalise(away);
    away[nearest] = copysign(1, away[nearest]);
    return beyond[nearest];
}

/* The same from a cylinder, which is a box in the plane through its axis and the place. */
static double from_cylinder(const Probe *probe, const double *at, double *away) {
    double radial[3] = {at[0], at[1], 0};
    double radius = normalise(radial);
    Box section = {.half = {probe->core.rim, INFINITY, probe->box->half[2]}};
    double distance = from_box(&section, (double[]){radius, 0, at[2]}, away);
    away[1] = away[0] * radial[1];
    away[0] *= radial[0];
    return distance;
}

/* The same from the highest facet: exact inside a hull, and too near outside it. */
static double from_facets(Matrix facets, const double *at, double *away) {
    double distance = -INFINITY;
    EACH (k, facets.rows) {
        const Plane *facet = (const Plane *)row(facets, k);
        if (height(facet, at) > distance) {
            distance = height(facet, at);
            memcpy(away, facet->normal, sizeof facet->normal);
        }
    }
    return distance;
}

/* The same from a hull. The last place's witness may stall the search, so a cold one follows. */
static double from_hull(Probe *probe, const double *at, double *away) {
    Solid spot = {.corners = at, .corner_count = 1, .pose = IDENTITY_POSE};
    double unused[3];
    EACH (k, 3) memcpy(probe->witness.second[k], at, 3 * sizeof(double));
    EACH (attempt, 2) {
        bool warm = probe->witness.count;
        double distance =
            convex_distance(&probe->core, &spot, &probe->witness, INFINITY, unused, away);
        if (!isnan(distance)) return distance;
        if (!warm) break;
    }
    return from_facets(probe->facets, at, away);
}

/* The signed distance at a place, and its tangent. If `roughly`, that to the solid's box
 * will do. */
static double tangent(Probe *probe, const double *at, bool roughly, Plane *plane) {
    double offset[3], local[3], away[3];
    EACH (i, 3) offset[i] = at[i] - probe->pose[PLACEMENT_ORIGIN + i];
    turn_back(probe->pose, offset, local);
    double distance;
    if (probe->core.rim > 0) {
        distance = from_cylinder(probe, local, away);
    } else if (roughly || !probe->facets.rows) {
        distance = from_box(probe->box, local, away);
    } else {
        distance = from_hull(probe, local, away);
    }
    distance -= probe->padding;
    turn(probe->pose, away, plane->normal);
    plane->offset = distance - dot3(plane->normal, at);
    return distance;
}

/* Any point's exact distance and tangent. */
static inline Hit hit_at(Probe *probe, const Point *point) {
    Hit hit = {.point = point};
    hit.distance = tangent(probe, point->at, false, &hit.plane);
    return hit;
}

/* What a cost must be below to count. The margin spares measuring all of a flat surface. */
static inline double to_beat(const Search *search) { return search->least - TIE; }

/* Measures the most promising point, whose tangent then bounds the others, until none is left.
 * A point that is ruled out is overwritten by the next, which spares a branch. */
static void sift(Search *search, const Point *points, int count, Plane bound) {
    const Point *left[LEAF];
    double bounds[LEAF];
    int kept = 0;
    EACH (k, count) {
        left[kept] = &points[k];
        bounds[kept] = height(&bound, points[k].at);
        bool open = bounds[kept] < to_beat(search);
        for (int w = 0; open && w < search->wall_count; w++)
            open = height(&search->walls[w], points[k].at) < 0;
        kept += open;
    }
    while (kept) {
        int best = 0;
        EACH (k, kept) {
            if (bounds[k] < bounds[best]) best = k;
        }
        Hit hit = hit_at(search->probe, left[best]);
        double cost = hit.distance + height(&search->lean, hit.point->at);
        if (cost < to_beat(search)) {
            search->least = cost;
            search->hit = hit;
        }
        bound = summed(&hit.plane, &search->lean);
        count = kept;
        kept = 0;
        EACH (k, count) {
            if (k == best) continue;
            bounds[kept] = larger(bounds[k], height(&bound, left[k]->at));
            left[kept] = left[k];
            kept += bounds[kept] < to_beat(search);
        }
    }
}

/* Improves a bound by the tangent at a node's centre. Returns the least that it allows in
 * the node. */
static double tighten(Search *search, const Node *node, bool roughly, Plane *bound, double floor) {
    Plane own;
    tangent(search->probe, node->centre, roughly, &own);
    own = summed(&own, &search->lean);
    double raised = lowest(&own, node);
    if (raised > floor) *bound = own;
    return larger(raised, floor);
}

/* A bound on the cost of a node's points, by the cheapest test that rules them out. */
static double assess(Search *search, const Node *node, Plane *bound) {
    double floor = lowest(bound, node);
    if (floor >= to_beat(search)) return floor;
    EACH (w, search->wall_count) {
        if (lowest(&search->walls[w], node) >= 0) return INFINITY;
    }
    return tighten(search, node, true, bound, floor);
}

/* Branch and bound, the more promising child first. `coarse` is the square of the size above which
 * a node is not measured against the hull. That is dear, and tells little that the box or the
 * tangent of a slightly larger node has not. */
static void descend(Search *search, const Node *node, Plane bound, double floor, double coarse) {
    if (floor >= to_beat(search)) return;
    if (search->hit.point) {
        Plane best = summed(&search->hit.plane, &search->lean);
        if (lowest(&best, node) >= to_beat(search)) return;
    }
    if (node->count != BRANCH) {
        /* A leaf at the tree's greatest depth can hold more than `sift` has room for. */
        const Point *points = search->scan.points + (int)node->first;
        int count = (int)node->count;
        for (int done = 0; done < count; done += LEAF)
            sift(search, points + done, count - done < LEAF ? count - done : LEAF, bound);
        return;
    }
    if (dot3(node->half, node->half) < coarse) {
        floor = tighten(search, node, false, &bound, floor);
        if (floor >= to_beat(search)) return;
        coarse = dot3(node->half, node->half) / 4;
    }
    const Node *children[2] = {node + 1, search->scan.nodes + (int)node->first};
    Plane bounds[2] = {bound, bound};
    double floors[2];
    EACH (k, 2) floors[k] = assess(search, children[k], &bounds[k]);
    int first = floors[1] < floors[0];
    EACH (k, 2) {
        int child = k ^ first;
        descend(search, children[child], bounds[child], floors[child], coarse);
    }
}

/* The point of least distance plus `lean`, if that is `below`, where every wall is negative. */
static Hit least(Probe *probe, Scan scan, double below, Plane lean, const Plane *walls,
                 int wall_count) {
    Search search = {
        .probe = probe,
        .scan = scan,
        .lean = lean,
        .walls = walls,
        .wall_count = wall_count,
        .least = below,
    };
    if (!scan.node_count) return search.hit;
    Plane bound = {.offset = -INFINITY};
    double floor = assess(&search, scan.nodes, &bound);
    double coarse = probe->facets.rows ? probe->size * probe->size : 0;
    descend(&search, scan.nodes, bound, floor, coarse);
    return search.hit;
}

/* The squared distance from a spot to a node's box. */
static inline double square_to_box(const Node *node, const Point *spot) {
    double square = 0;
    EACH (i, 3) {
        double beyond = larger(fabs(spot->at[i] - node->centre[i]) - node->half[i], 0);
        square += beyond * beyond;
    }
    return square;
}

/* How far the nearest point is from a spot, if that is less than `least`. */
static double nearest_to(Scan scan, const Node *node, const Point *spot, double least) {
    if (node->count != BRANCH) {
        const Point *points = scan.points + (int)node->first;
        double square = least * least;
        EACH (k, (int)node->count) {
            double way[3];
            EACH (i, 3) way[i] = points[k].at[i] - spot->at[i];
            square = smaller(square, dot3(way, way));
        }
        return square < least * least ? sqrt(square) : least;
    }
    const Node *children[2] = {node + 1, scan.nodes + (int)node->first};
    double squares[2] = {square_to_box(children[0], spot), square_to_box(children[1], spot)};
    int first = squares[1] < squares[0];
    EACH (k, 2) {
        int child = k ^ first;
        if (squares[child] < least * least) least = nearest_to(scan, children[child], spot, least);
    }
    return least;
}

/* A solid in the frame of a cloud, whose points have that radius. */
static Probe probe_of(Arena *arena, const Solid *solid, PyObject *hull, const double *frame,
                      double radius) {
    Probe probe = {
        .core = *solid,
        .padding = solid->padding + radius,
        .box = (const Box *)view_vector(arena, item(arena, hull, HULL_BOX), DOUBLES_IN(Box)),
        .facets = view_matrix(arena, item(arena, hull, HULL_FACETS), DOUBLES_IN(Plane)),
    };
    double offset[3];
    EACH (i, 3) offset[i] = solid->pose[PLACEMENT_ORIGIN + i] - frame[PLACEMENT_ORIGIN + i];
    EACH (axis, 3) turn_back(frame, solid->pose + 3 * axis, probe.pose + 3 * axis);
    turn_back(frame, offset, probe.pose + PLACEMENT_ORIGIN);
    memcpy(probe.core.pose, identity_pose, sizeof identity_pose);
    probe.core.padding = 0;
    probe.size = sqrt(dot3(probe.box->half, probe.box->half) + solid->rim * solid->rim);
    return probe;
}

/* By value, since a recalled point is a copy. */
static bool has_row(const Touches *touches, const Point *point) {
    EACH (k, touches->count) {
        if (!memcmp(touches->hits[k].point, point, sizeof *point)) return true;
    }
    return false;
}

/* Rule 1: the nearest point in front of all walls so far stands for the next surface. */
static void find_surfaces(Touches *touches, Probe *probe, Scan scan, Limits limits, int use) {
    double below = limits.within;
    int count = 0;
    touches->pressed = 0;
    for (; count < (use == IGNORE ? 1 : MOST_SURFACES); count++) {
        Hit hit = least(probe, scan, below, (Plane){0}, touches->walls, count);
        if (!hit.point) break;
        touches->hits[count] = hit;
        touches->walls[count] = hit.plane;
        touches->walls[count].offset += THICKNESS + larger(hit.distance, 0) / 4 - hit.distance;
        touches->pressed += use != IGNORE && hit.distance < limits.pressed;
        below = smaller(below, limits.pressed + SIGHT);
    }
    touches->count = count;
    touches->surfaces = count;
}

/* Whether a hit belongs to a surface, and stands out of it by no more than HELD. */
static bool is_on_a_surface(const Touches *touches, const Hit *hit) {
    EACH (k, touches->surfaces) {
        if (height(&touches->walls[k], hit->point->at) < -HELD) continue;
        return !(hit->distance < touches->hits[k].distance - HELD);
    }
    return false;
}

/* Rule 2: the last nearest points stay, while the cloud has them or shows the same
 * surface there. */
static void recall(Touches *touches, Probe *probe, Scan scan, Limits limits, const Trail *trail) {
    EACH (k, (int)smaller(trail->count, MOST_RECALLED)) {
        if (has_row(touches, &trail->points[k])) continue;
        Hit hit = hit_at(probe, &trail->points[k]);
        if (hit.distance >= limits.pressed) continue;
        double moved = nearest_to(scan, scan.nodes, hit.point, SAME_SPOT);
        bool gone = moved > 0;
        if (gone && (moved >= SAME_SPOT || !is_on_a_surface(touches, &hit))) continue;
        touches->gone[touches->count] = gone;
        touches->hits[touches->count++] = hit;
    }
}

/* Keeps the nearest hits for rule 2. Those that are gone sink away, so that none lasts for ever. */
static void remember(Trail *trail, const Touches *touches, Limits limits) {
    trail->count = 0;
    if (!touches->count) return;
    const Hit *hits = touches->hits;
    double below = smaller(limits.pressed, larger(hits[0].distance, limits.kept) + HELD);
    bool taken[MOST_ROWS] = {0};
    EACH (slot, MOST_RECALLED) {
        int best = -1;
        EACH (k, touches->count) {
            if (!taken[k] && hits[k].distance < (best < 0 ? below : hits[best].distance)) best = k;
        }
        if (best < 0) return;
        taken[best] = true;
        Point *spot = &trail->points[slot];
        *spot = *hits[best].point;
        if (touches->gone[best])
            add_scaled(spot->at, FADING * limits.period, hits[best].plane.normal, 3);
        trail->count++;
    }
}

/* A plane through a contact that slopes toward one of its four corners, seen along its normal. */
static Plane lean_of(const Probe *probe, const Hit *hit, int corner) {
    double local[3], along[3], across[3];
    turn_back(probe->pose, hit->plane.normal, local);
    /* The corners follow an axis of the solid, which must not be near the normal. */
    int axis = fabs(local[0]) < 0.8 ? 0 : 1;
    cross3(hit->plane.normal, probe->pose + 3 * axis, across);
    normalise(across);
    cross3(across, hit->plane.normal, along);
    double forward = corner & 1 ? 1 : -1;
    double sideways = corner & 2 ? 1 : -1;
    Plane lean;
    EACH (i, 3) lean.normal[i] = LEAN * (forward * along[i] + sideways * across[i]);
    lean.offset = -dot3(lean.normal, hit->point->at);
    return lean;
}

/* Rule 3: the points that would be nearest if the solid leant, which is where it comes
 * down next. */
static void spread(Touches *touches, Probe *probe, Scan scan, Limits limits) {
    if (probe->size < SMALL) return;
    EACH (k, touches->pressed < MOST_SPREAD ? touches->pressed : MOST_SPREAD) {
        const Hit *surface = &touches->hits[k];
        EACH (corner, CORNERS) {
            Plane lean = lean_of(probe, surface, corner);
            Hit hit = least(probe, scan, surface->distance - LEAST_GAIN, lean, touches->walls, k);
            if (hit.point && hit.distance < limits.within && !has_row(touches, hit.point))
                touches->hits[touches->count++] = hit;
        }
    }
}

/* The search needs only the points that are grouped by node. */
static Scan read_scan(Arena *arena, PyObject *scan) {
    Matrix nodes = view_matrix(arena, item(arena, scan, SCAN_NODES), NODE_SIZE);
    Matrix points = view_matrix(arena, item(arena, scan, SCAN_GROUPED), DOUBLES_IN(Point));
    return (Scan){
        .points = (const Point *)points.at,
        .nodes = (const Node *)nodes.at,
        .node_count = nodes.rows,
    };
}

/* Applies the three rules, and gives the contacts in the world. */
int touch_cloud(Arena *arena, const Solid *solid, PyObject *hull, const Solid *cloud,
                PyObject *parts, Limits limits, Trail *trail, int use, Contact *contacts) {
    Scan scan = read_scan(arena, parts);
    Probe probe = probe_of(arena, solid, hull, cloud->pose, cloud->padding);
    /* Most pairs are far apart, and clearing all of this would be much of their cost. */
    Touches touches;
    memset(touches.gone, 0, sizeof touches.gone);
    find_surfaces(&touches, &probe, scan, limits, use);

    /* Recalled hits point into the trail, so they need a copy that `remember` leaves alone. */
    Trail earlier = *trail;
    if (touches.pressed) recall(&touches, &probe, scan, limits, &earlier);
    if (use == REMEMBER) remember(trail, &touches, limits);
    /* A point that is gone only stops the solid from coming closer, and never pushes it. */
    EACH (k, touches.count) {
        Hit *hit = &touches.hits[k];
        if (touches.gone[k]) hit->distance = larger(hit->distance - BERTH, limits.kept);
    }
    spread(&touches, &probe, scan, limits);

    EACH (k, touches.count) {
        const Hit *hit = &touches.hits[k];
        Contact *contact = &contacts[k];
        contact->code = k;
        contact->distance = hit->distance;
        place(cloud->pose, hit->point->at, contact->point);
        turn(cloud->pose, hit->plane.normal, contact->normal);
        add_scaled(contact->point, -(contact->distance + cloud->padding), contact->normal, 3);
    }
    return touches.count;
}

/* A solid from `hull_of`, at a pose. */
static Solid read_solid(Arena *arena, PyObject *hull, PyObject *pose) {
    Matrix corners = view_matrix(arena, item(arena, hull, HULL_CORNERS), 3);
    Matrix edges = view_matrix(arena, item(arena, hull, HULL_EDGES), 1);
    Solid solid = {
        .corners = corners.at,
        .corner_count = corners.rows,
        .rim = read_number(arena, item(arena, hull, HULL_RIM)),
        .padding = read_number(arena, item(arena, hull, HULL_PADDING)),
        .edges = edges.rows ? edges.at : NULL,
    };
    memcpy(solid.pose, read_vector(arena, pose, PLACEMENT_SIZE), sizeof solid.pose);
    return solid;
}

/* From the named tuple of the same name. */
static Limits read_limits(Arena *arena, PyObject *limits) {
    return (Limits){
        .within = read_number(arena, item(arena, limits, LIMITS_WITHIN)),
        .kept = read_number(arena, item(arena, limits, LIMITS_KEPT)),
        .pressed = read_number(arena, item(arena, limits, LIMITS_PRESSED)),
        .period = read_number(arena, item(arena, limits, LIMITS_PERIOD)),
    };
}

/* Twin of `_plain_touches`. The pose and the rows that it returns are in the cloud's frame. */
PyObject *cloud_touches(Arena *arena, PyObject *const *arguments) {
    enum { HULL, POSE, SCAN, RADIUS, LIMITS, TRAIL, USE };
    Solid solid = read_solid(arena, arguments[HULL], arguments[POSE]);
    Solid cloud = {.padding = read_number(arena, arguments[RADIUS]), .pose = IDENTITY_POSE};
    Limits limits = read_limits(arena, arguments[LIMITS]);
    Trail *trail = (Trail *)view_vector(arena, arguments[TRAIL], DOUBLES_IN(Trail));
    int use = (int)read_number(arena, arguments[USE]);
    Contact contacts[MOST_ROWS];
    int count = touch_cloud(arena, &solid, arguments[HULL], &cloud, arguments[SCAN], limits, trail,
                            use, contacts);

    enum { DISTANCE = 0, POINT = 1, NORMAL = 4, COLUMNS = 7 };
    Matrix table = zeros(arena, count, COLUMNS);
    EACH (k, count) {
        row(table, k)[DISTANCE] = contacts[k].distance;
        memcpy(row(table, k) + POINT, contacts[k].point, sizeof contacts[k].point);
        memcpy(row(table, k) + NORMAL, contacts[k].normal, sizeof contacts[k].normal);
    }
    return new_matrix(table);
}

/* Each point's distance from a hull, or a bound on it that is more than `within`. */
PyObject *point_distances(Arena *arena, PyObject *const *arguments) {
    enum { HULL, POSE, POINTS, WITHIN };
    Solid solid = read_solid(arena, arguments[HULL], arguments[POSE]);
    Probe probe = probe_of(arena, &solid, arguments[HULL], identity_pose, 0);
    Matrix points = view_matrix(arena, arguments[POINTS], 3);
    double within = read_number(arena, arguments[WITHIN]);
    double *distances = NEW(arena, double, points.rows);
    Plane unused;
    Py_BEGIN_ALLOW_THREADS
    EACH (k, points.rows) {
        distances[k] = tangent(&probe, row(points, k), true, &unused);
        if (distances[k] <= within) distances[k] = tangent(&probe, row(points, k), false, &unused);
    }
    Py_END_ALLOW_THREADS
    return new_vector(distances, points.rows);
}

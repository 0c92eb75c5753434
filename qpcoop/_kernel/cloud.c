/* Twin of collision/_touches.py, for convex solids. It works in the cloud's frame.
 *
 * The signed distance to a convex solid is convex, so its tangent plane at any place is a lower
 * bound everywhere. A box or a point is skipped only by such a bound, made in the same call. */
#include "cloud.h"

#define MOST_SURFACES 8
#define MOST_SPREAD 2
#define LEAN 0.15
#define THICKNESS 0.002
#define SAME_SPOT 0.02
#define HELD 0.005
#define BERTH 0.0015
#define FADING 0.0003
#define SIGHT 0.08
#define SMALL 0.025
#define TIE 1e-9

/* The distance at p is at least normal . p + offset. */
typedef struct { double normal[3], offset; } Plane;
/* `core` is the solid at the origin without its padding. See `hull_of` for `box` and `facets`. */
typedef struct { Solid core; double pose[12], padding, size; const double *box; Matrix facets; Witness witness; } Probe;
typedef struct { const Point *points; const Node *nodes; int node_count; } Scan;
typedef struct { const Point *point; double distance; Plane plane; } Hit;
/* For the least of the distance plus `lean`, among the points at which every wall is negative. */
typedef struct { Probe *probe; Scan scan; Plane lean; const Plane *walls; int wall_count; double least; Hit hit; } Search;

_Static_assert(MOST_SURFACES + MOST_RECALLED + 4 * MOST_SPREAD <= MOST_ROWS, "Every contact needs a code.");

static inline double height(const Plane *plane, const double *at) { return dot3(plane->normal, at) + plane->offset; }
static inline double lowest(const Plane *plane, const Node *node) { return height(plane, node->centre) + least_along(node, plane->normal); }
static inline Plane summed(const Plane *a, const Plane *b) {
    return (Plane){{a->normal[0] + b->normal[0], a->normal[1] + b->normal[1], a->normal[2] + b->normal[2]}, a->offset + b->offset};
}

static double normalised(double *way) {
    double length = sqrt(dot3(way, way));
    if (length > 1e-100) EACH(i, 3) way[i] *= 1 / length;
    else way[0] = 1, way[1] = way[2] = 0;
    return length;
}

static double from_box(const double *box, const double *at, double *away) {
    double beyond[3];
    int nearest = 0;
    EACH(i, 3) {
        beyond[i] = fabs(at[i] - box[i]) - box[3 + i], away[i] = copysign(larger(beyond[i], 0), at[i] - box[i]);
        if (beyond[i] > beyond[nearest]) nearest = i;
    }
    if (beyond[nearest] > 0) return normalised(away);
    away[nearest] = copysign(1, away[nearest]);
    return beyond[nearest];
}

static double from_cylinder(const Probe *probe, const double *at, double *away) {
    double radial[3] = {at[0], at[1], 0}, section[6] = {0, 0, 0, probe->core.rim, INFINITY, probe->box[5]};
    double distance = from_box(section, (double[]){normalised(radial), 0, at[2]}, away);
    away[1] = away[0] * radial[1], away[0] *= radial[0];
    return distance;
}

static double from_hull(Probe *probe, const double *at, double *away) {
    Solid dot = {at, 1, .pose = {1, 0, 0, 0, 1, 0, 0, 0, 1}};
    double unused[3];
    EACH(k, 3) memcpy(probe->witness.second[k], at, 3 * sizeof(double));
    EACH(attempt, 2) {
        bool warm = probe->witness.count;
        double distance = convex_distance(&probe->core, &dot, &probe->witness, INFINITY, unused, away);
        if (!isnan(distance)) return distance;
        if (!warm) break;
    }
    /* Exact inside. Outside, where only a stalled search leads here, it errs on the near side. */
    double distance = -INFINITY;
    EACH(k, probe->facets.rows) {
        const Plane *facet = (const Plane *)row(probe->facets, k);
        if (height(facet, at) > distance) distance = height(facet, at), memcpy(away, facet->normal, sizeof facet->normal);
    }
    return distance;
}

/* The signed distance at a place, and its tangent. If `roughly`, that to the solid's box will do. */
static double tangent(Probe *probe, const double *at, bool roughly, Plane *plane) {
    double offset[3], local[3], away[3], distance;
    EACH(i, 3) offset[i] = at[i] - probe->pose[9 + i];
    turn_back(probe->pose, offset, local);
    if (probe->core.rim > 0) distance = from_cylinder(probe, local, away);
    else distance = roughly || !probe->facets.rows ? from_box(probe->box, local, away) : from_hull(probe, local, away);
    turn(probe->pose, away, plane->normal);
    distance -= probe->padding, plane->offset = distance - dot3(plane->normal, at);
    return distance;
}

/* Measures the most promising point, whose tangent then bounds the others, until none is left. */
static void sift(Search *search, const Point *points, int count, Plane bound) {
    const Point *left[LEAF];
    double bounds[LEAF];
    int kept = 0;
    EACH(k, count) {
        bool open = (bounds[kept] = height(&bound, points[k].at)) < search->least - TIE;
        for (int w = 0; open && w < search->wall_count; w++) open = height(&search->walls[w], points[k].at) < 0;
        left[kept] = &points[k], kept += open;
    }
    while (kept) {
        int best = 0;
        EACH(k, kept) if (bounds[k] < bounds[best]) best = k;
        Hit hit = {left[best]};
        hit.distance = tangent(search->probe, hit.point->at, false, &hit.plane);
        double cost = hit.distance + height(&search->lean, hit.point->at);
        if (cost < search->least - TIE) search->least = cost, search->hit = hit;
        bound = summed(&hit.plane, &search->lean), count = kept, kept = 0;
        EACH(k, count) if (k != best) {
            bounds[kept] = larger(bounds[k], height(&bound, left[k]->at)), left[kept] = left[k];
            kept += bounds[kept] < search->least - TIE;
        }
    }
}

/* Improves a bound by the tangent at a node's centre. Returns the least that it allows in the node. */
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
    if (floor >= search->least - TIE) return floor;
    EACH(w, search->wall_count) if (lowest(&search->walls[w], node) >= 0) return INFINITY;
    return tighten(search, node, true, bound, floor);
}

/* `coarse` is the square of the size above which a node is not measured against the hull. That is dear,
 * and tells little that the box or the tangent of a slightly larger node has not. */
static void descend(Search *search, const Node *node, Plane bound, double floor, double coarse) {
    if (floor >= search->least - TIE) return;
    if (search->hit.point) {
        Plane best = summed(&search->hit.plane, &search->lean);
        if (lowest(&best, node) >= search->least - TIE) return;
    }
    if (node->count == BRANCH && dot3(node->half, node->half) < coarse) {
        if ((floor = tighten(search, node, false, &bound, floor)) >= search->least - TIE) return;
        coarse = dot3(node->half, node->half) / 4;
    }
    if (node->count != BRANCH) {
        for (int done = 0, count = (int)node->count; done < count; done += LEAF)
            sift(search, search->scan.points + (int)node->first + done, count - done < LEAF ? count - done : LEAF, bound);
        return;
    }
    const Node *children[2] = {node + 1, search->scan.nodes + (int)node->first};
    Plane bounds[2] = {bound, bound};
    double floors[2] = {assess(search, children[0], &bounds[0]), assess(search, children[1], &bounds[1])};
    int first = floors[1] < floors[0];
    EACH(k, 2) descend(search, children[k ^ first], bounds[k ^ first], floors[k ^ first], coarse);
}

static Hit least(Probe *probe, Scan scan, double below, Plane lean, const Plane *walls, int wall_count) {
    Search search = {probe, scan, lean, walls, wall_count, below};
    Plane bound = {.offset = -INFINITY};
    if (!scan.node_count) return search.hit;
    double floor = assess(&search, scan.nodes, &bound);
    descend(&search, scan.nodes, bound, floor, probe->facets.rows ? probe->size * probe->size : 0);
    return search.hit;
}

/* How far the nearest point is from a spot, if that is less than `least`. */
static double nearest_to(Scan scan, const Node *node, const Point *spot, double least) {
    if (node->count != BRANCH) {
        double square = least * least, was = square;
        EACH(k, (int)node->count) {
            const double *at = scan.points[(int)node->first + k].at;
            double way[3] = {at[0] - spot->at[0], at[1] - spot->at[1], at[2] - spot->at[2]};
            square = smaller(square, dot3(way, way));
        }
        return square < was ? sqrt(square) : least;
    }
    const Node *children[2] = {node + 1, scan.nodes + (int)node->first};
    double squares[2] = {0};
    EACH(k, 2) EACH(i, 3) {
        double beyond = larger(fabs(spot->at[i] - children[k]->centre[i]) - children[k]->half[i], 0);
        squares[k] += beyond * beyond;
    }
    int first = squares[1] < squares[0];
    EACH(k, 2) if (squares[k ^ first] < least * least) least = nearest_to(scan, children[k ^ first], spot, least);
    return least;
}

static void keep_nearest(Trail *trail, const Hit *hits, const bool *gone, int count, Limits limits) {
    bool taken[MOST_ROWS] = {0};
    double below = count ? smaller(limits.pressed, larger(hits[0].distance, limits.kept) + HELD) : 0;
    for (trail->count = 0; trail->count < MOST_RECALLED;) {
        int best = -1;
        EACH(k, count) if (!taken[k] && hits[k].distance < (best < 0 ? below : hits[best].distance)) best = k;
        if (best < 0) return;
        Point *spot = &trail->points[(int)trail->count++];
        *spot = *hits[best].point, taken[best] = true;
        if (gone[best]) add_scaled(spot->at, FADING * limits.period, hits[best].plane.normal, 3);
    }
}

static Probe probe_of(Arena *arena, const Solid *solid, PyObject *hull, const double *frame, double radius) {
    Probe probe = {*solid, .padding = solid->padding + radius, .box = view_vector(arena, item(arena, hull, 0), 6),
                   .facets = view_matrix(arena, item(arena, hull, 1), 4)};
    double offset[3];
    EACH(i, 3) offset[i] = solid->pose[9 + i] - frame[9 + i];
    EACH(axis, 4) turn_back(frame, axis < 3 ? solid->pose + 3 * axis : offset, probe.pose + 3 * axis);
    memcpy(probe.core.pose, (double[12]){1, 0, 0, 0, 1, 0, 0, 0, 1}, sizeof probe.pose);
    probe.core.padding = 0, probe.size = sqrt(dot3(probe.box + 3, probe.box + 3) + solid->rim * solid->rim);
    return probe;
}

/* Toward one of the four corners of a contact, as seen along its normal. */
static Plane lean_of(const Probe *probe, const Hit *hit, int corner) {
    double local[3], along[3], across[3];
    turn_back(probe->pose, hit->plane.normal, local);
    int axis = fabs(local[0]) < 0.8 ? 0 : 1;
    cross3(hit->plane.normal, probe->pose + 3 * axis, across), normalised(across), cross3(across, hit->plane.normal, along);
    Plane lean;
    EACH(i, 3) lean.normal[i] = LEAN * ((corner & 1 ? along[i] : -along[i]) + (corner & 2 ? across[i] : -across[i]));
    lean.offset = -dot3(lean.normal, hit->point->at);
    return lean;
}

static bool is_among(const Point *point, const Hit *hits, int count) {
    EACH(k, count) if (!memcmp(hits[k].point, point, sizeof *point)) return true;
    return false;
}

int touch_cloud(Arena *arena, const Solid *solid, PyObject *hull, const Solid *cloud, PyObject *parts, Limits limits, Trail *trail, int use,
                Contact *contacts) {
    Matrix nodes = view_matrix(arena, item(arena, parts, 2), NODE_SIZE);
    Scan scan = {(const Point *)view_matrix(arena, item(arena, parts, 1), 3).at, (const Node *)nodes.at, nodes.rows};
    Probe probe = probe_of(arena, solid, hull, cloud->pose, cloud->padding);
    Hit hits[MOST_ROWS];
    Plane walls[MOST_SURFACES];
    int count = 0, pressed = 0;
    for (double below = limits.within; count < (use == IGNORE ? 1 : MOST_SURFACES); count++) {
        Hit hit = hits[count] = least(&probe, scan, below, (Plane){0}, walls, count);
        if (!hit.point) break;
        walls[count] = hit.plane, walls[count].offset += THICKNESS + larger(hit.distance, 0) / 4 - hit.distance;
        below = smaller(below, limits.pressed + SIGHT);
        pressed += use != IGNORE && hit.distance < limits.pressed;
    }
    Trail earlier = *trail;
    bool gone[MOST_ROWS] = {0};
    int surfaces = count;
    EACH(k, pressed ? (int)smaller(earlier.count, MOST_RECALLED) : 0) {
        Hit hit = {&earlier.points[k]};
        if (is_among(hit.point, hits, count) || (hit.distance = tangent(&probe, hit.point->at, false, &hit.plane)) >= limits.pressed) continue;
        double moved = nearest_to(scan, scan.nodes, hit.point, SAME_SPOT);
        int own = 0;
        while (own < surfaces && height(&walls[own], hit.point->at) < -HELD) own++;
        if (moved > 0 && (moved >= SAME_SPOT || own == surfaces || hit.distance < hits[own].distance - HELD)) continue;
        gone[count] = moved > 0, hits[count++] = hit;
    }
    if (use == REMEMBER) keep_nearest(trail, hits, gone, count, limits);
    EACH(k, count) if (gone[k]) hits[k].distance = larger(hits[k].distance - BERTH, limits.kept);
    EACH(k, probe.size < SMALL ? 0 : pressed < MOST_SPREAD ? pressed : MOST_SPREAD) EACH(corner, 4) {
        Hit hit = least(&probe, scan, hits[k].distance - 1e-6, lean_of(&probe, &hits[k], corner), walls, k);
        if (hit.point && hit.distance < limits.within && !is_among(hit.point, hits, count)) hits[count++] = hit;
    }
    EACH(k, count) {
        Contact *contact = &contacts[k];
        contact->code = k, contact->distance = hits[k].distance;
        place(cloud->pose, hits[k].point->at, contact->point), turn(cloud->pose, hits[k].plane.normal, contact->normal);
        add_scaled(contact->point, -(contact->distance + cloud->padding), contact->normal, 3);
    }
    return count;
}

/* A solid from `hull_of`, at a pose of 12 numbers. */
static Solid read_solid(Arena *arena, PyObject *hull, PyObject *pose) {
    Matrix corners = view_matrix(arena, item(arena, hull, 2), 3), edges = view_matrix(arena, item(arena, hull, 3), 1);
    Solid solid = {corners.at, corners.rows, read_number(arena, item(arena, hull, 4)), read_number(arena, item(arena, hull, 5)), .edges = edges.rows ? edges.at : NULL};
    memcpy(solid.pose, read_vector(arena, pose, 12), sizeof solid.pose);
    return solid;
}

/* Takes a hull, its pose in the cloud's frame, the scan, the radius, the limits, the trail and its use. */
PyObject *cloud_touches(Arena *arena, PyObject *const *arguments) {
    Solid solid = read_solid(arena, arguments[0], arguments[1]), cloud = {.padding = read_number(arena, arguments[3]), .pose = {1, 0, 0, 0, 1, 0, 0, 0, 1}};
    double limits[4];
    EACH(i, 4) limits[i] = read_number(arena, item(arena, arguments[4], i));
    Contact contacts[MOST_ROWS];
    Trail *trail = (Trail *)view_vector(arena, arguments[5], sizeof(Trail) / sizeof(double));
    int count = touch_cloud(arena, &solid, arguments[0], &cloud, arguments[2], (Limits){limits[0], limits[1], limits[2], limits[3]}, trail, (int)read_number(arena, arguments[6]), contacts);
    Matrix table = zeros(arena, count, 7);
    EACH(k, count) {
        row(table, k)[0] = contacts[k].distance;
        EACH(i, 3) row(table, k)[1 + i] = contacts[k].point[i], row(table, k)[4 + i] = contacts[k].normal[i];
    }
    return new_matrix(table);
}

/* Takes a hull, its pose, points and a distance. Returns each point's own, or a bound that is more. */
PyObject *point_distances(Arena *arena, PyObject *const *arguments) {
    Solid solid = read_solid(arena, arguments[0], arguments[1]);
    Probe probe = probe_of(arena, &solid, arguments[0], (double[12]){1, 0, 0, 0, 1, 0, 0, 0, 1}, 0);
    Matrix points = view_matrix(arena, arguments[2], 3);
    double within = read_number(arena, arguments[3]), *distances = NEW(arena, double, points.rows);
    Plane unused;
    Py_BEGIN_ALLOW_THREADS
    EACH(k, points.rows) if ((distances[k] = tangent(&probe, row(points, k), true, &unused)) <= within) distances[k] = tangent(&probe, row(points, k), false, &unused);
    Py_END_ALLOW_THREADS
    return new_vector(distances, points.rows);
}

/* The solids in `Tables` of collision/_pairs.py: what pairs.c and sieve.c share. */
#ifndef QPCOOP_SOLIDS_H
#define QPCOOP_SOLIDS_H

#include "cloud.h"

#define WIDTH_OF(type) ((int)(sizeof(type) / sizeof(double)))

/* Where a pose's second and third axes begin. The third is the normal of a half-space. */
enum { Y_AXIS = 3, Z_AXIS = 6 };
/* Where the angular half of a twist or a wrench begins. */
enum { ANGULAR = 3 };
/* A line of `Surroundings.frames` is a pose, and then a twist about that pose's origin. */
enum { FRAME_TWIST = PLACEMENT_SIZE, FRAME_SIZE = PLACEMENT_SIZE + 6 };

/* A line of `Tables.solids`, as `_tabulated` writes it. */
typedef struct {
    double first_corner, corner_count;
    double rim, padding, radius;
    double centre[3]; /* In the solid's own frame. */
    double is_surface;
    double first_edge;                /* Negative if it has none. */
    double carrier;                   /* The index of a part's joint, or of an obstacle's frame. */
    double placement[PLACEMENT_SIZE]; /* On the carrier. */
} Entry;

/* The geometry in `Tables`. The parts are the first solids, and only they have `moved_by`. */
typedef struct {
    Matrix solids, corners, edges, pairs, moved_by;
} Geometry;

/* A half-space has one corner too. */
static inline bool is_sphere(const Solid *solid) {
    return solid->corner_count == 1 && !isinf(solid->radius);
}

/* From `Tables`, for a robot with `size` velocities. */
static inline Geometry read_geometry(Arena *arena, PyObject *tables, int size) {
    return (Geometry){
        .solids = view_matrix(arena, FIELD(tables, solids), WIDTH_OF(Entry)),
        .corners = view_matrix(arena, FIELD(tables, corners), 3),
        .edges = view_matrix(arena, FIELD(tables, edges), 1),
        .pairs = view_matrix(arena, FIELD(tables, pairs), 2),
        .moved_by = view_matrix(arena, FIELD(tables, moved_by), size),
    };
}

/* The solid of an entry, whose carrier is at `pose`. */
static inline void place_solid(const Geometry *geometry, const Entry *entry, const double *pose,
                               Solid *solid) {
    bool has_edges = entry->first_edge >= 0 && entry->first_edge < geometry->edges.rows;
    *solid = (Solid){
        .corners = row(geometry->corners, (int)entry->first_corner),
        .corner_count = (int)entry->corner_count,
        .rim = entry->rim,
        .padding = entry->padding,
        .radius = entry->radius,
        .is_surface = entry->is_surface,
        .edges = has_edges ? row(geometry->edges, (int)entry->first_edge) : NULL,
    };
    EACH (axis, 3) turn(pose, entry->placement + 3 * axis, solid->pose + 3 * axis);
    place(pose, entry->placement + PLACEMENT_ORIGIN, solid->pose + PLACEMENT_ORIGIN);
    place(solid->pose, entry->centre, solid->centre);
}

/* The distance, or any bound on it that is `within` or more. NaN if only coal can tell. A solid of
 * infinite radius is a half-space, so the other's extent towards it gives the answer. */
static inline double gap_between(const Solid *first, const Solid *second, Witness *witness,
                                 double within, double *point, double *normal) {
    if (first->is_surface || second->is_surface || isinf(first->radius)) return NAN;
    if (!isinf(second->radius))
        return convex_distance(first, second, witness, within, point, normal);
    EACH (i, 3) normal[i] = -second->pose[Z_AXIS + i];
    double reach = extent(first, normal, &witness->corners[0], point);
    add_scaled(point, first->padding, normal, 3);
    return dot3(second->pose + PLACEMENT_ORIGIN, normal) - reach;
}

/* A lower bound on the distance, from the direction that last parted the solids. The first solid's
 * ball is tried before its corners, since it needs no search. */
static inline double least_distance(const Solid *first, const Solid *second, Witness *witness,
                                    double within) {
    if (!witness->count) return -INFINITY;
    const double *normal = witness->normal;
    double back[3] = {-normal[0], -normal[1], -normal[2]};
    double unused[3];
    double second_begins = -extent(second, back, &witness->corners[1], unused);
    double from_ball = second_begins - dot3(first->centre, normal) - first->radius;
    if (from_ball >= within) return from_ball;
    return second_begins - extent(first, normal, &witness->corners[0], unused);
}

#endif

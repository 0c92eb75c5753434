/* Distances between solids. A pose is a rotation by columns and then a position, as Pinocchio stores it. */
#ifndef QPCOOP_GEOMETRY_H
#define QPCOOP_GEOMETRY_H

#include "kernel.h"

#define TOUCHING 1e-6
#define MOST_KEPT 5
/* Of one pair. The code of a contact is this times its pair, plus its place in the pair. */
#define MOST_ROWS 32

static inline double dot3(const double *a, const double *b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
static inline double hypot_of(double a, double b) { return sqrt(a * a + b * b); }
static inline void cross3(const double *a, const double *b, double *product) {
    product[0] = a[1] * b[2] - a[2] * b[1], product[1] = a[2] * b[0] - a[0] * b[2], product[2] = a[0] * b[1] - a[1] * b[0];
}
static inline void turn(const double *pose, const double *local, double *world) {
    EACH(i, 3) world[i] = pose[i] * local[0] + pose[3 + i] * local[1] + pose[6 + i] * local[2];
}
static inline void turn_back(const double *pose, const double *world, double *local) {
    EACH(i, 3) local[i] = dot3(pose + 3 * i, world);
}
static inline void place(const double *pose, const double *local, double *world) {
    turn(pose, local, world);
    EACH(i, 3) world[i] += pose[9 + i];
}

/* See `Solid` in geometry/_solids.py, also for `edges`, which may be NULL. `centre` is in the world. */
typedef struct { const double *corners; int corner_count; double rim, padding, radius, centre[3], pose[12]; bool is_surface; const double *edges; } Solid;
/* What a pair remembers: points of each solid in its own frame, a direction that parted them, the
 * corners that were furthest along it, and whether the solids were near. */
typedef struct { double count, first[3][3], second[3][3], normal[3], corners[2], near; } Witness;

/* convex.c: how far a solid reaches along a unit vector, and where. */
double extent(const Solid *solid, const double *direction, double *hint, double *point);
/* The distance, or any bound on it that is `within` or more. NaN if the solids touch. */
double convex_distance(const Solid *first, const Solid *second, Witness *witness, double within, double *point, double *normal);

#endif

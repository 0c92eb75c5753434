/* Distances between solids. A pose is a rotation by columns and then a position, as Pinocchio
 * stores it. */
#ifndef QPCOOP_GEOMETRY_H
#define QPCOOP_GEOMETRY_H

#include "kernel.h"

/* In m. Between solids that are nearer, the direction of the gap is not reliable. */
#define TOUCHING 1e-6
#define MOST_KEPT 5
/* Of one pair. The code of a contact is this times its pair, plus its place in the pair. */
#define MOST_ROWS 32

/* How many numbers a pose has, and where its position begins. */
enum { PLACEMENT_SIZE = 12, PLACEMENT_ORIGIN = 9 };

/* a . b */
static inline double dot3(const double *a, const double *b) {
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

/* Quicker than `hypot`, whose care for overflow no length here needs. */
static inline double hypot_of(double a, double b) { return sqrt(a * a + b * b); }

/* a x b */
static inline void cross3(const double *a, const double *b, double *product) {
    product[0] = a[1] * b[2] - a[2] * b[1];
    product[1] = a[2] * b[0] - a[0] * b[2];
    product[2] = a[0] * b[1] - a[1] * b[0];
}

/* world = R local */
static inline void turn(const double *pose, const double *local, double *world) {
    EACH (i, 3) world[i] = pose[i] * local[0] + pose[3 + i] * local[1] + pose[6 + i] * local[2];
}

/* local = R' world */
static inline void turn_back(const double *pose, const double *world, double *local) {
    EACH (i, 3) local[i] = dot3(pose + 3 * i, world);
}

/* world = R local + p */
static inline void place(const double *pose, const double *local, double *world) {
    turn(pose, local, world);
    EACH (i, 3) world[i] += pose[PLACEMENT_ORIGIN + i];
}

/* See `Solid` in geometry/_solids.py. */
typedef struct {
    const double *corners;
    int corner_count;
    double rim, padding, radius;
    double centre[3]; /* In the world. */
    double pose[PLACEMENT_SIZE];
    bool is_surface;
    const double *edges; /* From `edges_of`, or NULL. */
} Solid;

/* What a pair remembers. It lives in an array of Python's, so every field is a double. */
typedef struct {
    double count;
    double first[3][3], second[3][3]; /* `count` points of each solid, in its own frame. */
    double normal[3];                 /* A direction that parted them. */
    double corners[2];                /* The corner of each that was furthest along it. */
    double near;                      /* Whether the solids were near. */
} Witness;

/* convex.c: how far a solid reaches along a unit vector, and where. */
double extent(const Solid *solid, const double *direction, double *hint, double *point);
/* The distance, or any bound on it that is `within` or more. NaN if the solids touch. */
double convex_distance(const Solid *first, const Solid *second, Witness *witness, double within,
                       double *point, double *normal);

#endif

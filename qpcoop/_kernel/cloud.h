/* Point clouds: scan.c sorts them, and cloud.c measures them. */
#ifndef QPCOOP_CLOUD_H
#define QPCOOP_CLOUD_H

#include "tick.h"

#include "geometry.h"

/* A node with more points than this is split. */
#define LEAF 64
/* The `count` of a node that has children. */
#define BRANCH (-1)
#define NODE_SIZE 13
#define MOST_RECALLED 16

typedef struct {
    double at[3];
} Point;

/* `count` points from `first` on, or a branch, whose children are the next node and node `first`.
 * A box alone is loose about a slanted surface, and a search would open all of it. */
typedef struct {
    double centre[3], half[3]; /* The points lie in this box, */
    double normal[3], rise;    /* and about the plane that is `rise` from its centre, */
    double thickness;          /* no further from it than this. */
    double first, count;
} Node;

_Static_assert(sizeof(Node) == NODE_SIZE * sizeof(double), "A node is a row of an array.");

/* A lower bound on direction . (p - centre) over a node. It holds for any `normal` at all: the slab
 * bounds the direction's share along that, and the box bounds the rest. */
static inline double least_along(const Node *node, const double *direction) {
    double share = dot3(direction, node->normal);
    double boxed = 0;
    double sliced = share * node->rise - fabs(share) * node->thickness;
    EACH (i, 3) {
        boxed -= fabs(direction[i]) * node->half[i];
        sliced -= fabs(direction[i] - share * node->normal[i]) * node->half[i];
    }
    return larger(boxed, sliced);
}

/* See `Limits` in collision/_touches.py. */
typedef struct {
    double within, kept, pressed, period;
} Limits;

/* See `TRAIL` there. */
typedef struct {
    double count;
    Point points[MOST_RECALLED];
} Trail;

/* From `point` on the first solid along `normal` to the second. */
typedef struct {
    int code;
    double distance, point[3], normal[3];
} Contact;

/* Fills in at most MOST_ROWS contacts, and returns how many. `hull` is from `hull_of`. `cloud` has
 * the cloud's pose, and its points' radius as its padding. */
int touch_cloud(Arena *arena, const Solid *solid, PyObject *hull, const Solid *cloud,
                PyObject *scan, Limits limits, Trail *trail, int use, Contact *contacts);

#endif

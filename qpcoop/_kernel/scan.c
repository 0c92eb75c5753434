/* Sorts a cloud's points into a tree of boxes, in linear time. See `Scan` in geometry/_scan.py. */
#include "cloud.h"

#include <stdlib.h>

/* In m. Some cameras give the largest float where others give infinity. */
#define FARTHEST 1e9
/* In m. Points within this of each other are one. */
#define COINCIDENT 1e-12
/* How often a crowded cell is sorted again. A limit keeps the time linear. */
#define DEEPEST 8
/* About so many points choose a node's normal. */
#define SAMPLE 24
/* A branch's slab comes from its descendants this far down: deeper is thinner, but slower. */
#define SLAB_LEVELS 3
/* Of a cell's index along one axis. All three fit an unsigned short. */
#define MOST_BITS 5

typedef struct {
    double low[3], high[3];
} Bounds;

typedef struct {
    double low, high;
} Range;

typedef struct {
    Point *grouped;
    unsigned short *cells; /* Scratch: the cell of each point that is being sorted. */
    Node *nodes;
    int count;   /* Of the nodes. */
    bool failed; /* For lack of memory. */
} Tree;

/* The least box about the points. */
static Bounds bounds_of(const Point *points, int count) {
    Bounds bounds = {
        .low = {INFINITY, INFINITY, INFINITY},
        .high = {-INFINITY, -INFINITY, -INFINITY},
    };
    EACH (k, count) {
        EACH (i, 3) {
            bounds.low[i] = smaller(bounds.low[i], points[k].at[i]);
            bounds.high[i] = larger(bounds.high[i], points[k].at[i]);
        }
    }
    return bounds;
}

/* The least box about two others. */
static Bounds joined(Bounds one, Bounds other) {
    EACH (i, 3) {
        one.low[i] = smaller(one.low[i], other.low[i]);
        one.high[i] = larger(one.high[i], other.high[i]);
    }
    return one;
}

/* The longest edge. */
static double width_of(Bounds b) {
    return larger(b.high[0] - b.low[0], larger(b.high[1] - b.low[1], b.high[2] - b.low[2]));
}

/* Sets a node's box. */
static void enclose(Node *node, Bounds bounds) {
    EACH (i, 3) {
        node->centre[i] = (bounds.low[i] + bounds.high[i]) / 2;
        node->half[i] = (bounds.high[i] - bounds.low[i]) / 2;
    }
}

/* The sum of (p - mean)(p - mean)' over a sample, taken about `centre` so that little cancels. */
static inline void scatter_of(const Point *points, int count, const double *centre,
                              double scatter[3][3]) {
    double sum[3] = {0};
    int taken = 0;
    memset(scatter, 0, sizeof(double[3][3]));
    for (int k = 0; k < count; k += 1 + count / SAMPLE) {
        double offset[3];
        EACH (i, 3) offset[i] = points[k].at[i] - centre[i];
        EACH (i, 3) {
            sum[i] += offset[i];
            EACH (j, 3) scatter[i][j] += offset[i] * offset[j];
        }
        taken++;
    }
    double share = 1.0 / taken;
    EACH (i, 3) {
        EACH (j, 3) scatter[i][j] -= sum[i] * sum[j] * share;
    }
}

/* Sets the normal to roughly the direction in which the points spread least: the longest column of
 * their scatter's adjugate. A poor one only makes a search slower. */
static void orient(Node *node, const Point *points, int count) {
    double scatter[3][3];
    scatter_of(points, count, node->centre, scatter);
    double longest = 1e-200; /* Points on a line leave the normal zero. */
    memset(node->normal, 0, sizeof node->normal);
    EACH (k, 3) {
        double column[3];
        cross3(scatter[k], scatter[(k + 1) % 3], column);
        if (dot3(column, column) > longest) {
            longest = dot3(column, column);
            memcpy(node->normal, column, sizeof column);
        }
    }
    double scale = 1 / sqrt(longest);
    EACH (i, 3) node->normal[i] *= scale;
}

/* Sets a node's slab from the range of normal . p over its points. */
static void slice(Node *node, Range range) {
    double middle = dot3(node->normal, node->centre);
    double low = range.low - middle;
    double high = range.high - middle;
    node->rise = (low + high) / 2;
    node->thickness = (high - low) / 2;
}

/* Adds a node without children, whose slab is exact. */
static void add_leaf(Tree *tree, Bounds bounds, int first, int count) {
    Node *node = &tree->nodes[tree->count++];
    const Point *points = tree->grouped + first;
    enclose(node, bounds);
    orient(node, points, count);
    Range range = {.low = INFINITY, .high = -INFINITY};
    EACH (k, count) {
        double height = dot3(node->normal, points[k].at);
        range.low = smaller(range.low, height);
        range.high = larger(range.high, height);
    }
    slice(node, range);
    node->first = first;
    node->count = count;
}

/* Widens a range to hold a node's extent along a direction, by its descendants some levels down. */
static void span(const Tree *tree, const Node *node, const double *direction, int levels,
                 Range *range) {
    if (levels && node->count == BRANCH) {
        span(tree, node + 1, direction, levels - 1, range);
        span(tree, tree->nodes + (int)node->first, direction, levels - 1, range);
        return;
    }
    double middle = dot3(direction, node->centre);
    double back[3] = {-direction[0], -direction[1], -direction[2]};
    range->low = smaller(range->low, middle + least_along(node, direction));
    range->high = larger(range->high, middle - least_along(node, back));
}

static void sort(Tree *tree, const Point *from, int first, int count, Bounds bounds, int depth);

/* Adds points that the present cells do not divide: as a leaf, or in finer cells if they
 * are many. */
static Bounds add_group(Tree *tree, int first, int count, int depth) {
    Bounds bounds = bounds_of(tree->grouped + first, count);
    if (count <= LEAF || depth == DEEPEST) {
        add_leaf(tree, bounds, first, count);
        return bounds;
    }
    Point *crowd = malloc(sizeof(Point) * count);
    if (!crowd) {
        tree->failed = true;
        add_leaf(tree, bounds, first, count);
        return bounds;
    }
    memcpy(crowd, tree->grouped + first, sizeof(Point) * count);
    sort(tree, crowd, first, count, bounds, depth + 1);
    free(crowd);
    return bounds;
}

/* Adds the nodes of the cells from `low` to `high`, whose points begin at their `starts`. In
 * Morton's order, half of the cells are half of the space. */
static Bounds add_cells(Tree *tree, const int *starts, int low, int high, int depth) {
    int first = starts[low];
    int count = starts[high] - first;
    int middle = (low + high) / 2;
    if (count <= LEAF || high - low == 1) return add_group(tree, first, count, depth);
    if (starts[middle] == first) return add_cells(tree, starts, middle, high, depth);
    if (starts[middle] == starts[high]) return add_cells(tree, starts, low, middle, depth);

    Node *node = &tree->nodes[tree->count++];
    Bounds one = add_cells(tree, starts, low, middle, depth);
    node->first = tree->count;
    node->count = BRANCH;
    Bounds both = joined(one, add_cells(tree, starts, middle, high, depth));
    enclose(node, both);
    orient(node, tree->grouped + first, count);
    Range range = {.low = INFINITY, .high = -INFINITY};
    span(tree, node, node->normal, SLAB_LEVELS, &range);
    slice(node, range);
    return both;
}

/* Finds each point's cubic cell, and counts it in `counts`. Morton's order interleaves the bits of
 * the three indices. */
static inline void assign_cells(Tree *tree, const Point *points, int count, Bounds bounds, int bits,
                                int *counts) {
    int spread[1 << MOST_BITS] = {0};
    EACH (index, 1 << bits) {
        EACH (bit, bits) spread[index] |= ((index >> bit) & 1) << (3 * bit);
    }
    /* A little short, so that the furthest point falls inside the last cell. */
    double scale = ((1 << bits) - 1e-6) / width_of(bounds);
    EACH (k, count) {
        int cell = 0;
        EACH (i, 3) cell |= spread[(int)((points[k].at[i] - bounds.low[i]) * scale)] << i;
        tree->cells[k] = cell;
        counts[cell]++;
    }
}

/* A counting sort into `grouped` from `first` on, which then adds the cells' nodes. */
static void sort(Tree *tree, const Point *from, int first, int count, Bounds bounds, int depth) {
    if (width_of(bounds) < COINCIDENT) {
        /* A camera may put all its missing points at its origin. One stands for them. */
        memcpy(tree->grouped + first, from, sizeof(Point) * count);
        add_leaf(tree, bounds, first, 1);
        return;
    }
    /* Empty cells cost time too, so fewer points get fewer. */
    int bits = count > 4096 ? MOST_BITS : count > 256 ? 3 : 2;
    int cells = 1 << (3 * bits);
    int *starts = calloc(cells + 2, sizeof(int));
    if (!starts) {
        tree->failed = true;
        add_leaf(tree, bounds, first, 1);
        return;
    }
    /* One array serves thrice: a filled cell's cursor has come to rest on the next cell's start. */
    int *cursors = starts + 1;
    int *counts = starts + 2;
    assign_cells(tree, from, count, bounds, bits, counts);
    EACH (cell, cells) counts[cell] += cursors[cell];
    EACH (cell, cells + 2) starts[cell] += first;
    EACH (k, count) {
        int slot = cursors[tree->cells[k]]++;
        tree->grouped[slot] = from[k];
    }
    add_cells(tree, starts, 0, cells, depth);
    free(starts);
}

/* Copies all but the points that a camera marks as missing, and returns how many. A missing one is
 * overwritten by the next, which spares a branch that could not be predicted. */
static int copy_valid(const void *given, bool single, int count, Point *points) {
    const float *floats = given;
    const double *doubles = given;
    int kept = 0;
    EACH (k, count) {
        bool valid = true;
        EACH (i, 3) {
            size_t index = 3 * (size_t)k + i;
            double value = single ? floats[index] : doubles[index];
            points[kept].at[i] = value;
            valid &= fabs(value) <= FARTHEST;
        }
        kept += valid;
    }
    return kept;
}

/* Whether an object is as `as_points` makes it, and short enough for an int to count its nodes. */
static bool is_points(PyObject *object) {
    if (!PyArray_Check(object)) return false;
    PyArrayObject *array = (PyArrayObject *)object;
    if (PyArray_TYPE(array) != NPY_FLOAT && PyArray_TYPE(array) != NPY_DOUBLE) return false;
    if (!PyArray_ISCARRAY_RO(array) || PyArray_NDIM(array) != 2) return false;
    return PyArray_DIM(array, 1) == 3 && PyArray_DIM(array, 0) <= INT_MAX / 4;
}

/* Fills `valid` and the tree, and returns the number of points. A control loop may
 * run meanwhile. */
static int build(Tree *tree, PyArrayObject *given, Point *valid) {
    const void *source = PyArray_DATA(given);
    bool single = PyArray_TYPE(given) == NPY_FLOAT;
    int count = (int)PyArray_DIM(given, 0);
    Py_BEGIN_ALLOW_THREADS
    count = copy_valid(source, single, count, valid);
    if (count) sort(tree, valid, 0, count, bounds_of(valid, count), 0);
    Py_END_ALLOW_THREADS
    return count;
}

/* Takes points, and returns the fields of a `Scan`. */
PyObject *sort_points(Arena *arena, PyObject *const *arguments) {
    if (!is_points(arguments[0])) refuse(arena, "Expected contiguous rows of three floats.");
    PyArrayObject *given = (PyArrayObject *)arguments[0];
    int count = (int)PyArray_DIM(given, 0);
    PyObject *points = PyArray_SimpleNew(2, PyArray_DIMS(given), NPY_DOUBLE);
    PyObject *grouped = PyArray_SimpleNew(2, PyArray_DIMS(given), NPY_DOUBLE);
    Tree tree = {
        .cells = malloc(sizeof(short) * (count + 1)),
        .nodes = malloc(sizeof(Node) * (2 * (size_t)count + 1)),
    };
    tree.failed = !points || !grouped || !tree.cells || !tree.nodes;
    if (!tree.failed) {
        tree.grouped = PyArray_DATA((PyArrayObject *)grouped);
        count = build(&tree, given, PyArray_DATA((PyArrayObject *)points));
    }
    PyObject *scan = NULL;
    if (tree.failed) {
        PyErr_NoMemory();
    } else {
        Matrix nodes = {
            .at = (double *)tree.nodes,
            .rows = tree.count,
            .columns = NODE_SIZE,
            .stride = NODE_SIZE,
        };
        scan = Py_BuildValue("NNN", PySequence_GetSlice(points, 0, count),
                             PySequence_GetSlice(grouped, 0, count), new_matrix(nodes));
    }
    free(tree.cells);
    free(tree.nodes);
    Py_XDECREF(points);
    Py_XDECREF(grouped);
    return scan;
}

/* The distance between two convex solids that are apart, by Gilbert, Johnson and Keerthi's method.
 * It starts from the points that were nearest a tick ago, so it mostly ends after one step. */
#include "geometry.h"

#define MOST_STEPS 100
/* In m, between the upper and the lower bound. A search that has stalled is allowed more. */
#define CONVERGED 1e-11
#define NEARLY_CONVERGED (1e3 * CONVERGED)
/* The squared sine below which a triangle is only its edges. */
#define FLAT 1e-20
#define MOST_VERTICES 4

/* Each vertex is a point of the second solid less a point of the first. */
typedef struct {
    double first[MOST_VERTICES][3], second[MOST_VERTICES][3]; /* Each in its solid's frame. */
    double placed[MOST_VERTICES][3];                          /* `first` in the world. */
    double vertices[MOST_VERTICES][3];
} Simplex;

/* The index of the corner that is furthest along a direction, by trying all. */
static inline int furthest_of_all(const Solid *solid, const double *direction) {
    int index = 0;
    double most = dot3(solid->corners, direction);
    for (int k = 1; k < solid->corner_count; k++) {
        double reach = dot3(solid->corners + 3 * k, direction);
        index = reach > most ? k : index;
        most = larger(reach, most);
    }
    return index;
}

/* The same by climbing from a corner: on a hull, all but the furthest have a further neighbour. */
static inline int furthest_from(const Solid *solid, const double *direction, int index) {
    const double *edges = solid->edges;
    double most = dot3(solid->corners + 3 * index, direction);
    int from;
    do {
        from = index;
        int end = (int)edges[from + 1];
        for (int k = (int)edges[from]; k < end; k++) {
            int next = (int)edges[k];
            double reach = dot3(solid->corners + 3 * next, direction);
            index = reach > most ? next : index;
            most = larger(reach, most);
        }
    } while (index != from);
    return index;
}

/* The support point without padding, in the solid's frame. `hint` remembers its corner. */
static void furthest(const Solid *solid, const double *direction, double *hint, double *point) {
    int index;
    if (solid->edges) {
        index = furthest_from(solid, direction, *hint < solid->corner_count ? (int)*hint : 0);
    } else {
        index = furthest_of_all(solid, direction);
    }
    *hint = index;
    memcpy(point, solid->corners + 3 * index, 3 * sizeof(double));
    double across = solid->rim > 0 ? hypot_of(direction[0], direction[1]) : 0;
    if (across > 0) {
        EACH (i, 2) point[i] += solid->rim * direction[i] / across;
    }
}

/* The support function, in the world. It counts the padding, and `point` does not. */
double extent(const Solid *solid, const double *direction, double *hint, double *point) {
    double local[3], corner[3];
    turn_back(solid->pose, direction, local);
    furthest(solid, local, hint, corner);
    place(solid->pose, corner, point);
    return dot3(point, direction) + solid->padding;
}

/* The t in [0, 1] for which from + t edge is nearest the origin. */
static inline double nearest_on_edge(const double *from, const double *edge) {
    double square = dot3(edge, edge);
    return square > 0 ? clip(-dot3(from, edge) / square, 0, 1) : 0;
}

/* The weights of the point of a triangle that is nearest the origin. Returns its square. */
static double nearest_on_triangle(const double *corners[3], double *weights) {
    double first[3], second[3], normal[3];
    EACH (i, 3) {
        first[i] = corners[1][i] - corners[0][i];
        second[i] = corners[2][i] - corners[0][i];
    }
    cross3(first, second, normal);
    double area = dot3(normal, normal);
    if (area > FLAT * dot3(first, first) * dot3(second, second)) {
        /* The barycentric coordinates of the origin's foot are ratios of signed areas. */
        double turned[3];
        cross3(second, corners[0], turned);
        weights[1] = dot3(normal, turned) / area;
        cross3(corners[0], first, turned);
        weights[2] = dot3(normal, turned) / area;
        weights[0] = 1 - weights[1] - weights[2];
        if (weights[0] > 0 && weights[1] > 0 && weights[2] > 0) {
            double height = dot3(normal, corners[0]);
            return height * height / area;
        }
    }
    double least = INFINITY;
    EACH (k, 3) {
        const double *from = corners[k];
        const double *to = corners[(k + 1) % 3];
        double edge[3], point[3];
        EACH (i, 3) edge[i] = to[i] - from[i];
        double along = nearest_on_edge(from, edge);
        EACH (i, 3) point[i] = from[i] + along * edge[i];
        if (dot3(point, point) < least) {
            least = dot3(point, point);
            weights[k] = 1 - along;
            weights[(k + 1) % 3] = along;
            weights[(k + 2) % 3] = 0;
        }
    }
    return least;
}

/* The weights of the point of a simplex that is nearest the origin, among its faces. */
static void nearest_on_simplex(double points[MOST_VERTICES][3], int count, double *weights) {
    if (count < 3) {
        double edge[3];
        EACH (i, 3) edge[i] = points[count - 1][i] - points[0][i];
        weights[1] = nearest_on_edge(points[0], edge);
        weights[0] = 1 - weights[1];
        return;
    }
    /* Only a face with the newest vertex can be nearer than the last step's. */
    bool is_tetrahedron = count == MOST_VERTICES;
    double least = INFINITY;
    EACH (left_out, is_tetrahedron ? 3 : 1) {
        int chosen[3] = {0, 1, count - 1};
        if (is_tetrahedron) {
            chosen[0] = (left_out + 1) % 3;
            chosen[1] = (left_out + 2) % 3;
        }
        const double *corners[3] = {points[chosen[0]], points[chosen[1]], points[chosen[2]]};
        double own[3] = {1};
        double square = nearest_on_triangle(corners, own);
        if (!(square < least)) continue;
        least = square;
        memset(weights, 0, MOST_VERTICES * sizeof(double));
        EACH (k, 3) weights[chosen[k]] += own[k];
    }
}

/* Starts from the witness, or else from any corners, and returns the number of vertices. The
 * witness is emptied, so that a search that fails leaves a cold start. */
static inline int recall(Simplex *simplex, Witness *witness, const Solid *first,
                         const Solid *second) {
    int count = (int)witness->count;
    if (!count) {
        count = 1;
        memcpy(witness->first[0], first->corners, 3 * sizeof(double));
        memcpy(witness->second[0], second->corners, 3 * sizeof(double));
    }
    memcpy(simplex->first, witness->first, sizeof witness->first);
    memcpy(simplex->second, witness->second, sizeof witness->second);
    witness->count = 0;
    return count;
}

/* Keeps the nearest face for the next tick. */
static inline void remember(Witness *witness, const Simplex *simplex, int count,
                            const double *normal) {
    witness->count = count;
    memcpy(witness->first, simplex->first, sizeof witness->first);
    memcpy(witness->second, simplex->second, sizeof witness->second);
    memcpy(witness->normal, normal, sizeof witness->normal);
}

/* Brings vertex `k` into the world. */
static inline void place_vertex(Simplex *simplex, int k, const Solid *first, const Solid *second) {
    place(first->pose, simplex->first[k], simplex->placed[k]);
    place(second->pose, simplex->second[k], simplex->vertices[k]);
    EACH (i, 3) simplex->vertices[k][i] -= simplex->placed[k][i];
}

/* Keeps only the vertices with weight, and returns how many. `gap` is their weighted sum, which
 * leads from `point` on the first solid to the second. */
static inline int reduce(Simplex *simplex, int count, const double *weights, double *gap,
                         double *point) {
    memset(gap, 0, 3 * sizeof(double));
    memset(point, 0, 3 * sizeof(double));
    int kept = 0;
    EACH (k, count) {
        if (!(weights[k] > 0)) continue;
        EACH (i, 3) {
            gap[i] += weights[k] * simplex->vertices[k][i];
            point[i] += weights[k] * simplex->placed[k][i];
            simplex->first[kept][i] = simplex->first[k][i];
            simplex->second[kept][i] = simplex->second[k][i];
            simplex->placed[kept][i] = simplex->placed[k][i];
            simplex->vertices[kept][i] = simplex->vertices[k][i];
        }
        kept++;
    }
    return kept;
}

/* Makes vertex `k` of the points that reach furthest toward each other along `normal`. Returns the
 * room between them, a lower bound: no direction leaves more than the distance. */
static inline double extend(Simplex *simplex, int k, const Solid *first, const Solid *second,
                            const double *normal, Witness *witness) {
    double local[3], behind[3], ahead[3];
    turn_back(first->pose, normal, local);
    furthest(first, local, &witness->corners[0], simplex->first[k]);
    turn_back(second->pose, normal, local);
    EACH (i, 3) local[i] = -local[i];
    furthest(second, local, &witness->corners[1], simplex->second[k]);
    place(first->pose, simplex->first[k], behind);
    place(second->pose, simplex->second[k], ahead);
    return dot3(ahead, normal) - dot3(behind, normal);
}

/* The simplex bounds the distance from above and its next vertex from below, until the two meet. */
double convex_distance(const Solid *first, const Solid *second, Witness *witness, double within,
                       double *point, double *normal) {
    Simplex simplex;
    int count = recall(&simplex, witness, first, second);
    int kept = 0;
    double weights[MOST_VERTICES] = {1};
    double padding = first->padding + second->padding;
    double earlier = INFINITY;
    EACH (step, MOST_STEPS) {
        for (int k = kept; k < count; k++) place_vertex(&simplex, k, first, second);
        nearest_on_simplex(simplex.vertices, count, weights);
        double gap[3];
        kept = reduce(&simplex, count, weights, gap, point);
        double length = sqrt(dot3(gap, gap));
        if (!(length > padding + TOUCHING)) return NAN;
        double inverse = 1 / length;
        EACH (i, 3) normal[i] = gap[i] * inverse;

        double least = extend(&simplex, kept, first, second, normal, witness);
        bool stalled = !(length < earlier);
        bool converged = length - least <= (stalled ? NEARLY_CONVERGED : CONVERGED);
        if (converged || least - padding >= within) {
            remember(witness, &simplex, kept, normal);
            add_scaled(point, first->padding, normal, 3);
            return length - padding;
        }
        if (stalled) return NAN;
        earlier = length;
        count = kept + 1;
    }
    return NAN;
}

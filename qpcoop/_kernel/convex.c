/* The distance between two convex solids that are apart, by Gilbert, Johnson and Keerthi's method.
 * It starts from the points that were nearest a tick ago, so it mostly ends after one step. */
#include "geometry.h"

#define MOST_STEPS 100
#define CONVERGED 1e-11

/* `hint` is a corner's index. On a hull, no corner but the furthest lacks a neighbour that is further. */
static void furthest(const Solid *solid, const double *direction, double *hint, double *point) {
    int index = solid->edges && *hint < solid->corner_count ? (int)*hint : 0;
    double most = dot3(solid->corners + 3 * index, direction), across = solid->rim > 0 ? hypot_of(direction[0], direction[1]) : 0;
    const double *edges = solid->edges, *corners = solid->corners, along[3] = {direction[0], direction[1], direction[2]};
    if (!edges) for (int k = 1; k < solid->corner_count; k++) {
        double reach = dot3(corners + 3 * k, along);
        index = reach > most ? k : index, most = larger(reach, most);
    }
    else for (int from = -1; from != index;) {
        from = index;
        for (int k = (int)edges[from], end = (int)edges[from + 1]; k < end; k++) {
            int next = (int)edges[k];
            double reach = dot3(corners + 3 * next, along);
            index = reach > most ? next : index, most = larger(reach, most);
        }
    }
    const double *best = solid->corners + 3 * (int)(*hint = index);
    memcpy(point, best, 3 * sizeof(double));
    if (solid->rim > 0 && across > 0) EACH(i, 2) point[i] += solid->rim * direction[i] / across;
}

double extent(const Solid *solid, const double *direction, double *hint, double *point) {
    double local[3], corner[3];
    turn_back(solid->pose, direction, local);
    furthest(solid, local, hint, corner);
    place(solid->pose, corner, point);
    return dot3(point, direction) + solid->padding;
}

/* The weights of the point of a triangle that is nearest the origin. Returns its square. */
static double nearest_on_triangle(const double *corners[3], double *weights) {
    double first[3], second[3], normal[3], least = INFINITY;
    EACH(i, 3) first[i] = corners[1][i] - corners[0][i], second[i] = corners[2][i] - corners[0][i];
    cross3(first, second, normal);
    double area = dot3(normal, normal), turned[3];
    if (area > 1e-20 * dot3(first, first) * dot3(second, second)) {
        cross3(second, corners[0], turned), weights[1] = dot3(normal, turned) / area;
        cross3(corners[0], first, turned), weights[2] = dot3(normal, turned) / area;
        weights[0] = 1 - weights[1] - weights[2];
        if (weights[0] > 0 && weights[1] > 0 && weights[2] > 0) return dot3(normal, corners[0]) * dot3(normal, corners[0]) / area;
    }
    EACH(k, 3) {
        const double *from = corners[k], *to = corners[(k + 1) % 3];
        double edge[3] = {to[0] - from[0], to[1] - from[1], to[2] - from[2]}, square = dot3(edge, edge), point[3];
        double along = square > 0 ? clip(-dot3(from, edge) / square, 0, 1) : 0;
        EACH(i, 3) point[i] = from[i] + along * edge[i];
        if (dot3(point, point) < least)
            least = dot3(point, point), weights[k] = 1 - along, weights[(k + 1) % 3] = along, weights[(k + 2) % 3] = 0;
    }
    return least;
}

/* The weights of the point of a simplex that is nearest the origin, among its faces. */
static void nearest_on_simplex(double points[4][3], int count, double *weights) {
    double least = INFINITY;
    if (count < 3) {
        double edge[3];
        EACH(i, 3) edge[i] = points[count - 1][i] - points[0][i];
        double square = dot3(edge, edge);
        weights[1] = square > 0 ? clip(-dot3(points[0], edge) / square, 0, 1) : 0, weights[0] = 1 - weights[1];
        return;
    }
    EACH(left_out, count == 4 ? 3 : 1) {
        int chosen[3] = {0, 1, count - 1};
        if (count == 4) chosen[0] = (left_out + 1) % 3, chosen[1] = (left_out + 2) % 3;
        const double *corners[3] = {points[chosen[0]], points[chosen[1]], points[chosen[2]]};
        double own[3] = {1}, square = nearest_on_triangle(corners, own);
        if (!(square < least)) continue;
        least = square;
        memset(weights, 0, 4 * sizeof(double));
        EACH(k, 3) weights[chosen[k]] += own[k];
    }
}

double convex_distance(const Solid *first, const Solid *second, Witness *witness, double within, double *point, double *normal) {
    double ours[4][3], differences[4][3], weights[4] = {1}, padding = first->padding + second->padding, earlier = INFINITY;
    int count = (int)witness->count;
    if (!count) {
        count = 1;
        memcpy(witness->first[0], first->corners, 3 * sizeof(double)), memcpy(witness->second[0], second->corners, 3 * sizeof(double));
    }
    double own[4][3], other[4][3];
    memcpy(own, witness->first, sizeof witness->first), memcpy(other, witness->second, sizeof witness->second);
    witness->count = 0;
    for (int step = 0, placed = 0; step < MOST_STEPS; step++) {
        for (; placed < count; placed++) {
            place(first->pose, own[placed], ours[placed]), place(second->pose, other[placed], differences[placed]);
            EACH(i, 3) differences[placed][i] -= ours[placed][i];
        }
        nearest_on_simplex(differences, count, weights);
        double gap[3] = {0}, local[3], ahead[3], behind[3];
        memset(point, 0, 3 * sizeof(double));
        placed = 0;
        EACH(k, count) if (weights[k] > 0) {
            EACH(i, 3) {
                gap[i] += weights[k] * differences[k][i], point[i] += weights[k] * ours[k][i];
                own[placed][i] = own[k][i], other[placed][i] = other[k][i], ours[placed][i] = ours[k][i], differences[placed][i] = differences[k][i];
            }
            placed++;
        }
        double length = sqrt(dot3(gap, gap));
        if (!(length > padding + TOUCHING)) return NAN;
        double inverse = 1 / length;
        EACH(i, 3) normal[i] = gap[i] * inverse;
        turn_back(first->pose, normal, local), furthest(first, local, &witness->corners[0], own[placed]);
        turn_back(second->pose, normal, local);
        EACH(i, 3) local[i] = -local[i];
        furthest(second, local, &witness->corners[1], other[placed]);
        place(first->pose, own[placed], behind), place(second->pose, other[placed], ahead);
        /* No direction leaves more room between the solids than their distance. */
        double least = dot3(ahead, normal) - dot3(behind, normal);
        bool stalled = !(length < earlier);
        if (length - least <= CONVERGED || least - padding >= within || (stalled && length - least <= 1e3 * CONVERGED)) {
            witness->count = placed;
            memcpy(witness->first, own, sizeof witness->first), memcpy(witness->second, other, sizeof witness->second);
            memcpy(witness->normal, normal, sizeof witness->normal);
            add_scaled(point, first->padding, normal, 3);
            return length - padding;
        }
        if (stalled) return NAN;
        earlier = length, count = placed + 1;
    }
    return NAN;
}

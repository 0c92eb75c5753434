/* Twin of `Pairs` in collision/_pairs.py, for the convex solids that are apart. The rest is left to
 * it. */
#include "cloud.h"

#define CLOSE 0.02
#define SAME_PLACE 0.004

typedef struct {
    double first_corner, corner_count, rim, padding, radius, centre[3], is_surface, first_edge,
        carrier, placement[12];
} Entry;
/* A witness for the present, and one for the look ahead: each moves little from tick to tick. */
typedef struct {
    double count, points[MOST_KEPT][2][3];
    Witness witnesses[2];
} Memory;
typedef struct {
    Solid solid;
    double twist[6];
    const double *moved_by;
    bool is_still;
} Placed;
_Static_assert(sizeof(Trail) <= sizeof(Memory),
               "A pair with a cloud keeps its trail in its memory.");

static double apart(const double *a, const double *b) {
    double way[3] = {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
    return sqrt(dot3(way, way));
}

/* The velocity at a point, of a twist about the world's origin. */
static void velocity_at(const double *twist, const double *point, double *velocity) {
    cross3(twist + 3, point, velocity);
    add_scaled(velocity, 1, twist, 3);
}

static double gap_between(const Solid *first, const Solid *second, Witness *witness, double within,
                          double *point, double *normal) {
    if (first->is_surface || second->is_surface || isinf(first->radius)) return NAN;
    if (!isinf(second->radius))
        return convex_distance(first, second, witness, within, point, normal);
    EACH (i, 3) normal[i] = -second->pose[6 + i];
    double distance =
        dot3(second->pose + 9, normal) - extent(first, normal, &witness->corners[0], point);
    add_scaled(point, first->padding, normal, 3);
    return distance;
}

static inline bool balls_are_apart(const Solid *first, const Solid *second, double within) {
    double way[3], reach = within + first->radius + second->radius;
    EACH (i, 3) way[i] = first->centre[i] - second->centre[i];
    return dot3(way, way) >= reach * reach;
}

/* A bound on the distance, from the direction that last parted the solids. */
static double least_distance(const Solid *first, const Solid *second, Witness *witness,
                             double within) {
    double least, unused[3];
    if (!witness->count) return -INFINITY;
    double back[3] = {-witness->normal[0], -witness->normal[1], -witness->normal[2]};
    double theirs = -extent(second, back, &witness->corners[1], unused);
    least = theirs - dot3(first->centre, witness->normal) - first->radius;
    return least >= within ? least
                           : theirs - extent(first, witness->normal, &witness->corners[0], unused);
}

static bool glides(const Placed *part, const Solid *plane, Matrix twists) {
    EACH (j, twists.columns)
        if (part->moved_by[j]) {
            double turning[3] = {row(twists, 3)[j], row(twists, 4)[j], row(twists, 5)[j]}, tilt[3],
                   rise = 0;
            cross3(plane->pose + 6, turning, tilt);
            EACH (i, 3) rise += plane->pose[6 + i] * row(twists, i)[j];
            if (fabs(rise) >= 1e-9 || largest(tilt, 3) >= 1e-9) return false;
        }
    return true;
}

static void remember(Memory *memory, const Solid *solids[2], const Contact *nearest) {
    double points[MOST_KEPT + 1][2][3], middle[3] = {0}, least = INFINITY;
    int count = 1, innermost = MOST_KEPT;
    EACH (side, 2) {
        double offset[3];
        EACH (i, 3)
            offset[i] = nearest->point[i] + side * nearest->distance * nearest->normal[i] -
                        solids[side]->pose[9 + i];
        turn_back(solids[side]->pose, offset, points[0][side]);
    }
    EACH (k, (int)memory->count)
        if (smaller(apart(memory->points[k][0], points[0][0]),
                    apart(memory->points[k][1], points[0][1])) > SAME_PLACE)
            memcpy(points[count++], memory->points[k], sizeof points[0]);
    if (count > MOST_KEPT) {
        for (int k = 1; k < count; k++) add_scaled(middle, 1.0 / MOST_KEPT, points[k][0], 3);
        for (int k = 1; k < count; k++)
            if (apart(points[k][0], middle) < least)
                least = apart(points[k][0], middle), innermost = k;
        memmove(points[innermost], points[innermost + 1], sizeof points[0] * (--count - innermost));
    }
    memcpy(memory->points, points, sizeof memory->points);
    memory->count = count;
}

/* The nearer of a remembered pair of points to the other solid. */
static Contact recall(const double points[2][3], const Solid *solids[2]) {
    Contact best = {.distance = INFINITY};
    EACH (side, 2) {
        Solid dot = {points[side], 1};
        Witness fresh = {0};
        Contact own;
        memcpy(dot.pose, solids[side]->pose, sizeof dot.pose);
        if (isinf(solids[side]->radius)) continue;
        own.distance =
            gap_between(&dot, solids[1 - side], &fresh, best.distance, own.point, own.normal);
        if (side)
            EACH (i, 3) own.normal[i] = -own.normal[i];
        if (own.distance < best.distance) best = own;
    }
    return best;
}

/* An obstacle's pose and twist after `lead` seconds, by Rodrigues's formula. */
static const double *ahead(Arena *arena, const double *frame, double lead) {
    double *later = duplicate(arena, frame, 18), rate = sqrt(dot3(frame + 15, frame + 15)), once[3],
           twice[3];
    add_scaled(later + 9, lead, frame + 12, 3);
    if (rate > 0)
        EACH (axis, 3) {
            cross3(frame + 15, frame + 3 * axis, once), cross3(frame + 15, once, twice);
            add_scaled(later + 3 * axis, sin(rate * lead) / rate, once, 3);
            add_scaled(later + 3 * axis, 2 * pow(sin(rate * lead / 2) / rate, 2), twice, 3);
        }
    return later;
}

static Placed *place_all(Arena *arena, Matrix table, Matrix corners, Matrix edges, Matrix obstacles,
                         Matrix moved_by, const Kinematics *kinematics) {
    Matrix joints = kinematics->joint_poses, twists = kinematics->twists;
    const double *velocity = kinematics->velocity;
    Placed *all = RAW(arena, Placed, table.rows);
    double *still = NEW(arena, double, twists.columns);
    EACH (k, table.rows) {
        const Entry *entry = (const Entry *)row(table, k);
        Placed *placed = &all[k];
        int carrier = (int)entry->carrier;
        bool is_part = k < moved_by.rows;
        if (carrier < 0 || carrier >= (is_part ? joints.rows : obstacles.rows) ||
            entry->first_corner + entry->corner_count > corners.rows)
            refuse(arena, "An index is out of range.");
        const double *frame = row(is_part ? joints : obstacles, carrier);
        if (!is_part && kinematics->lead > 0 && largest(frame + 12, 6) > 0)
            frame = ahead(arena, frame, kinematics->lead);
        Solid *solid = &placed->solid;
        *solid = (Solid){row(corners, (int)entry->first_corner),
                         (int)entry->corner_count,
                         entry->rim,
                         entry->padding,
                         entry->radius,
                         .is_surface = entry->is_surface,
                         .edges = entry->first_edge >= 0 && entry->first_edge < edges.rows
                                      ? row(edges, (int)entry->first_edge)
                                      : NULL};
        EACH (axis, 3) turn(frame, entry->placement + 3 * axis, solid->pose + 3 * axis);
        place(frame, entry->placement + 9, solid->pose + 9),
            place(solid->pose, entry->centre, solid->centre);
        placed->is_still = false, memset(placed->twist, 0, sizeof placed->twist);
        placed->moved_by = is_part ? row(moved_by, k) : still;
        if (is_part) {
            double twist[6] = {0};
            EACH (j, twists.columns)
                if (placed->moved_by[j])
                    EACH (i, 6) twist[i] += row(twists, i)[j] * velocity[j];
            memcpy(placed->twist, twist, sizeof twist);
            continue;
        }
        double across[3];
        cross3(frame, frame + 3, across);
        bool rigid = fabs(dot3(frame, frame) - 1) + fabs(dot3(frame + 3, frame + 3) - 1) +
                         fabs(dot3(frame, frame + 3)) + apart(across, frame + 6) <
                     1e-8;
        if (!rigid || !isfinite(dot(frame + 9, frame + 9, 9))) return NULL;
        if ((placed->is_still = largest(frame + 12, 6) == 0)) continue;
        cross3(frame + 9, frame + 15, placed->twist);
        add_scaled(placed->twist, 1, frame + 12, 3),
            add_scaled(placed->twist + 3, 1, frame + 15, 3);
    }
    return all;
}

Kinematics read_kinematics(Arena *arena, PyObject *state) {
    Matrix twists = read_matrix(arena, FIELD(state, twists), 6, -1);
    Matrix q = read_matrix(arena, FIELD(state, q), -1, 1);
    return (Kinematics){.lead = NUMBER(state, lead),
                        .q = q.at,
                        .entries = q.rows,
                        .velocity = VECTOR(state, velocity, twists.columns),
                        .joint_poses = view_matrix(arena, FIELD(state, joint_poses), 12),
                        .twists = twists};
}

/* Returns false if an obstacle's pose or motion needs checking. */
bool find_near(Arena *arena, PyObject *tables, PyObject *obstacles, const Kinematics *kinematics,
               double kept, double horizon, double time, double period, int mode, Near *found) {
    Matrix table = view_matrix(arena, FIELD(tables, solids), sizeof(Entry) / sizeof(double)),
           twists = kinematics->twists;
    Matrix pairs = view_matrix(arena, FIELD(tables, pairs), 2),
           memories = view_matrix(arena, FIELD(tables, memory), sizeof(Memory) / sizeof(double));
    int size = twists.columns, count = 0, capacity = 64, left_count = 0;
    Matrix moved_by = view_matrix(arena, FIELD(tables, moved_by), size);
    const Placed *all = place_all(arena, table, view_matrix(arena, FIELD(tables, corners), 3),
                                  view_matrix(arena, FIELD(tables, edges), 1),
                                  view_matrix(arena, obstacles, 18), moved_by, kinematics);
    if (!all) return false;
    if (memories.rows != pairs.rows) refuse(arena, "Expected a memory for each pair.");
    PyObject *hulls = FIELD(tables, hulls), *clouds = FIELD(tables, clouds);
    bool has_clouds = length_of(arena, hulls);
    Contact *contacts = RAW(arena, Contact, capacity);
    double *left = RAW(arena, double, pairs.rows), travel = 0;
    int travelled = -1; /* The solid whose travel against any still one this is. */
    EACH (k, pairs.rows) {
        int one = (int)row(pairs, k)[0], other = (int)row(pairs, k)[1];
        if (one < 0 || other < 0 || one >= table.rows || other >= table.rows)
            refuse(arena, "An index is out of range.");
        const Placed *first = &all[one], *second = &all[other];
        const Solid *solids[2] = {&first->solid, &second->solid};
        Memory *memory = (Memory *)row(memories, k);
        Witness borrowed, *witness = &memory->witnesses[mode == REMEMBER && kinematics->lead > 0];
        if (one != travelled || !second->is_still) {
            double twist[6], velocity[3];
            EACH (i, 6) twist[i] = first->twist[i] - second->twist[i];
            velocity_at(twist, solids[0]->centre, velocity);
            travel = time * (sqrt(dot3(velocity, velocity)) +
                             sqrt(dot3(twist + 3, twist + 3)) * smaller(solids[0]->radius, 1e3));
            travelled = second->is_still ? one : -1;
        }
        double within = kept + larger(horizon, travel);
        if (count + MOST_ROWS > capacity)
            contacts =
                memcpy(RAW(arena, Contact, capacity *= 2), contacts, sizeof(Contact) * count);
        if (has_clouds && item(arena, clouds, other) != Py_None) {
            /* The interpreter lock is held throughout, so no thread can replace the scan meanwhile.
             */
            PyObject *hull = item(arena, hulls, one),
                     *scan = item(arena, item(arena, clouds, other), 0);
            Limits limits = {within, kept, kept + CLOSE + travel,
                             kinematics->lead > 0 ? 0 : period};
            memset(contacts + count, 0, sizeof(Contact) * MOST_ROWS);
            if (hull == Py_None)
                left[left_count++] = k;
            else
                for (int added = touch_cloud(arena, solids[0], hull, solids[1], scan, limits,
                                             (Trail *)memory, mode, contacts + count);
                     added--;)
                    contacts[count++].code += MOST_ROWS * k;
            continue;
        }
        if (balls_are_apart(solids[0], solids[1], within)) {
            if (mode == REMEMBER) memory->count = 0;
            continue;
        }
        if (mode != REMEMBER) witness = memcpy(&borrowed, witness, sizeof borrowed);
        Contact nearest = {MOST_ROWS * k,
                           witness->near ? -INFINITY
                                         : least_distance(solids[0], solids[1], witness, within)};
        if (!(nearest.distance >= within))
            nearest.distance =
                gap_between(solids[0], solids[1], witness, within, nearest.point, nearest.normal);
        if (isnan(nearest.distance)) {
            left[left_count++] = k;
            continue;
        }
        witness->near = nearest.distance < within;
        bool near = nearest.distance < within &&
                    !(isinf(solids[1]->radius) && glides(first, solids[1], twists));
        bool pressed = near && mode != IGNORE && nearest.distance > 0 &&
                       nearest.distance < kept + CLOSE + travel;
        if (mode == REMEMBER && !pressed) memory->count = 0;
        if (!near) continue;
        contacts[count++] = nearest;
        if (mode == REMEMBER && pressed) remember(memory, solids, &nearest);
        for (int age = 1; pressed && age < memory->count && age < MOST_KEPT; age++) {
            contacts[count] = recall(memory->points[age], solids);
            contacts[count].code = nearest.code + age;
            count += isfinite(contacts[count].distance);
        }
    }
    Matrix jacobian = blank(arena, count, size), numbers = zeros(arena, 3, count);
    EACH (c, count) {
        const Contact *contact = &contacts[c];
        const double *pair = row(pairs, contact->code / MOST_ROWS);
        const Placed *first = &all[(int)pair[0]], *second = &all[(int)pair[1]];
        double wrench[6] = {contact->normal[0], contact->normal[1], contact->normal[2]};
        cross3(contact->point, contact->normal, wrench + 3);
        EACH (j, size) {
            double sum = 0;
            EACH (i, 6) sum += wrench[i] * row(twists, i)[j];
            row(jacobian, c)[j] = sum * (second->moved_by[j] - first->moved_by[j]);
        }
        row(numbers, 0)[c] = contact->code, row(numbers, 1)[c] = contact->distance;
        if (pair[1] >= moved_by.rows) row(numbers, 2)[c] = -dot(wrench, second->twist, 6);
    }
    *found = (Near){count,           left_count, row(numbers, 0), row(numbers, 1),
                    row(numbers, 2), left,       jacobian};
    return true;
}

/* See `Pairs.near`. */
PyObject *near_pairs(Arena *arena, PyObject *const *arguments) {
    Kinematics kinematics = read_kinematics(arena, arguments[2]);
    Near near;
    if (!find_near(arena, arguments[0], arguments[1], &kinematics, read_number(arena, arguments[3]),
                   read_number(arena, arguments[4]), read_number(arena, arguments[5]),
                   read_number(arena, arguments[6]), (int)read_number(arena, arguments[7]), &near))
        Py_RETURN_NONE;
    return Py_BuildValue("NNNNN", new_indices(near.codes, near.count),
                         new_vector(near.distance, near.count), new_matrix(near.jacobian),
                         new_vector(near.approach, near.count),
                         new_indices(near.left, near.left_count));
}

/* See `Sieve.passes`. The pair that failed last is tried first, and `witnesses` ends with its
 * index. */
PyObject *all_apart(Arena *arena, PyObject *const *arguments) {
    PyObject *tables = arguments[0], *state = arguments[2];
    Matrix table = view_matrix(arena, FIELD(tables, solids), sizeof(Entry) / sizeof(double)),
           pairs = view_matrix(arena, FIELD(tables, pairs), 2);
    Kinematics kinematics = read_kinematics(arena, state);
    Matrix twists = kinematics.twists;
    kinematics.lead = 0;
    const Placed *all =
        place_all(arena, table, view_matrix(arena, FIELD(tables, corners), 3),
                  view_matrix(arena, FIELD(tables, edges), 1), view_matrix(arena, arguments[1], 18),
                  view_matrix(arena, FIELD(tables, moved_by), twists.columns), &kinematics);
    if (!all) Py_RETURN_NONE;
    const double *least = view_vector(arena, arguments[3], pairs.rows),
                 beyond = read_number(arena, arguments[4]);
    Witness *witnesses = (Witness *)view_vector(
        arena, arguments[5], pairs.rows * (int)(sizeof(Witness) / sizeof(double)) + 1);
    double *culprit = (double *)(witnesses + pairs.rows), point[3], normal[3];
    EACH (turn, pairs.rows) {
        int k = (turn + (int)*culprit) % pairs.rows, one = (int)row(pairs, k)[0],
            other = (int)row(pairs, k)[1];
        if (one < 0 || other < 0 || one >= table.rows || other >= table.rows)
            refuse(arena, "An index is out of range.");
        const Solid *first = &all[one].solid, *second = &all[other].solid;
        double within = larger(least[k] + beyond, TOUCHING);
        if (balls_are_apart(first, second, within) ||
            least_distance(first, second, &witnesses[k], within) >= within)
            continue;
        if (gap_between(first, second, &witnesses[k], within, point, normal) >= within) continue;
        if (isinf(second->radius) && glides(&all[one], second, twists)) continue;
        *culprit = k;
        return Py_NewRef(Py_False);
    }
    return Py_NewRef(Py_True);
}

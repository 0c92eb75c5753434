/* Twin of collision/_pairs.py, for convex solids that are apart and for clouds. The rest is left to
 * coal. Twists are linear then angular, in the world's axes. */
#include "solids.h"

/* In m. A pair with less than this to spare keeps its earlier nearest points. */
#define CLOSE 0.02
/* In m. A nearest point replaces those that are remembered within this of it. */
#define SAME_PLACE 0.004
/* In m. Stands in for an infinite radius, which times no turning would be NaN. */
#define LARGEST_RADIUS 1e3
/* A joint that lifts or tilts a part by less than this, per unit of its motion, does neither. */
#define FLAT 1e-9
/* How far an obstacle's axes may be from those of a rotation. */
#define RIGID 1e-8
#define FIRST_CAPACITY (2 * MOST_ROWS)

/* A line of `Tables.memory`. */
typedef struct {
    double count;
    double points[MOST_KEPT][2][3]; /* Newest first: one on each solid, in its own frame. */
    /* One for the present, and one for the look ahead: each moves little from tick to tick. */
    Witness present, ahead;
} Memory;
_Static_assert(sizeof(Trail) <= sizeof(Memory), "A pair with a cloud keeps its trail there.");

/* A solid where it is at one instant. */
typedef struct {
    Solid solid;
    double twist[6];        /* About the world's origin. */
    const double *moved_by; /* For each joint, 1 if it moves the solid, or else 0. */
    bool is_still;          /* Whether it is an obstacle at rest. */
} Placed;

/* Two placed solids, with their line of `Tables.pairs`. */
typedef struct {
    int index, one, other;
    const Placed *first, *second;
} Pair;

/* One pass over the pairs, and what it has found so far. */
typedef struct {
    const Kinematics *kinematics;
    int use; /* IGNORE, RECALL or REMEMBER. */
    Contact *contacts;
    int count, capacity;
    double *left; /* The indices of the pairs that coal must measure. */
    int left_count;
} Pass;

/* |a - b| */
static double apart(const double *a, const double *b) {
    double way[3] = {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
    return sqrt(dot3(way, way));
}

/* Whether the bounding balls are `within` or more apart, which settles most pairs. */
static inline bool balls_are_apart(const Solid *first, const Solid *second, double within) {
    double reach = within + first->radius + second->radius;
    double way[3];
    EACH (i, 3) way[i] = first->centre[i] - second->centre[i];
    return dot3(way, way) >= reach * reach;
}

/* `Body.glides`: whether a part's joints only move it along a plane, as on the floor. */
static bool glides(const Placed *part, const Solid *plane, Matrix twists) {
    const double *normal = plane->pose + Z_AXIS;
    EACH (j, twists.columns) {
        if (!part->moved_by[j]) continue;
        double rise = 0;
        double turning[3], tilt[3];
        EACH (i, 3) rise += normal[i] * row(twists, i)[j];
        EACH (i, 3) turning[i] = row(twists, ANGULAR + i)[j];
        cross3(normal, turning, tilt);
        if (fabs(rise) >= FLAT || largest(tilt, 3) >= FLAT) return false;
    }
    return true;
}

/* Of MOST_KEPT pairs of points, the one that is nearest to their mean on the first solid. */
static int innermost_of(double points[MOST_KEPT][2][3]) {
    double middle[3] = {0};
    EACH (k, MOST_KEPT) add_scaled(middle, 1.0 / MOST_KEPT, points[k][0], 3);
    double least = INFINITY;
    int innermost = MOST_KEPT - 1;
    EACH (k, MOST_KEPT) {
        double distance = apart(points[k][0], middle);
        if (distance < least) {
            least = distance;
            innermost = k;
        }
    }
    return innermost;
}

/* `_remember`: puts the nearest points first, each in its own solid's frame. */
static void remember(Memory *memory, const Solid *solids[2], const Contact *nearest) {
    double newest[2][3];
    EACH (side, 2) {
        const double *origin = solids[side]->pose + PLACEMENT_ORIGIN;
        double along = side * nearest->distance;
        double offset[3];
        EACH (i, 3) offset[i] = nearest->point[i] + along * nearest->normal[i] - origin[i];
        turn_back(solids[side]->pose, offset, newest[side]);
    }
    double others[MOST_KEPT][2][3];
    int count = 0;
    EACH (k, (int)memory->count) {
        double on_first = apart(memory->points[k][0], newest[0]);
        double on_second = apart(memory->points[k][1], newest[1]);
        if (smaller(on_first, on_second) > SAME_PLACE)
            memcpy(others[count++], memory->points[k], sizeof newest);
    }
    if (count == MOST_KEPT) {
        /* The corners of a flat contact are what holds it, so the innermost point goes. */
        int innermost = innermost_of(others);
        count--;
        memmove(others + innermost, others + innermost + 1, sizeof newest * (count - innermost));
    }
    memcpy(memory->points, newest, sizeof newest);
    memcpy(memory->points + 1, others, sizeof newest * count);
    memory->count = 1 + count;
}

/* `Pairs._recall`: the gap from the nearer of two remembered points to the other solid. */
static Contact recall(const double points[2][3], const Solid *solids[2]) {
    Contact best = {.distance = INFINITY};
    EACH (side, 2) {
        if (isinf(solids[side]->radius)) continue;
        Solid point = {.corners = points[side], .corner_count = 1};
        memcpy(point.pose, solids[side]->pose, sizeof point.pose);
        Witness fresh = {0};
        Contact own;
        own.distance =
            gap_between(&point, solids[1 - side], &fresh, best.distance, own.point, own.normal);
        if (side == 1) {
            /* A contact's normal points from the first solid to the second. */
            EACH (i, 3) own.normal[i] = -own.normal[i];
        }
        if (own.distance < best.distance) best = own;
    }
    return best;
}

/* An obstacle's frame after `lead` seconds. By Rodrigues's formula, an axis a that turns at w gains
 * sin(|w| t) / |w| w x a + 2 (sin(|w| t / 2) / |w|)² w x (w x a). */
static const double *ahead(Arena *arena, const double *frame, double lead) {
    const double *turning = frame + FRAME_TWIST + ANGULAR;
    double rate = sqrt(dot3(turning, turning));
    double *later = duplicate(arena, frame, FRAME_SIZE);
    add_scaled(later + PLACEMENT_ORIGIN, lead, frame + FRAME_TWIST, 3);
    if (!(rate > 0)) return later;
    EACH (axis, 3) {
        double once[3], twice[3];
        cross3(turning, frame + 3 * axis, once);
        cross3(turning, once, twice);
        add_scaled(later + 3 * axis, sin(rate * lead) / rate, once, 3);
        add_scaled(later + 3 * axis, 2 * pow(sin(rate * lead / 2) / rate, 2), twice, 3);
    }
    return later;
}

/* Whether a frame's axes are a rotation's and the rest is finite. Users write these in place. */
static bool is_sound(const double *frame) {
    const double *x = frame;
    const double *y = frame + Y_AXIS;
    const double *rest = frame + PLACEMENT_ORIGIN;
    double z[3];
    cross3(x, y, z);
    double error =
        fabs(dot3(x, x) - 1) + fabs(dot3(y, y) - 1) + fabs(dot3(x, y)) + apart(z, frame + Z_AXIS);
    return error < RIGID && isfinite(dot(rest, rest, FRAME_SIZE - PLACEMENT_ORIGIN));
}

/* A part's twist is the sum of those of the joints that move it. */
static void move_part(Placed *part, const double *moved_by, const Kinematics *kinematics) {
    Matrix twists = kinematics->twists;
    double twist[6] = {0};
    EACH (j, twists.columns) {
        if (!moved_by[j]) continue;
        EACH (i, 6) twist[i] += row(twists, i)[j] * kinematics->velocity[j];
    }
    memcpy(part->twist, twist, sizeof twist);
    part->moved_by = moved_by;
    part->is_still = false;
}

/* A twist (v, w) about a point p is (v + p x w, w) about the world's origin. */
static void move_obstacle(Placed *obstacle, const double *no_joints, const double *frame) {
    const double *own = frame + FRAME_TWIST;
    memset(obstacle->twist, 0, sizeof obstacle->twist);
    obstacle->moved_by = no_joints;
    obstacle->is_still = largest(own, 6) == 0;
    if (obstacle->is_still) return;
    cross3(frame + PLACEMENT_ORIGIN, own + ANGULAR, obstacle->twist);
    add_scaled(obstacle->twist, 1, own, 6);
}

/* Every solid, or NULL if an obstacle's frame is not sound, for Python to say why. */
static Placed *place_all(Arena *arena, const Geometry *geometry, Matrix frames,
                         const Kinematics *kinematics) {
    Placed *all = RAW(arena, Placed, geometry->solids.rows);
    const double *no_joints = NEW(arena, double, kinematics->twists.columns);
    EACH (k, geometry->solids.rows) {
        const Entry *entry = (const Entry *)row(geometry->solids, k);
        bool is_part = k < geometry->moved_by.rows;
        Matrix carriers = is_part ? kinematics->joint_poses : frames;
        int carrier = (int)entry->carrier;
        if (carrier < 0 || carrier >= carriers.rows ||
            entry->first_corner + entry->corner_count > geometry->corners.rows)
            refuse(arena, "An index is out of range.");
        const double *frame = row(carriers, carrier);
        if (is_part) {
            move_part(&all[k], row(geometry->moved_by, k), kinematics);
        } else {
            if (kinematics->lead > 0 && largest(frame + FRAME_TWIST, 6) > 0)
                frame = ahead(arena, frame, kinematics->lead);
            if (!is_sound(frame)) return NULL;
            move_obstacle(&all[k], no_joints, frame);
        }
        place_solid(geometry, entry, frame, &all[k].solid);
    }
    return all;
}

/* From what `kinematics_of` returns. */
Kinematics read_kinematics(Arena *arena, PyObject *state) {
    Matrix twists = read_matrix(arena, FIELD(state, twists), 6, -1);
    Matrix q = read_matrix(arena, FIELD(state, q), -1, 1);
    return (Kinematics){
        .lead = NUMBER(state, lead),
        .is_routed = FLAG(state, is_routed),
        .q = q.at,
        .entries = q.rows,
        .velocity = VECTOR(state, velocity, twists.columns),
        .joint_poses = view_matrix(arena, FIELD(state, joint_poses), PLACEMENT_SIZE),
        .twists = twists,
    };
}

/* The indices come from Python, so they are checked before they are followed. */
static inline Pair pair_at(Arena *arena, const Geometry *geometry, const Placed *all, int index) {
    int one = (int)row(geometry->pairs, index)[0];
    int other = (int)row(geometry->pairs, index)[1];
    if (one < 0 || other < 0 || one >= geometry->solids.rows || other >= geometry->solids.rows)
        refuse(arena, "An index is out of range.");
    return (Pair){
        .index = index, .one = one, .other = other, .first = &all[one], .second = &all[other]};
}

/* `Pairs._speeds`: no point of the first solid moves against the second faster than
 * |v + w x centre| + |w| radius, for their relative twist (v, w). */
static double speed_bound(Pair pair) {
    const Solid *solid = &pair.first->solid;
    double twist[6], velocity[3];
    EACH (i, 6) twist[i] = pair.first->twist[i] - pair.second->twist[i];
    const double *turning = twist + ANGULAR;
    cross3(turning, solid->centre, velocity);
    add_scaled(velocity, 1, twist, 3);
    return sqrt(dot3(velocity, velocity)) +
           sqrt(dot3(turning, turning)) * smaller(solid->radius, LARGEST_RADIUS);
}

/* Makes room for as many contacts as one pair can have. */
static void reserve(Arena *arena, Pass *pass) {
    if (pass->count + MOST_ROWS <= pass->capacity) return;
    pass->capacity *= 2;
    Contact *roomier = RAW(arena, Contact, pass->capacity);
    memcpy(roomier, pass->contacts, sizeof(Contact) * pass->count);
    pass->contacts = roomier;
}

/* Adds the contacts of a part with a cloud, whose scan is in `cell`. The interpreter lock is held
 * throughout, so no thread can replace the scan meanwhile. */
static void measure_cloud(Arena *arena, Pass *pass, Pair pair, PyObject *hull, PyObject *cell,
                          Limits limits, Trail *trail) {
    PyObject *scan = item(arena, cell, 0);
    if (hull == Py_None) {
        pass->left[pass->left_count++] = pair.index;
        return;
    }
    reserve(arena, pass);
    Contact *own = pass->contacts + pass->count;
    memset(own, 0, sizeof(Contact) * MOST_ROWS);
    int added = touch_cloud(arena, &pair.first->solid, hull, &pair.second->solid, scan, limits,
                            trail, pass->use, own);
    EACH (c, added) own[c].code += MOST_ROWS * pair.index;
    pass->count += added;
}

/* The nearest contact, with a distance as from `gap_between`. Solids that were not near last time
 * are seldom near now, so a bound is tried on them first. */
static Contact nearest_contact(Pair pair, Witness *witness, double within) {
    const Solid *first = &pair.first->solid;
    const Solid *second = &pair.second->solid;
    Contact nearest = {.code = MOST_ROWS * pair.index, .distance = -INFINITY};
    if (!witness->near) nearest.distance = least_distance(first, second, witness, within);
    if (nearest.distance >= within) return nearest;
    nearest.distance = gap_between(first, second, witness, within, nearest.point, nearest.normal);
    return nearest;
}

/* Adds the contacts of two solids: the nearest, and if they are pressed, those remembered. */
static void measure_solids(Arena *arena, Pass *pass, Pair pair, Limits limits, Memory *memory) {
    const Solid *solids[2] = {&pair.first->solid, &pair.second->solid};
    bool remembers = pass->use == REMEMBER;
    if (balls_are_apart(solids[0], solids[1], limits.within)) {
        if (remembers) memory->count = 0;
        return;
    }
    Witness *witness = pass->kinematics->lead > 0 ? &memory->ahead : &memory->present;
    Witness borrowed;
    if (!remembers) {
        /* Such a pass must leave no trace on the next tick. */
        borrowed = memory->present;
        witness = &borrowed;
    }
    Contact nearest = nearest_contact(pair, witness, limits.within);
    if (isnan(nearest.distance)) {
        pass->left[pass->left_count++] = pair.index;
        return;
    }
    witness->near = nearest.distance < limits.within;
    bool near = witness->near && !(isinf(solids[1]->radius) &&
                                   glides(pair.first, solids[1], pass->kinematics->twists));
    if (pass->kinematics->is_routed) limits.pressed = limits.kept + CLOSE;
    bool pressed = near && nearest.distance > 0 && nearest.distance < limits.pressed &&
                   !is_sphere(solids[0]) && !is_sphere(solids[1]);
    if (remembers && !pressed) memory->count = 0;
    if (!near) return;
    reserve(arena, pass);
    pass->contacts[pass->count++] = nearest;
    if (!pressed || pass->use == IGNORE) return;
    if (remembers) remember(memory, solids, &nearest);
    for (int age = 1; age < memory->count && age < MOST_KEPT; age++) {
        Contact recalled = recall(memory->points[age], solids);
        recalled.code = nearest.code + age;
        if (isfinite(recalled.distance)) pass->contacts[pass->count++] = recalled;
    }
}

/* `separation_rows`. A distance grows at the power of the unit wrench (n, p x n) on the second
 * solid's twist less the first's. */
static Near rows_of_contacts(Arena *arena, const Pass *pass, const Geometry *geometry,
                             const Placed *all) {
    enum { CODES, DISTANCE, APPROACH, VECTORS };
    Matrix twists = pass->kinematics->twists;
    Matrix vectors = zeros(arena, VECTORS, pass->count);
    Near near = {
        .count = pass->count,
        .codes = row(vectors, CODES),
        .distance = row(vectors, DISTANCE),
        .approach = row(vectors, APPROACH),
        .jacobian = blank(arena, pass->count, twists.columns),
        .left = pass->left,
        .left_count = pass->left_count,
    };
    EACH (c, near.count) {
        const Contact *contact = &pass->contacts[c];
        Pair pair = pair_at(arena, geometry, all, contact->code / MOST_ROWS);
        double wrench[6] = {contact->normal[0], contact->normal[1], contact->normal[2]};
        cross3(contact->point, contact->normal, wrench + ANGULAR);
        EACH (j, twists.columns) {
            double power = 0;
            EACH (i, 6) power += wrench[i] * row(twists, i)[j];
            row(near.jacobian, c)[j] = power * (pair.second->moved_by[j] - pair.first->moved_by[j]);
        }
        near.codes[c] = contact->code;
        near.distance[c] = contact->distance;
        bool is_obstacle = pair.other >= geometry->moved_by.rows;
        if (is_obstacle) near.approach[c] = -dot(wrench, pair.second->twist, 6);
    }
    return near;
}

/* Finds the contacts with less to spare beyond `kept` than `horizon`, or than `time` closes.
 * Returns false if an obstacle's pose or motion needs checking. */
bool find_near(Arena *arena, PyObject *tables, PyObject *obstacles, const Kinematics *kinematics,
               double kept, double horizon, double time, double period, int use, Near *near) {
    Geometry geometry = read_geometry(arena, tables, kinematics->twists.columns);
    Matrix memories = view_matrix(arena, FIELD(tables, memory), WIDTH_OF(Memory));
    Matrix frames = view_matrix(arena, obstacles, FRAME_SIZE);
    const Placed *all = place_all(arena, &geometry, frames, kinematics);
    if (!all) return false;
    if (memories.rows != geometry.pairs.rows) refuse(arena, "Expected a memory for each pair.");
    PyObject *hulls = FIELD(tables, hulls);
    PyObject *clouds = FIELD(tables, clouds);
    bool has_clouds = length_of(arena, hulls);
    Pass pass = {
        .kinematics = kinematics,
        .use = use,
        .contacts = RAW(arena, Contact, FIRST_CAPACITY),
        .capacity = FIRST_CAPACITY,
        .left = RAW(arena, double, geometry.pairs.rows),
    };
    Limits limits = {.kept = kept, .period = kinematics->lead > 0 ? 0 : period};
    /* A solid has the same limits against every still obstacle. This is whose they are, if any. */
    int limited = -1;
    EACH (k, geometry.pairs.rows) {
        Pair pair = pair_at(arena, &geometry, all, k);
        if (pair.one != limited || !pair.second->is_still) {
            double travel = time * speed_bound(pair);
            limits.within = kept + larger(horizon, travel);
            limits.pressed = kept + CLOSE + travel;
            limited = pair.second->is_still ? pair.one : -1;
        }
        PyObject *cell = has_clouds ? item(arena, clouds, pair.other) : Py_None;
        if (cell == Py_None) {
            measure_solids(arena, &pass, pair, limits, (Memory *)row(memories, k));
        } else {
            PyObject *hull = item(arena, hulls, pair.one);
            measure_cloud(arena, &pass, pair, hull, cell, limits, (Trail *)row(memories, k));
        }
    }
    *near = rows_of_contacts(arena, &pass, &geometry, all);
    return true;
}

/* See `Pairs.near`. */
PyObject *near_pairs(Arena *arena, PyObject *const *arguments) {
    PyObject *tables = arguments[0];
    PyObject *obstacles = arguments[1];
    Kinematics kinematics = read_kinematics(arena, arguments[2]);
    double kept = read_number(arena, arguments[3]);
    double horizon = read_number(arena, arguments[4]);
    double time = read_number(arena, arguments[5]);
    double period = read_number(arena, arguments[6]);
    int use = (int)read_number(arena, arguments[7]);
    Near near;
    if (!find_near(arena, tables, obstacles, &kinematics, kept, horizon, time, period, use, &near))
        Py_RETURN_NONE;
    PyObject *parts[] = {
        new_indices(near.codes, near.count),
        new_vector(near.distance, near.count),
        new_matrix(near.jacobian),
        new_vector(near.approach, near.count),
        new_indices(near.left, near.left_count),
    };
    return new_tuple(parts, 5);
}

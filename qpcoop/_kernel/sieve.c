/* Twin of collision/_sieve.py: the distances of convex solids at many configurations in one call.
 * Pinocchio places the joints for each. */
#include "solids.h"

/* In m. In `sift_near`, solids that touch count as so far inside each other. */
#define DEEP 0.01
#define MOST_INTERVALS 1e8

/* A line of `Sieve.bounds`. The solid lies within a box about its centre, swept by its rim and
 * its padding. A primitive fills that. */
typedef struct {
    double half[3], is_filled;
} Bound;

/* A line of `Sieve.links`: a ball about all that one joint carries, in that joint's frame. */
typedef struct {
    double joint, centre[3], radius;
} Link;

/* A line of `Sieve.groups`: the pairs of one link with another, or with one obstacle. */
typedef struct {
    double link, other_link; /* The second is negative for an obstacle. */
    double first, end;       /* Among `members`. */
    double most;             /* The greatest distance that any must keep. */
} Group;

/* A line of `Sieve.members`. */
typedef struct {
    double one, other, least, pair;
    double next; /* The first member with another `one`. */
} Member;

typedef struct {
    Geometry geometry;
    Matrix bounds, links, groups, members, levers, moved_by, witnesses, frames;
    Solid *solids;
    double (*centres)[3]; /* Of the links' balls, in the world. */
    int *placed_at;       /* For each solid, the count of moves at which it was last placed. */
} Sieve;

/* A `Sweep`, and where it has put the robot. */
typedef struct {
    Arena *arena;
    Sieve *sieves;
    int sieve_count, group_count, size, moves;
    const int *entries;
    const double *origin, *is_continuous;
    double *q;
    Matrix joint_poses;
} Sweep;

static Sieve read_sieve(Arena *arena, PyObject *object, int size) {
    Geometry geometry = read_geometry(arena, FIELD(object, tables), size);
    Matrix links = view_matrix(arena, FIELD(object, links), WIDTH_OF(Link));
    return (Sieve){
        .geometry = geometry,
        .bounds = view_matrix(arena, FIELD(object, bounds), WIDTH_OF(Bound)),
        .links = links,
        .centres = take_raw(arena, sizeof(double[3]) * links.rows),
        .groups = view_matrix(arena, FIELD(object, groups), WIDTH_OF(Group)),
        .members = view_matrix(arena, FIELD(object, members), WIDTH_OF(Member)),
        .levers = view_matrix(arena, FIELD(object, levers), size),
        .moved_by = view_matrix(arena, FIELD(object, moved_by), size),
        .witnesses = view_matrix(arena, FIELD(object, witnesses), WIDTH_OF(Witness)),
        .frames = view_matrix(arena, FIELD(object, frames), FRAME_SIZE),
        .solids = RAW(arena, Solid, geometry.solids.rows),
        .placed_at = NEW(arena, int, geometry.solids.rows),
    };
}

static Sweep read_sweep(Arena *arena, PyObject *object) {
    Matrix q = view_matrix(arena, FIELD(object, q), 1);
    PyObject *sieves = FIELD(object, compiled);
    Sweep sweep = {
        .arena = arena,
        .sieve_count = length_of(arena, sieves),
        .q = q.at,
        .joint_poses = view_matrix(arena, FIELD(object, joint_poses), PLACEMENT_SIZE),
    };
    sweep.entries = read_indices(arena, FIELD(object, entries), q.rows, &sweep.size);
    int size = sweep.size;
    sweep.origin = view_vector(arena, FIELD(object, angles), size);
    sweep.is_continuous = view_vector(arena, FIELD(object, is_continuous), size);
    sweep.sieves = RAW(arena, Sieve, sweep.sieve_count);
    EACH (k, sweep.sieve_count) {
        sweep.sieves[k] = read_sieve(arena, item(arena, sieves, k), size);
        sweep.group_count += sweep.sieves[k].groups.rows;
    }
    return sweep;
}

/* Writes a point's configuration, for `locate` to place the joints. */
static void move_to(Sweep *sweep, PyObject *locate, const double *point) {
    EACH (k, sweep->size) {
        double position = sweep->origin[k] + point[k];
        double *entry = sweep->q + sweep->entries[k];
        entry[0] = sweep->is_continuous[k] ? cos(position) : position;
        if (sweep->is_continuous[k]) entry[1] = sin(position);
    }
    PyObject *nothing = PyObject_CallNoArgs(locate);
    if (!nothing) refuse(sweep->arena, "");
    Py_DECREF(nothing);
    sweep->moves++;
    EACH (s, sweep->sieve_count) {
        Sieve *sieve = &sweep->sieves[s];
        EACH (k, sieve->links.rows) {
            const Link *link = (const Link *)row(sieve->links, k);
            place(row(sweep->joint_poses, (int)link->joint), link->centre, sieve->centres[k]);
        }
    }
}

/* A solid where it is now. An obstacle is placed once for all. */
static inline const Solid *solid_at(const Sweep *sweep, Sieve *sieve, int index) {
    bool is_part = index < sieve->geometry.moved_by.rows;
    int now = is_part ? sweep->moves : 1;
    Solid *solid = &sieve->solids[index];
    if (sieve->placed_at[index] == now) return solid;
    const Entry *entry = (const Entry *)row(sieve->geometry.solids, index);
    const double *carrier = row(is_part ? sweep->joint_poses : sieve->frames, (int)entry->carrier);
    if (sieve->placed_at[index] && entry->corner_count == 1) {
        /* A sphere's attitude does not matter. */
        place(carrier, entry->placement + PLACEMENT_ORIGIN, solid->centre);
        memcpy(solid->pose + PLACEMENT_ORIGIN, solid->centre, sizeof solid->centre);
    } else {
        place_solid(&sieve->geometry, entry, carrier, solid);
    }
    sieve->placed_at[index] = now;
    return solid;
}

static inline double between(const double *a, const double *b) {
    double way[3] = {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
    return sqrt(dot3(way, way));
}

/* The distance from a point to a solid's bound, or a negative number if it is inside. */
static inline double to_bound(const double *point, const Solid *solid, const Bound *bound) {
    double way[3], local[3];
    EACH (i, 3) way[i] = point[i] - solid->centre[i];
    if (isinf(solid->radius)) return dot3(way, solid->pose + Z_AXIS);
    if (solid->corner_count == 1) return sqrt(dot3(way, way)) - solid->padding;
    turn_back(solid->pose, way, local);
    EACH (i, 3) local[i] = larger(fabs(local[i]) - bound->half[i], 0);
    double across = local[0] * local[0] + local[1] * local[1];
    if (solid->rim > 0) across = pow(larger(sqrt(across) - solid->rim, 0), 2);
    return sqrt(across + local[2] * local[2]) - solid->padding;
}

/* A member's distance, or `within` if it is that or more. NaN if its solids touch. */
static inline double distance_of(const Sweep *sweep, Sieve *sieve, const Member *member,
                                 double within) {
    const Solid *first = solid_at(sweep, sieve, (int)member->one);
    const Solid *second = solid_at(sweep, sieve, (int)member->other);
    const Bound *bound = (const Bound *)row(sieve->bounds, (int)member->other);
    double distance = to_bound(first->centre, second, bound) - first->radius;
    if (distance >= within) return within;
    if (first->corner_count == 1 && bound->is_filled) return distance > TOUCHING ? distance : NAN;
    Witness *witness = (Witness *)row(sieve->witnesses, (int)member->pair);
    if (least_distance(first, second, witness, within) >= within) return within;
    double point[3], normal[3];
    distance = gap_between(first, second, witness, within, point, normal);
    return distance >= within ? within : distance;
}

/* What a look at a group finds. */
typedef struct {
    double enough;  /* Pairs with this much to spare do not count. */
    double fatal;   /* The look ends at the first pair that has less, or that touches. */
    bool wants_all; /* Or else each pair that counts lowers `enough`, and replaces those before. */
    int count;
    const Member **members;
    double *spares;
} Look;

static inline void look_at(const Sweep *sweep, Sieve *sieve, const Group *group, Look *look) {
    const Member *members = (const Member *)sieve->members.at;
    const Link *link = (const Link *)row(sieve->links, (int)group->link);
    const Link *other = NULL;
    const double *centre = sieve->centres[(int)group->link];
    const double *other_centre = NULL;
    double gap;
    if (group->other_link < 0) {
        int obstacle = (int)members[(int)group->first].other;
        const Bound *bound = (const Bound *)row(sieve->bounds, obstacle);
        gap = to_bound(centre, solid_at(sweep, sieve, obstacle), bound);
    } else {
        other = (const Link *)row(sieve->links, (int)group->other_link);
        other_centre = sieve->centres[(int)group->other_link];
        gap = between(centre, other_centre) - other->radius;
    }
    if (gap - link->radius - group->most >= look->enough) return;
    for (int k = (int)group->first; k < (int)group->end;) {
        int next = (int)members[k].next;
        if (other) {
            const Solid *part = solid_at(sweep, sieve, (int)members[k].one);
            gap = between(part->centre, other_centre) - part->radius - other->radius;
            if (gap - group->most >= look->enough) k = next;
        }
        for (; k < next; k++) {
            double within = larger(members[k].least + look->enough, TOUCHING);
            double distance = distance_of(sweep, sieve, &members[k], within);
            if (distance >= within) continue;
            double spare = distance - members[k].least;
            look->count = look->wants_all ? look->count + 1 : 1;
            look->members[look->count - 1] = &members[k];
            look->spares[look->count - 1] = spare;
            if (!(spare >= look->fatal)) return;
            if (!look->wants_all) look->enough = spare;
        }
    }
}

/* A group on one line, and the most that its distances can change from one sample to the next. */
typedef struct {
    int sieve;
    const Group *group;
    double drift;
} Suspect;

/* Samples from `first` to `last`, and the groups for which no other sample has vouched there. */
typedef struct {
    int first, last, count;
    const Suspect *suspects;
} Stretch;

static Stretch whole_line(const Sweep *sweep, const double *step, int intervals) {
    Suspect *suspects = RAW(sweep->arena, Suspect, sweep->group_count);
    int count = 0;
    EACH (s, sweep->sieve_count) {
        const Sieve *sieve = &sweep->sieves[s];
        EACH (g, sieve->groups.rows) {
            double drift = 0;
            EACH (k, sweep->size) drift += fabs(step[k]) * row(sieve->levers, g)[k];
            suspects[count++] = (Suspect){
                .sieve = s, .group = (const Group *)row(sieve->groups, g), .drift = drift};
        }
    }
    return (Stretch){.first = 0, .last = intervals, .count = count, .suspects = suspects};
}

enum { CLEAR = -1, UNSURE = -2 };

/* The index of a sieve that bars a line, or else one of the above. It halves the line breadth
 * first, which meets a collision soonest. A group with so much to spare at one sample that its
 * drift cannot use that up needs no look at the others. */
static int sift(Sweep *sweep, PyObject *locate, const double *start, const double *step,
                Stretch whole, double beyond) {
    Arena *arena = sweep->arena;
    double *point = RAW(arena, double, sweep->size);
    Stretch *queue = RAW(arena, Stretch, whole.last + 1);
    int queued = 0;
    queue[queued++] = whole;
    EACH (taken, queued) {
        Stretch stretch = queue[taken];
        int middle = (stretch.first + stretch.last + 1) / 2;
        int half = middle - stretch.first;
        EACH (k, sweep->size) point[k] = start[k] + middle * step[k];
        move_to(sweep, locate, point);
        Suspect *left = RAW(arena, Suspect, stretch.count);
        int count = 0;
        double vouched = half;
        EACH (k, stretch.count) {
            Suspect suspect = stretch.suspects[k];
            const Member *nearest;
            double spare;
            Look look = {.enough = beyond + half * suspect.drift,
                         .fatal = beyond,
                         .members = &nearest,
                         .spares = &spare};
            look_at(sweep, &sweep->sieves[suspect.sieve], suspect.group, &look);
            if (!look.count) continue;
            if (isnan(spare) && nearest->least + beyond < TOUCHING) return UNSURE;
            if (!(spare >= beyond)) return suspect.sieve;
            vouched = smaller(vouched, (spare - beyond) / suspect.drift);
            left[count++] = suspect;
        }
        int before = middle - 1 - (int)vouched;
        int after = middle + 1 + (int)vouched;
        if (before >= stretch.first)
            queue[queued++] =
                (Stretch){.first = stretch.first, .last = before, .count = count, .suspects = left};
        if (after <= stretch.last)
            queue[queued++] =
                (Stretch){.first = after, .last = stretch.last, .count = count, .suspects = left};
    }
    return CLEAR;
}

/* `Sweep.blocker`. */
PyObject *sift_lines(Arena *arena, PyObject *const *arguments) {
    Sweep sweep = read_sweep(arena, arguments[0]);
    PyObject *locate = FIELD(arguments[0], locate);
    double spacing = read_number(arena, arguments[2]);
    double beyond = read_number(arena, arguments[3]);
    Matrix corners = blank(arena, length_of(arena, arguments[1]), sweep.size);
    EACH (c, corners.rows) {
        PyObject *corner = item(arena, arguments[1], c);
        EACH (k, sweep.size) row(corners, c)[k] = read_number(arena, item(arena, corner, k));
    }
    double *step = RAW(arena, double, sweep.size);
    int found = CLEAR;
    for (int c = 1; c < corners.rows && found == CLEAR; c++) {
        Mark mark = arena->top;
        EACH (k, sweep.size) step[k] = row(corners, c)[k] - row(corners, c - 1)[k];
        double intervals = ceil(sqrt(dot(step, step, sweep.size)) / spacing);
        if (!(intervals < MOST_INTERVALS)) refuse(arena, "A line is not finite.");
        EACH (k, sweep.size) step[k] /= larger(intervals, 1);
        Stretch whole = whole_line(&sweep, step, (int)intervals);
        found = sift(&sweep, locate, row(corners, c - 1), step, whole, beyond);
        release(arena, mark);
    }
    return PyLong_FromLong(found);
}

/* The gradient of a member's distance, as in `separation_rows`. False if its solids touch. */
static bool differentiate(const Sweep *sweep, Sieve *sieve, const Member *member, Matrix twists,
                          double *gradient) {
    int one = (int)member->one;
    int other = (int)member->other;
    Witness fresh = {0};
    double point[3], wrench[6];
    if (isnan(gap_between(&sieve->solids[one], &sieve->solids[other], &fresh, INFINITY, point,
                          wrench)))
        return false;
    cross3(point, wrench, wrench + ANGULAR);
    Matrix moved_by = sieve->geometry.moved_by;
    EACH (j, sweep->size) {
        double side = (other < moved_by.rows ? row(moved_by, other)[j] : 0) - row(moved_by, one)[j];
        gradient[j] = 0;
        EACH (i, 6) gradient[j] += side * wrench[i] * row(twists, i)[j];
    }
    return true;
}

/* The lines of `Sweep.near` so far. */
typedef struct {
    Matrix lines;
    int room;
} Found;

/* Adds what a look has found. With a `travel`, only the pairs that it would use up. */
static void write_down(const Sweep *sweep, Sieve *sieve, Look look, Matrix twists, int point,
                       int group, const double *travel, Found *found) {
    enum { POINT, GROUP, SPARE, GRADIENT };
    Matrix *lines = &found->lines;
    if (lines->rows + look.count > found->room) {
        found->room = 2 * (found->room + look.count) + 100;
        double *roomier = RAW(sweep->arena, double, found->room * lines->columns);
        lines->at = memcpy(roomier, lines->at, sizeof(double) * lines->rows * lines->columns);
    }
    EACH (k, look.count) {
        double *line = row(*lines, lines->rows);
        line[POINT] = point;
        line[GROUP] = group;
        line[SPARE] = look.spares[k];
        if (isnan(line[SPARE]) ||
            !differentiate(sweep, sieve, look.members[k], twists, line + GRADIENT)) {
            line[SPARE] = -look.members[k]->least - DEEP;
            memset(line + GRADIENT, 0, sizeof(double) * sweep->size);
        }
        lines->rows += !travel || line[SPARE] + dot(line + GRADIENT, travel, sweep->size) < 0;
    }
}

/* `Pairs._speeds`: no distance of a group changes by more than this over a `travel`, to first
 * order. */
static double reach_of_group(const Sieve *sieve, const Group *group, double (*twists)[6]) {
    int link = (int)group->link;
    double twist[6], velocity[3];
    EACH (i, 6)
        twist[i] =
            twists[link][i] - (group->other_link < 0 ? 0 : twists[(int)group->other_link][i]);
    cross3(twist + ANGULAR, sieve->centres[link], velocity);
    add_scaled(velocity, 1, twist, 3);
    double radius = ((const Link *)row(sieve->links, link))->radius;
    return sqrt(dot3(velocity, velocity)) + radius * sqrt(dot3(twist + ANGULAR, twist + ANGULAR));
}

static void look_round(const Sweep *sweep, int index, Look fresh, Matrix twists, int point,
                       const double *travel, Found *found) {
    Sieve *sieve = &sweep->sieves[index];
    double (*moves)[6] = take(sweep->arena, sizeof(double[6]) * (travel ? sieve->links.rows : 0));
    EACH (k, travel ? sieve->links.rows : 0) {
        const double *moved_by = row(sieve->moved_by, k);
        EACH (j, sweep->size)
            EACH (i, 6) moves[k][i] += moved_by[j] * travel[j] * row(twists, i)[j];
    }
    EACH (g, sieve->groups.rows) {
        const Group *group = (const Group *)row(sieve->groups, g);
        Look look = fresh;
        if (travel) look.enough = smaller(look.enough, reach_of_group(sieve, group, moves));
        look_at(sweep, sieve, group, &look);
        if (look.count)
            write_down(sweep, sieve, look, twists, point, g * sweep->sieve_count + index, travel,
                       found);
    }
}

/* `Sweep.near`. */
PyObject *sift_near(Arena *arena, PyObject *const *arguments) {
    Sweep sweep = read_sweep(arena, arguments[0]);
    PyObject *locate = FIELD(arguments[0], differentiate);
    PyObject *twists = FIELD(arguments[0], twists);
    Matrix points = read_matrix(arena, arguments[1], -1, sweep.size);
    Matrix travels = {0};
    if (arguments[3] != Py_None)
        travels = read_matrix(arena, arguments[3], points.rows, sweep.size);
    int most = 0;
    EACH (s, sweep.sieve_count) most += sweep.sieves[s].members.rows;
    Look fresh = {.enough = read_number(arena, arguments[2]),
                  .fatal = -INFINITY,
                  .wants_all = travels.at != NULL,
                  .members = RAW(arena, const Member *, most),
                  .spares = RAW(arena, double, most)};
    Found found = {.lines = blank(arena, 0, 3 + sweep.size)};
    EACH (p, points.rows) {
        move_to(&sweep, locate, row(points, p));
        Matrix placed = read_matrix(arena, twists, 6, -1);
        const double *travel = travels.at ? row(travels, p) : NULL;
        EACH (s, sweep.sieve_count) look_round(&sweep, s, fresh, placed, p, travel, &found);
    }
    return new_matrix(found.lines);
}

/* Twin of control/tick/_measure.py. A task that has forms is measured here, as its own `measure`
 * would. Any other task is asked, and its terms go into the same table. */
#include "tick.h"

#include "geometry.h"

/* `Kind` in control/tick/_forms.py. */
enum { CONSTANT, FRAME, POSTURE, RANGES, PAIRS };

typedef struct {
    Arena *arena;
    PyObject *state;
    Kinematics kinematics;
    double delay;
    int size;
} Scene;

/* The rows of a group so far, term by term. */
typedef struct {
    Table *parts;
    int count, capacity;
    PyObject *terms;
} Group;

static void add_term(Arena *arena, Group *group, PyObject *term, Table rows) {
    if (group->count == group->capacity) {
        group->capacity = 2 * group->capacity + 8;
        Table *roomier = RAW(arena, Table, group->capacity);
        EACH (k, group->count) roomier[k] = group->parts[k];
        group->parts = roomier;
    }
    EACH (i, rows.count) row_of(rows, i)->term = group->count;
    group->parts[group->count++] = rows;
    if (PyList_Append(group->terms, term)) refuse(arena, "");
}

/* `table_of`, for one term. A user's `Quantity` does not say what a `Measured` does. */
static Table rows_of_term(Arena *arena, PyObject *term, bool is_measured, int size) {
    PyObject *quantity = FIELD(term, quantity);
    Matrix jacobian = read_matrix(arena, FIELD(quantity, jacobian), -1, size);
    int count = jacobian.rows;
    const double *value = OPTIONAL(quantity, value, count), *rate = OPTIONAL(quantity, rate, count);
    const double *lower = VECTOR(quantity, lower, count), *upper = VECTOR(quantity, upper, count);
    const double *weight = read_per_row(arena, FIELD(term, weight), count);
    bool box = is_measured && FLAG(quantity, box) && count == size;
    Row shared = {.gain = NUMBER(FIELD(term, task), _gain),
                  .scale = NUMBER(term, scale),
                  .has_value = value != NULL,
                  .is_curved = FLAG(term, curved),
                  .is_equality = !is_measured || FLAG(quantity, equality)};
    EACH (i, is_measured ? 0 : count) shared.is_equality *= lower[i] == upper[i];
    Table rows = blank_table(arena, count, size);
    EACH (i, count) {
        Row *line = row_of(rows, i);
        *line = shared;
        line->value = value ? value[i] : 0;
        line->rate = rate ? rate[i] : 0;
        line->lower = lower[i];
        line->upper = upper[i];
        line->weight = weight[i];
        line->joint = box ? i : -1;
        line->code = i;
        memcpy(line->jacobian, row(jacobian, i), sizeof(double) * size);
    }
    return rows;
}

/* The target as a 4x4 pose. What it leaves open is as the frame is placed. */
static bool read_target(Arena *arena, PyObject *task, const double *placed, double *wanted) {
    PyObject *given = FIELD(task, _target);
    /* A pose is kept in a list of its own: see `_PoseSetting`. */
    Matrix target = PyList_CheckExact(given) ? read_pose(arena, item(arena, given, 0))
                                             : read_matrix(arena, given, -1, -1);
    if (target.rows < 3 || target.rows > 4 || target.columns > 4) refuse(arena, "Expected a pose.");
    bool is_point = target.columns == 1;
    memcpy(wanted, placed, sizeof(double) * 16);
    EACH (i, 3)
        EACH (k, target.columns) wanted[4 * i + (is_point ? 3 : k)] = row(target, i)[k];
    return !is_point;
}

static void measure_frame(const Scene *scene, PyObject *form, PyObject *task, Table rows) {
    Arena *arena = scene->arena;
    PyObject *frame = FIELD(form, frame), *data = FIELD(scene->state, data);
    keep(arena, PyObject_CallFunctionObjArgs(FIELD(form, place), data, frame, NULL));
    Matrix poses = view_matrix(arena, FIELD(scene->state, frame_poses), 12);
    int index = (int)read_number(arena, frame), count;
    const int *axes = read_indices(arena, FIELD(form, axes), 6, &count);
    if (index < 0 || index >= poses.rows || count != rows.count) refuse(arena, "A form is wrong.");

    const double *pose = row(poses, index), *origin = pose + 9;
    double placed[16] = {0}, wanted[16], error[6];
    EACH (column, 4)
        EACH (i, 3) placed[4 * i + column] = pose[3 * column + i];
    bool has_attitude = read_target(arena, task, placed, wanted);
    displacement(wanted, placed, error);

    /* Only the columns from the first joint that moves the frame to the last are worked on. */
    const double *moved_by = VECTOR(form, moved_by, scene->size);
    int first = 0, end = scene->size;
    while (first < end && !moved_by[first]) first++;
    while (end > first && !moved_by[end - 1]) end--;
    Matrix jacobian = blank(arena, 6, end - first);
    EACH (i, 6)
        EACH (j, jacobian.columns) {
            row(jacobian, i)[j] = moved_by[first + j] * row(scene->kinematics.twists, i)[first + j];
        }
    shift(jacobian, origin);
    if (has_attitude) turn_error_jacobian(error + 3, jacobian);
    EACH (i, count) {
        Row *line = row_of(rows, i);
        line->value = error[axes[i]];
        memset(line->jacobian, 0, sizeof(double) * scene->size);
        memcpy(line->jacobian + first, row(jacobian, axes[i]), sizeof(double) * jacobian.columns);
    }
}

static const int *read_entries(const Scene *scene, PyObject *form, int count) {
    Arena *arena = scene->arena;
    int given;
    const int *entries =
        read_indices(arena, FIELD(form, entries), scene->kinematics.entries, &given);
    if (given != count) refuse(arena, "A form is wrong.");
    return entries;
}

static void measure_posture(const Scene *scene, PyObject *form, Table rows) {
    Arena *arena = scene->arena;
    const int *entries = read_entries(scene, form, rows.count);
    PyObject *configuration = keep(arena, PyObject_CallNoArgs(FIELD(form, target)));
    const double *target = read_vector(arena, configuration, scene->kinematics.entries);
    const double *is_continuous = VECTOR(form, is_continuous, rows.count);
    EACH (i, rows.count) {
        const double *now = scene->kinematics.q + entries[i], *then = target + entries[i];
        if (is_continuous[i] && entries[i] + 1 < scene->kinematics.entries) {
            double sine = then[0] * now[1] - then[1] * now[0];
            row_of(rows, i)->value = atan2(sine, then[0] * now[0] + then[1] * now[1]);
        } else {
            row_of(rows, i)->value = now[0] - then[0];
        }
    }
}

static void measure_ranges(const Scene *scene, PyObject *form, Table rows) {
    const int *entries = read_entries(scene, form, rows.count);
    EACH (i, rows.count) row_of(rows, i)->value = scene->kinematics.q[entries[i]];
}

/* Replaces the template by a row for each contact. Returns false if coal has to measure any. */
static bool measure_pairs(const Scene *scene, PyObject *form, Table *rows) {
    Arena *arena = scene->arena;
    PyObject *frames = CALL(form, obstacle_frames, scene->state);
    if (frames == Py_None || rows->count != 1) return false;
    const Row *template = row_of(*rows, 0);
    /* `KeepOut._warning_time` and `Pass.memory`. */
    double stopping = NUMBER(scene->state, stopping), period = NUMBER(scene->state, dt);
    double time = larger(stopping + 0.1, 1 / larger(template->gain, 1));
    int use = scene->kinematics.lead > 0 && stopping == 0 ? RECALL : REMEMBER;
    if (use == RECALL && CALL(FIELD(form, pairs), speeds_up, scene->state) == Py_True) return false;
    Near near;
    if (!find_near(arena, FIELD(FIELD(form, pairs), tables), frames, &scene->kinematics,
                   NUMBER(form, kept), NUMBER(form, horizon), time, period, use, &near))
        return false;
    if (near.left_count) return false;
    Matrix least = view_matrix(arena, FIELD(form, least), 1);
    *rows = blank_table(arena, near.count, scene->size);
    EACH (i, near.count) {
        Row *line = row_of(*rows, i);
        int pair = (int)near.codes[i] / MOST_ROWS;
        if (pair >= least.rows) refuse(arena, "A form is wrong.");
        *line = *template;
        line->value = near.distance[i];
        line->lower = least.at[pair];
        line->rate = near.approach[i];
        line->code = near.codes[i];
        memcpy(line->jacobian, row(near.jacobian, i), sizeof(double) * scene->size);
    }
    return true;
}

/* Adds a feed-forward of the task's to the rates, and its way over the delay to the errors: see
 * `_fed_forward` in tasks/_measuring.py. Returns false if it has the wrong size. */
static bool feed_forward(Arena *arena, PyObject *given, double speeding, double moving,
                         Table rows) {
    if (given == Py_None || speeding == 0) return true;
    if (!fits_rows(given, rows.count)) return false;
    const double *values = read_per_row(arena, given, rows.count);
    EACH (i, rows.count) {
        Row *line = row_of(rows, i);
        line->rate += speeding * values[i];
        line->value -= line->has_value * moving * values[i];
    }
    return true;
}

static bool feed_forward_of(const Scene *scene, PyObject *task, Table rows) {
    Arena *arena = scene->arena;
    double delay = scene->delay, lead = scene->kinematics.lead + delay;
    return feed_forward(arena, FIELD(task, _rate), 1, delay, rows) &&
           feed_forward(arena, FIELD(task, _acceleration), lead, delay * delay / 2, rows);
}

/* Returns false, and adds nothing, if only Python can measure the task now, or say what is wrong.
 */
static bool measure_forms(const Scene *scene, PyObject *task, PyObject *forms, Group *group) {
    Arena *arena = scene->arena;
    EACH (k, length_of(arena, forms)) {
        PyObject *form = item(arena, forms, k);
        Matrix template = view_lines(arena, FIELD(form, template));
        if (template.columns != ROW_WIDTH + scene->size) refuse(arena, "A form is wrong.");
        Table rows = {.numbers = template.at, .count = template.rows, .size = scene->size};
        int kind = (int)NUMBER(form, kind);
        rows.numbers = duplicate(arena, template.at, template.rows * template.columns);
        if (kind == FRAME) measure_frame(scene, form, task, rows);
        if (kind == POSTURE) measure_posture(scene, form, rows);
        if (kind == RANGES) measure_ranges(scene, form, rows);
        /* What follows concerns a task's first term alone. */
        if (k == 0) {
            PyObject *weight = FIELD(task, _weight);
            if (kind == PAIRS && !measure_pairs(scene, form, &rows)) return false;
            if (!feed_forward_of(scene, task, rows)) return false;
            /* An edit in place announces nothing. */
            const double *weights = read_per_row(arena, weight, rows.count);
            EACH (i, rows.count) row_of(rows, i)->weight = weights[i];
        }
        add_term(arena, group, FIELD(form, term), rows);
    }
    return length_of(arena, forms) > 0;
}

/* `_inset` in tasks/_measuring.py. */
static void inset(Table rows, double margin) {
    EACH (i, rows.count) {
        Row *line = row_of(rows, i);
        double width = line->upper - line->lower;
        double step = width == 0 ? -margin : smaller(margin, width / 2);
        line->lower += step;
        line->upper = larger(line->upper - step, line->lower);
        line->is_equality = false;
    }
}

/* Whether a part of a task's answer is a quantity that needs no converting, and has no fault. */
static bool is_plain(const Scene *scene, PyObject *entry, PyObject *part, PyObject *weight) {
    Arena *arena = scene->arena;
    PyObject *classes = FIELD(entry, classes), *class = (PyObject *)Py_TYPE(part);
    if (class != item(arena, classes, 1) && class != item(arena, classes, 2)) return false;
    if (class == item(arena, classes, 2) && NUMBER(part, emphasis) != 1) return false;
    PyArrayObject *jacobian = (PyArrayObject *)FIELD(part, jacobian);
    return PyArray_Check((PyObject *)jacobian) && PyArray_NDIM(jacobian) == 2 &&
           PyArray_DIM(jacobian, 1) == scene->size &&
           fits_rows(weight, (int)PyArray_DIM(jacobian, 0));
}

/* `terms_in`. Returns false, and adds nothing, if Python has to convert the answer or refuse it. */
static bool take_answer(const Scene *scene, PyObject *entry, PyObject *given, Group *group) {
    Arena *arena = scene->arena;
    PyObject *task = FIELD(entry, task), *weight = FIELD(task, _weight);
    PyObject *classes = FIELD(entry, classes), *traits = FIELD(task, _traits);
    bool is_several = PyList_CheckExact(given) || PyTuple_CheckExact(given);
    int count = is_several ? length_of(arena, given) : 1;
    EACH (k, count) {
        if (!is_plain(scene, entry, is_several ? item(arena, given, k) : given, weight))
            return false;
    }
    EACH (k, count) {
        PyObject *part = is_several ? item(arena, given, k) : given;
        PyObject *term = new_instance(arena, item(arena, classes, 0));
        SET_FIELD(term, task, task);
        SET_FIELD(term, quantity, part);
        SET_FIELD(term, weight, weight);
        SET_FIELD(term, curved, FIELD(traits, curved));
        SET_FIELD(term, scale, FIELD(traits, scale));
        bool is_measured = (PyObject *)Py_TYPE(part) == item(arena, classes, 2);
        Table rows = rows_of_term(arena, term, is_measured, scene->size);
        bool is_equality =
            rows.count ? row_of(rows, 0)->is_equality : !is_measured || FLAG(part, equality);
        double margin = k || FLAG(traits, applies_margin) ? 0 : NUMBER(task, _margin);
        if (k == 0 && !feed_forward_of(scene, task, rows)) return false;
        if (margin) inset(rows, margin), is_equality = false;
        bool curved = FLAG(traits, curved), has_value = FIELD(part, value) != Py_None;
        SET_FIELD(term, is_curved_equality, curved && is_equality ? Py_True : Py_False);
        SET_FIELD(term, is_curved_limit, curved && has_value && !is_equality ? Py_True : Py_False);
        add_term(arena, group, term, rows);
    }
    return true;
}

static void add_terms(Arena *arena, Group *group, PyObject *terms, int size) {
    EACH (k, length_of(arena, terms)) {
        PyObject *term = item(arena, terms, k);
        add_term(arena, group, term, rows_of_term(arena, term, true, size));
    }
}

static void measure_entry(const Scene *scene, PyObject *entry, Group *group) {
    Arena *arena = scene->arena;
    PyObject *task = FIELD(entry, task);
    if (FIELD(task, _revision) != FIELD(entry, revision)) CALL(entry, compile, scene->state);
    if (measure_forms(scene, task, FIELD(entry, forms), group)) return;
    PyObject *given = CALL(entry, ask, scene->state);
    if (take_answer(scene, entry, given, group)) return;
    PyObject *terms = PyObject_CallMethodObjArgs(entry, NAME(terms_in), given, scene->state, NULL);
    add_terms(arena, group, keep(arena, terms), scene->size);
}

PyObject *measure(Arena *arena, PyObject *const *arguments) {
    PyObject *class = arguments[0], *groups = arguments[1], *state = arguments[2];
    Scene scene = {.arena = arena, .state = state, .delay = NUMBER(state, delay)};
    scene.kinematics = read_kinematics(arena, state);
    scene.size = scene.kinematics.twists.columns;
    PyObject *tables = keep(arena, PyList_New(0));
    EACH (index, length_of(arena, groups)) {
        PyObject *entries = FIELD(item(arena, groups, index), entries);
        Mark mark = arena->top;
        Group group = {.terms = keep(arena, PyList_New(0))};
        EACH (k, length_of(arena, entries)) measure_entry(&scene, item(arena, entries, k), &group);
        PyObject *table =
            new_table(arena, class, group.parts, group.count, scene.size, group.terms);
        if (PyList_Append(tables, table)) refuse(arena, "");
        release(arena, mark);
    }
    return Py_NewRef(tables);
}

PyObject *table_of(Arena *arena, PyObject *const *arguments) {
    PyObject *class = arguments[0], *terms = arguments[1];
    int size = (int)read_number(arena, arguments[2]);
    Group group = {.terms = keep(arena, PyList_New(0))};
    add_terms(arena, &group, terms, size);
    return Py_NewRef(new_table(arena, class, group.parts, group.count, size, group.terms));
}

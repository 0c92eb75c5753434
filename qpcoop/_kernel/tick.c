/* Twin of `Resolver` in control/_resolver.py, and of the look ahead in control/_governor.py. */
#include "tick.h"

#define BEND_SMOOTHING 0.05
enum { AIM, FOLLOW, NEAREST, ATTEMPT, NEWTON };

static double *optional(Arena *arena, PyObject *array, int count) { return array == Py_None ? NULL : read_vector(arena, array, count); }
static double number_at(Arena *arena, PyObject *parts, int index) { return read_number(arena, item(arena, parts, index)); }

static Law read_law(Arena *arena, PyObject *law, int size) {
    return (Law){number_at(arena, law, 0), number_at(arena, law, 1), number_at(arena, law, 2), number_at(arena, law, 3),
                 optional(arena, item(arena, law, 4), size), number_at(arena, law, 5), item(arena, law, 6) == Py_True};
}

static Kinematics read_kinematics(Arena *arena, PyObject *parts, int size) {
    Matrix q = read_matrix(arena, item(arena, parts, 1), -1, 1), twists = read_matrix(arena, item(arena, parts, 4), 6, size);
    return (Kinematics){number_at(arena, parts, 0), q.at, read_vector(arena, item(arena, parts, 2), size), q.rows,
                        view_matrix(arena, item(arena, parts, 3), 12), twists};
}

static Terms joined(Arena *arena, Terms first, Terms second) {
    if (!second.count) return first;
    Terms both = {NEW(arena, Term, first.count + second.count), first.count + second.count};
    if (first.count) memcpy(both.at, first.at, sizeof(Term) * first.count);
    memcpy(both.at + first.count, second.at, sizeof(Term) * second.count);
    return both;
}

/* Twin of `Newton._terms` in planning/_newton.py. Notes the largest error. */
static Terms standing(Terms terms, double gain, double *worst) {
    Terms kept = {terms.at, 0};
    EACH(k, terms.count) if (terms.at[k].value) {
        Term term = terms.at[k];
        EACH(i, term.jacobian.rows) *worst = larger(*worst, fabs(term.value[i] - clip(term.value[i], term.lower[i], term.upper[i])));
        term.gain = gain, term.rate = NULL, kept.at[kept.count++] = term;
    }
    return kept;
}

static Terms with_rows(Tick *tick, Terms terms) {
    EACH(k, terms.count) apply_law(tick, &terms.at[k]), tick->declined |= !is_sound(&terms.at[k]);
    return terms;
}

/* The ramp's QPs only project a point, and are no level, so they are solved here. */
typedef struct { Backend backend, *fallback; } Projector;
static bool project_here(Backend *base, Arena *arena, const QP *qp, int slot, double *y, double *multipliers) {
    Backend *fallback = ((Projector *)base)->fallback;
    (void)slot;
    return finish(arena, qp, NEW(arena, bool, qp->normals.rows), 0, y, multipliers) || fallback->solve(fallback, arena, qp, FALLBACK_SLOT, y, multipliers);
}

/* Adds the precautions along the way, and returns the bend there. */
static double look_ahead(Tick *tick, PyObject *probes, Terms present, const double *velocity, Terms *precautions) {
    Arena *arena = tick->arena;
    double bend = 0;
    EACH(index, length_of(arena, probes)) {
        PyObject *probe = item(arena, probes, index);
        Kinematics ahead = read_kinematics(arena, item(arena, probe, 0), tick->size);
        double stopping = tick->law.stopping, *back = read_vector(arena, item(arena, probe, 3), tick->size), gain = number_at(arena, probe, 4);
        tick->law.stopping = number_at(arena, probe, 5);
        Terms walls = measure(tick, item(arena, probe, 1), &ahead, NULL), kept = {walls.at, 0};
        tick->law.stopping = stopping;
        EACH(k, walls.count) if (is_range(&walls.at[k]) && walls.at[k].flags & CURVED) {
            kept.at[kept.count] = keeping(tick, &walls.at[k], back, gain > 0 ? gain : gain_of(tick, &walls.at[k]));
            tick->declined |= !is_sound(&kept.at[kept.count++]);
        }
        *precautions = joined(arena, *precautions, kept);
        if (item(arena, probe, 2) != Py_None) bend = bend_of(tick, present, measure(tick, item(arena, probe, 2), &ahead, NULL), velocity, ahead.lead);
    }
    return bend;
}

static Terms slowed_by_bend(Tick *tick, double bend) {
    Term *term = NEW(tick->arena, Term, 1);
    double *numbers = NEW(tick->arena, double, 3 * tick->size);
    *term = (Term){tick->identity, NULL, numbers, numbers + tick->size, NULL, numbers + 2 * tick->size, .flags = BOX};
    EACH(j, tick->size) term->upper[j] = tick->law.limit[j] / bend, term->lower[j] = -term->upper[j], term->weight[j] = 1;
    return with_rows(tick, (Terms){term, 1});
}

/* See `native_tick` in control/_blocks.py. */
PyObject *run_tick(Arena *arena, PyObject *const *arguments) {
    PyObject *blocks = arguments[0], *level_blocks = arguments[1], *terms = arguments[3], *follow = arguments[6], *sight = arguments[7];
    arena->declines = sight != Py_None; /* A user's weight or rate may have the wrong size. */
    Matrix lower = read_matrix(arena, item(arena, terms, 0), -1, 1);
    int size = lower.rows, count = length_of(arena, level_blocks), strained = -1, failed = -1;
    Tick tick = {arena, size, identity_of(arena, size), read_law(arena, arguments[2], size), false};
    Context context = read_context(arena, arguments[5], count, size);
    int mode = (int)number_at(arena, follow, 0);
    Reach reach = {0};
    double *errors = NULL;
    if (mode == NEWTON) errors = NEW(arena, double, count + 1), mode = AIM;
    if (mode != AIM) reach = (Reach){read_vector(arena, item(arena, follow, 1), size), number_at(arena, follow, 2), optional(arena, item(arena, follow, 3), size)};

    Kinematics here, *kinematics = NULL;
    Sheet sheet = {RAW(arena, double, 512), 0, 512};
    if (sight != Py_None) here = read_kinematics(arena, item(arena, sight, 0), size), kinematics = &here, tick.moving = item(arena, sight, 1);
    Terms hard = measure(&tick, item(arena, blocks, 0), kinematics, &sheet);
    Terms present = hard = with_rows(&tick, errors ? standing(hard, number_at(arena, follow, 1), errors) : hard);
    Terms precautions = with_rows(&tick, measure(&tick, item(arena, blocks, 1), NULL, NULL));
    Terms slowdowns = with_rows(&tick, measure(&tick, item(arena, blocks, 2), NULL, NULL));
    Rows *levels = NEW(arena, Rows, count);
    EACH(k, count) {
        Terms own = measure(&tick, item(arena, level_blocks, k), kinematics, &sheet);
        own = with_rows(&tick, errors ? standing(own, number_at(arena, follow, 2), errors + k + 1) : own);
        levels[k] = stack_terms(&tick, own);
        if (kinematics && tick.law.limit) present = joined(arena, present, own);
    }
    double bend = kinematics ? look_ahead(&tick, item(arena, sight, 2), present, reach.last, &precautions) : 0;
    if (kinematics && tick.law.limit) {
        bend = number_at(arena, sight, 3) - (bend - number_at(arena, sight, 3)) * expm1(-tick.law.period / BEND_SMOOTHING);
        if (bend > 1e-3) slowdowns = joined(arena, slowed_by_bend(&tick, bend), slowdowns);
    }
    double *unsagged = kinematics ? optional(arena, item(arena, sight, 4), size) : NULL;
    if (unsagged) EACH(k, hard.count) if (is_range(&hard.at[k]))
        precautions = joined(arena, precautions, (Terms){(Term[]){keeping(&tick, &hard.at[k], unsagged, hard.at[k].gain)}, 1});
    if (tick.declined) Py_RETURN_NONE;

    Terms held = joined(arena, hard, precautions);
    Region region = {.lower = lower.at, .upper = read_vector(arena, item(arena, terms, 1), size)}, speeds = unbounded(arena, size);
    double *given = optional(arena, item(arena, terms, 2), size), tolerance = number_at(arena, terms, 3), *x = NEW(arena, double, size);
    bool outside = false, missed = false;
    if (mode != ATTEMPT) {
        sort_hard(&tick, joined(arena, held, slowdowns), &region, &speeds);
        if (given) EACH(j, size) if (!isnan(given[j])) region.lower[j] = region.upper[j] = given[j];
        failed = solve_cascade(arena, &context.backend, levels, count, region, speeds, item(arena, terms, 4) == Py_True, number_at(arena, terms, 5),
                               read_damping(arena, arguments[4], count), context.inherited, x, &strained);
        EACH(k, hard.count) outside |= is_outside(&tick, &hard.at[k], tolerance), missed |= breaks(&tick, &hard.at[k], x, tolerance);
    }
    double *aim = x, share = 1;
    if (mode == FOLLOW) share = smooth_share(view_vector(arena, item(arena, follow, 4), size + 2), reach.last, x, reach.period, size);
    if (strained < 0) share = 1;
    int exact = share < 1 ? (int)smaller(larger(strained, number_at(arena, follow, 5)), count) : 0;
    if (mode > FOLLOW || (mode == FOLLOW && (share < 1 || load_of(reach, x, size) > 1))) {
        Projector projector = {{project_here}, &context.backend};
        Ramp ramp = {arena, &projector.backend, size, reach, stack_terms(&tick, held)};
        if (mode == ATTEMPT && (!count || !reach.change)) refuse(arena, "Expected a level and a limit.");
        if (mode > FOLLOW) x = mode == NEAREST ? nearest_like(&ramp, x, levels, count) : best_attempt(&ramp, levels[0]);
        if (share < 1) x = calmed(&ramp, x, levels, exact, share);
        if (mode == FOLLOW && load_of(reach, x, size) > 1) {
            x = toward(&ramp, x, levels, count);
            if (share < 1 && item(arena, terms, 4) == Py_True) x = restrained(&ramp, x, levels, exact, share);
            EACH(k, hard.count) missed |= breaks(&tick, &hard.at[k], x, tolerance);
        }
    }
    if (errors) sheet = (Sheet){errors, count + 1};
    PyObject *parts[] = {new_vector(x, size), failed < 0 ? Py_NewRef(Py_None) : PyLong_FromLong(failed), PyBool_FromLong(missed), PyBool_FromLong(outside),
                         PyLong_FromLong(strained), missed ? new_vector(aim, size) : Py_NewRef(Py_None), PyFloat_FromDouble(bend),
                         PyBytes_FromStringAndSize((const char *)sheet.at, sizeof(double) * sheet.count), PyFloat_FromDouble(dot(x, x, size)),
                         new_vector(x, size)};
    return new_tuple(parts, sizeof parts / sizeof *parts);
}

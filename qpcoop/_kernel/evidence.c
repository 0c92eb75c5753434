/* Twin of control/tick/_evidence.py. */
#include "tick.h"

#define JUMP 0.02
#define PUSH 1.0
#define CREEP 0.02
#define FAR 0.05
#define BATCH 24
#define DEVIATIONS 4.0
#define FILTERING 0.05
#define MEDIAN_OF_UNIT_NOISE (0.6745 * sqrt(20))

/* `Verdict`. */
enum { WILD = 1, REPEATED = 2, STALLED = 4 };

/* A line of `Evidence.numbers`. */
typedef struct {
    double offset, band, peak, roamed, unanswered, waited, is_wild, is_stalled;
} Joint;

/* The median size of the second difference of one joint's part of a batch. */
static double roughness_of(Matrix batch, int joint) {
    double sorted[BATCH - 2];
    EACH (i, BATCH - 2) {
        double before = row(batch, i + 1)[joint] - row(batch, i)[joint];
        double size = fabs(row(batch, i + 2)[joint] - row(batch, i + 1)[joint] - before);
        int place = i;
        for (; place && sorted[place - 1] > size; place--) sorted[place] = sorted[place - 1];
        sorted[place] = size;
    }
    return sorted[(BATCH - 2) / 2];
}

static void learn_noise(Arena *arena, PyObject *evidence, Joint *joints, int size,
                        const double *move, const double *velocity, double period) {
    Matrix moves = view_matrix(arena, FIELD(evidence, moves), size);
    Matrix surprises = view_matrix(arena, FIELD(evidence, surprises), size);
    int count = (int)NUMBER(evidence, count);
    if (moves.rows != BATCH || surprises.rows != BATCH || count < 0 || count >= BATCH)
        refuse(arena, "A batch has the wrong size.");
    EACH (j, size) {
        row(moves, count)[j] = move[j];
        row(surprises, count)[j] = move[j] - velocity[j] * period;
    }
    SET_FIELD(evidence, count, keep(arena, PyLong_FromLong((count + 1) % BATCH)));
    if (count + 1 < BATCH) return;
    /* Rough commands show in the moves, and lag in the surprises. Only noise shows in both. */
    EACH (j, size) {
        double noise =
            smaller(roughness_of(moves, j), roughness_of(surprises, j)) / MEDIAN_OF_UNIT_NOISE;
        bool credible = noise > 1e-9 && noise < JUMP / 2;
        joints[j].band = credible ? larger(DEVIATIONS * noise, 0.9 * joints[j].band) : 0;
    }
}

/* The joint is between where it was last seen and where it has been sent since. */
static bool is_wild(const Joint *joint, double move, double predicted, double period) {
    double lowest = smaller(0, smaller(predicted, joint->unanswered));
    double highest = larger(0, larger(predicted, joint->unanswered));
    return fabs(excess(move, lowest, highest)) >
           JUMP + 2 * joint->band + (joint->peak + PUSH) * period;
}

PyObject *weigh(Arena *arena, PyObject *const *arguments) {
    PyObject *evidence = arguments[0];
    Matrix numbers = view_matrix(arena, FIELD(evidence, numbers), sizeof(Joint) / sizeof(double));
    Joint *joints = (Joint *)numbers.at;
    int size = numbers.rows, verdict = 0;
    const double *move = read_vector(arena, arguments[1], size);
    const double *velocity = read_vector(arena, arguments[2], size);
    double period = read_number(arena, arguments[3]), patience = NUMBER(evidence, patience);
    bool wary = arguments[4] == Py_True, sets_points = FLAG(evidence, sets_points);

    EACH (j, size) {
        Joint *joint = &joints[j];
        double way = velocity[j] * period;
        joint->peak = larger(fabs(velocity[j]), joint->peak * PATIENCE / (PATIENCE + period));
        if (sets_points || fabs(velocity[j]) > CREEP) joint->unanswered += way;
        joint->is_wild = wary && is_wild(joint, move[j], joint->offset + way, period);
        if (joint->is_wild) verdict = WILD;
    }
    if (verdict) {
        EACH (j, size) joints[j].offset += velocity[j] * period;
        return PyLong_FromLong(verdict);
    }

    bool changed = largest(move, size) > 0, alive = FLAG(evidence, alive);
    if (changed && !alive) SET_FIELD(evidence, alive, Py_True);
    EACH (j, size) {
        Joint *joint = &joints[j];
        joint->roamed += move[j];
        bool stands = fabs(joint->roamed) <= 2 * joint->band;
        if (!stands) joint->roamed = joint->unanswered = 0;
        bool overdue = fabs(joint->unanswered) > FAR + 4 * joint->band;
        bool awaited = fabs(velocity[j]) > CREEP || overdue || fabs(joint->offset) > joint->band;
        joint->waited = stands ? joint->waited + period * awaited : 0;
        joint->is_stalled = overdue && joint->waited > patience;

        bool bridged = wary && (alive || changed) && move[j] == 0 && awaited &&
                       (overdue || joint->waited <= patience);
        double predicted = joint->offset + velocity[j] * period;
        double doubted = (predicted - move[j]) * (FILTERING / (FILTERING + period));
        joint->offset = bridged ? predicted : clip(doubted, -joint->band, joint->band);
        verdict |= (bridged ? REPEATED : 0) | (joint->is_stalled ? STALLED : 0);
    }
    if (changed || !(verdict & REPEATED))
        learn_noise(arena, evidence, joints, size, move, velocity, period);
    return PyLong_FromLong(verdict);
}

PyObject *too_fast(Arena *arena, PyObject *const *arguments) {
    Matrix joints = view_matrix(arena, FIELD(arguments[0], numbers), sizeof(Joint) / sizeof(double));
    double *wild = read_vector(arena, arguments[1], joints.rows);
    const double *usual = read_vector(arena, arguments[2], joints.rows);
    EACH (j, joints.rows)
        wild[j] = fabs(wild[j]) > larger(((const Joint *)row(joints, j))->peak, fabs(usual[j])) + PUSH;
    if (!largest(wild, joints.rows)) Py_RETURN_NONE;
    return new_vector(wild, joints.rows);
}

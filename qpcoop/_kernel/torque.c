/* Twins of control/torque, and of `motions_of` in control/acceleration/_motion.py. */
#include "tick.h"

/* In _dynamics.py. */
#define SLIDING 0.02
#define BANDWIDTH 50.0
#define OF_FRICTION 2.0
#define OF_BIAS 0.25
#define OF_STRENGTH 0.1
#define BRAKING 20.0
/* In _reckoning.py. */
#define SURPRISE 0.3
/* In _laws.py. */
#define QUICKEST 0.15
#define TIGHT 50.0
#define BRAKING_SHARE 0.5
#define CLOSING_SHARE 0.125
#define RETURN 0.1
#define CURVATURE 2e-4

/* A line of `Dynamics.numbers`. */
typedef struct {
    double friction, damping, is_active, strength, has_limit, swing;
    double bias, weight, spare, residual, felt;
    double assumed, opposed, yielding, rest;
    double velocity, acceleration;
} Motor;

typedef struct {
    Motor *at;
    int size;
} Motors;

static Motors read_motors(Arena *arena, PyObject *dynamics) {
    Matrix numbers = view_matrix(arena, FIELD(dynamics, numbers), sizeof(Motor) / sizeof(double));
    return (Motors){.at = (Motor *)numbers.at, .size = numbers.rows};
}

static Matrix read_mobility(Arena *arena, PyObject *dynamics, int size) {
    Matrix mobility = view_matrix(arena, FIELD(dynamics, mobility), size);
    if (mobility.rows != size) refuse(arena, "An array has the wrong shape.");
    return mobility;
}

static inline double rate_against(const Row *line, const double *velocity, int size) {
    return dot(line->jacobian, velocity, size) - line->rate;
}

PyObject *motions_of(Arena *arena, PyObject *const *arguments) {
    Tables tables = read_tables(arena, arguments[0]);
    Tables later = read_tables(arena, arguments[1]);
    Matrix velocity = read_matrix(arena, arguments[2], -1, 1);
    double lead = read_number(arena, arguments[3]);
    if (later.count != tables.count) refuse(arena, "Expected as many tables later.");
    PyObject *motions = keep(arena, PyList_New(0));
    EACH (k, tables.count) {
        Table now = tables.at[k];
        Table then = later.at[k];
        if (now.size != velocity.rows || then.size != now.size)
            refuse(arena, "The tables differ in width.");
        Matrix motion = zeros(arena, 2, now.count);
        int next = 0; /* Rows keep their order, so each search starts after the last match. */
        EACH (i, now.count) {
            const Row *line = row_of(now, i);
            double rate = row(motion, 0)[i] = rate_against(line, velocity.at, now.size);
            EACH (tried, then.count) {
                const Row *other = row_of(then, (next + tried) % then.count);
                if (other->term != line->term || other->code != line->code) continue;
                row(motion, 1)[i] = (rate_against(other, velocity.at, now.size) - rate) / lead;
                next += tried + 1;
                break;
            }
        }
        if (PyList_Append(motions, keep(arena, new_matrix(motion)))) refuse(arena, "");
    }
    return Py_NewRef(motions);
}

/* Of a positive definite matrix, in place, by Gauss and Jordan. It needs no pivoting. */
static void invert(Matrix matrix) {
    EACH (k, matrix.rows) {
        double *pivot = row(matrix, k);
        double inverse = 1 / pivot[k];
        pivot[k] = 1;
        EACH (j, matrix.columns) pivot[j] *= inverse;
        EACH (i, matrix.rows) {
            if (i == k) continue;
            double factor = row(matrix, i)[k];
            row(matrix, i)[k] = 0;
            add_scaled(row(matrix, i), -factor, pivot, matrix.columns);
        }
    }
}

PyObject *observe(Arena *arena, PyObject *const *arguments) {
    Motors motors = read_motors(arena, arguments[0]);
    int size = motors.size;
    const double *bias = read_vector(arena, arguments[1], size);
    const double *weight = read_vector(arena, arguments[2], size);
    const double *velocity = read_vector(arena, arguments[3], size);
    const double *felt = read_optional(arena, arguments[4], size);
    double period = read_number(arena, arguments[5]);
    Matrix inertia = read_matrix(arena, FIELD(arguments[0], inertia), size, size);
    Matrix mobility = read_mobility(arena, arguments[0], size);
    memcpy(mobility.at, inertia.at, sizeof(double) * size * size);
    invert(mobility);
    if (FLAG(arguments[0], expects)) {
        double share = smaller(-expm1(-BANDWIDTH * period), QUICKEST);
        double *unexpected = RAW(arena, double, size);
        EACH (j, size)
            unexpected[j] =
                (velocity[j] - motors.at[j].velocity) / period - motors.at[j].acceleration;
        EACH (j, size) {
            Motor *joint = &motors.at[j];
            double sample = joint->assumed + dot(row(inertia, j), unexpected, size);
            joint->residual += share * (sample * joint->is_active - joint->residual);
            if (felt) joint->felt += share * (felt[j] * joint->is_active - joint->felt);
        }
    }
    EACH (j, size) {
        Motor *joint = &motors.at[j];
        double sliding =
            larger(SLIDING, joint->friction * row(mobility, j)[j] * period / (2 * QUICKEST));
        joint->bias =
            bias[j] + joint->friction * tanh(velocity[j] / sliding) + joint->damping * velocity[j];
        joint->weight = weight[j];
        joint->spare = larger(joint->strength - joint->has_limit * fabs(weight[j]),
                              OF_STRENGTH * joint->strength);
        joint->spare = smaller(joint->spare, joint->swing);
        joint->velocity = velocity[j];
    }
    Py_RETURN_NONE;
}

/* How long a joint would take to stop from a unit of speed. */
static inline double slowness_of(const Motor *joint, Matrix mobility, int index) {
    return 1 / (BRAKING_SHARE * row(mobility, index)[index] * joint->spare);
}

PyObject *apportion(Arena *arena, PyObject *const *arguments) {
    Motors motors = read_motors(arena, arguments[0]);
    int size = motors.size;
    Matrix mobility = read_mobility(arena, arguments[0], size);
    const double *borne = read_optional(arena, arguments[1], size);
    bool is_felt = PyObject_IsTrue(arguments[2]) > 0;
    bool is_firm = PyObject_IsTrue(arguments[3]) > 0;
    double braking = smaller(BRAKING, QUICKEST / read_number(arena, arguments[4]));
    double *pushes = RAW(arena, double, size);
    double load = 1;
    EACH (j, size) {
        Motor *joint = &motors.at[j];
        joint->assumed = joint->residual - (borne ? borne[j] : 0);
        double error = (is_felt ? joint->residual : joint->assumed) - joint->felt;
        double most = OF_FRICTION * joint->friction + OF_BIAS * fabs(joint->bias) +
                      OF_STRENGTH * joint->strength;
        most = larger(most, (1 - joint->has_limit) * BRAKING_SHARE * joint->strength);
        pushes[j] =
            clip(excess(error, -most, most), smaller(joint->assumed, 0), larger(joint->assumed, 0));
        if (is_firm) pushes[j] = 0;
        joint->opposed = joint->assumed - pushes[j];
        joint->rest = -braking * joint->velocity * joint->is_active;
        load = larger(load, fabs(joint->rest) * slowness_of(joint, mobility, j));
    }
    EACH (j, size) {
        motors.at[j].yielding = dot(row(mobility, j), pushes, size);
        motors.at[j].rest /= load;
    }
    return PyBool_FromLong(largest(pushes, size) > 0);
}

/* `_abilities`, for one row. */
static double ability_of(const double *jacobian, Motors motors, Matrix mobility) {
    double load = 1e-9;
    double reach = 0;
    EACH (j, motors.size) {
        if (jacobian[j] == 0) continue;
        load = larger(load, fabs(jacobian[j]) / motors.at[j].spare);
        reach += jacobian[j] * dot(row(mobility, j), jacobian, motors.size);
    }
    return larger(reach / load, 1e-9);
}

/* `_most_gained`. */
static double most_gained(double distance, double speed, double gain, double tight, double ability,
                          double returning) {
    if (!(distance < INFINITY)) return INFINITY;
    double root = sqrt(1 + 2 * gain * gain * larger(distance, 0) / ability);
    double allowed = 2 * gain * distance / (1 + root);
    return tight * (larger(allowed, -returning) - speed) -
           (allowed > -returning) * gain / root * speed;
}

static void write_table(Arena *arena, Table table, Matrix motion, const double *abilities,
                        const double *origin, double period) {
    double tight = smaller(TIGHT, 2 * QUICKEST / period);
    double *closings = RAW(arena, double, table.count);
    /* `_tracking`. The rows of a term lie together. */
    for (int first = 0, end = 0; first < table.count; first = end) {
        double closing = INFINITY;
        for (; end < table.count && row_of(table, end)->term == row_of(table, first)->term; end++) {
            const Row *line = row_of(table, end);
            double error = line->lower == line->upper ? fabs(line->value - line->lower) : 0;
            closing = smaller(closing, clip(line->gain, 1e-9, QUICKEST / period) / 2);
            if (error > 0)
                closing = smaller(closing, sqrt(2 * CLOSING_SHARE * abilities[end] / error));
        }
        for (int i = first; i < end; i++) closings[i] = closing;
    }
    EACH (i, table.count) {
        Row *line = row_of(table, i);
        double gain = clip(line->gain, 1e-9, QUICKEST / period);
        double rate = row(motion, 0)[i];
        double least, most;
        if (!line->has_value) {
            least = tight * (line->lower - rate);
            most = tight * (line->upper - rate);
        } else if (line->lower == line->upper) {
            least = most = -2 * gain * (rate + closings[i] * (line->value - line->lower));
        } else {
            double ability = BRAKING_SHARE * abilities[i];
            double returning = RETURN * line->scale;
            least = -most_gained(line->value - line->lower, -rate, gain, tight, ability, returning);
            most = most_gained(line->upper - line->value, rate, gain, tight, ability, returning);
            if (least > most) least = most = (least + most) / 2;
        }
        double given = row(motion, 1)[i] + dot(line->jacobian, origin, table.size);
        line->least = least - given;
        line->most = most - given;
        line->curvature = line->is_curved * line->scale * CURVATURE;
    }
}

PyObject *write_accelerations(Arena *arena, PyObject *const *arguments) {
    Tables tables = read_tables(arena, arguments[0]);
    Motors motors = read_motors(arena, arguments[2]);
    Matrix mobility = read_mobility(arena, arguments[2], motors.size);
    double period = read_number(arena, arguments[3]);
    double *origin = RAW(arena, double, motors.size);
    EACH (k, tables.count) {
        Table table = tables.at[k];
        if (table.size != motors.size) refuse(arena, "The tables differ in width.");
        Matrix motion = read_matrix(arena, item(arena, arguments[1], k), 2, table.count);
        double *abilities = RAW(arena, double, table.count);
        EACH (i, table.count)
            abilities[i] = ability_of(row_of(table, i)->jacobian, motors, mobility);
        EACH (j, motors.size) origin[j] = motors.at[j].rest + (k == 0) * motors.at[j].yielding;
        write_table(arena, table, motion, abilities, origin, period);
    }
    Py_RETURN_NONE;
}

PyObject *torque_at_rest(Arena *arena, PyObject *const *arguments) {
    Motors motors = read_motors(arena, arguments[0]);
    Matrix inertia = read_matrix(arena, FIELD(arguments[0], inertia), motors.size, motors.size);
    double *torque = RAW(arena, double, motors.size);
    EACH (i, motors.size) {
        torque[i] = motors.at[i].bias - motors.at[i].opposed;
        EACH (j, motors.size) torque[i] += row(inertia, i)[j] * motors.at[j].rest;
    }
    return new_vector(torque, motors.size);
}

PyObject *clip_torque(Arena *arena, PyObject *const *arguments) {
    Matrix matrix = read_matrix(arena, arguments[0], -1, -1);
    const double *x = read_vector(arena, arguments[1], matrix.columns);
    const double *offset = read_vector(arena, arguments[2], matrix.rows);
    Matrix bounds = read_matrix(arena, arguments[3], 2, matrix.rows);
    double *torque = view_vector(arena, arguments[4], matrix.rows);
    bool passes = false;
    EACH (i, matrix.rows) {
        double wanted = dot(row(matrix, i), x, matrix.columns) + offset[i];
        torque[i] = clip(wanted, row(bounds, 0)[i], row(bounds, 1)[i]);
        passes |= torque[i] != wanted;
    }
    return PyBool_FromLong(passes);
}

PyObject *time_to_stop(Arena *arena, PyObject *const *arguments) {
    Motors motors = read_motors(arena, arguments[0]);
    Matrix mobility = read_mobility(arena, arguments[0], motors.size);
    double longest = 0;
    EACH (j, motors.size)
        longest =
            larger(longest, fabs(motors.at[j].velocity) * slowness_of(&motors.at[j], mobility, j));
    return PyFloat_FromDouble(longest);
}

PyObject *expect(Arena *arena, PyObject *const *arguments) {
    Motors motors = read_motors(arena, arguments[0]);
    double *velocity = read_vector(arena, arguments[1], motors.size);
    double period = read_number(arena, arguments[2]);
    EACH (j, motors.size) {
        Motor *joint = &motors.at[j];
        joint->acceleration = (joint->rest + joint->yielding + velocity[j]) * joint->is_active;
        velocity[j] = joint->velocity + joint->acceleration * period;
    }
    return new_vector(velocity, motors.size);
}

PyObject *doubts_of(Arena *arena, PyObject *const *arguments) {
    Matrix move = read_matrix(arena, arguments[0], -1, 1);
    const double *measured = read_vector(arena, arguments[1], move.rows);
    const double *earlier = read_vector(arena, arguments[2], move.rows);
    double *velocity = view_vector(arena, arguments[3], move.rows);
    const double *acceleration = read_vector(arena, arguments[4], move.rows);
    const double *noise = read_vector(arena, arguments[5], move.rows);
    double period = read_number(arena, arguments[6]);
    Matrix doubts = zeros(arena, 2, move.rows);
    bool is_plain = true;
    EACH (j, move.rows) {
        double allowance = SURPRISE + 3 * fabs(acceleration[j]) * period;
        bool repeats = measured[j] == earlier[j];
        bool is_wild = fabs(measured[j] - velocity[j] - acceleration[j] * period) > allowance &&
                       fabs(measured[j] - move.at[j] / period) > allowance + noise[j] / period;
        row(doubts, 0)[j] = repeats;
        row(doubts, 1)[j] = is_wild;
        velocity[j] = (velocity[j] + acceleration[j] * period + measured[j]) / 2;
        is_plain &= !repeats && !is_wild && move.at[j] != 0;
    }
    if (is_plain) Py_RETURN_NONE;
    return new_matrix(doubts);
}

/* Twin of control/tick/_servo.py. */
#include "tick.h"

#define FOLLOWING_ERROR 0.25
#define EASING 0.05
#define FOR_A_JAM 0.8

/* A line of `Servo.numbers`. */
typedef struct {
    double sag, behind, ahead, lead;
} Servo;

static Servo *view_servos(Arena *arena, PyObject *servo, int *size) {
    Matrix numbers = view_matrix(arena, FIELD(servo, numbers), sizeof(Servo) / sizeof(double));
    *size = numbers.rows;
    return (Servo *)numbers.at;
}

PyObject *follow_servo(Arena *arena, PyObject *const *arguments) {
    int size;
    Servo *servos = view_servos(arena, arguments[0], &size);
    const double *velocity = read_vector(arena, arguments[1], size);
    const double *lead = read_vector(arena, arguments[2], size);
    double period = read_number(arena, arguments[3]), kept = exp(-period / PATIENCE);
    bool learns = arguments[4] == Py_True;
    EACH (j, size) {
        Servo *servo = &servos[j];
        servo->behind = larger(kept * servo->behind + velocity[j] * period, 0);
        servo->ahead = larger(kept * servo->ahead - velocity[j] * period, 0);
        servo->lead = lead[j];
        /* Learnt no faster than the slowest servo follows, the sag cannot make the loop swing. */
        if (learns)
            servo->sag -= (1 - kept) * excess(lead[j] + servo->sag, -servo->ahead, servo->behind);
    }
    return PyFloat_FromDouble(largest(lead, size));
}

/* The speed from which a set-point can stop within some room. */
static double speed_for(double room, double limit, double period) {
    room = larger(room, 1e-9);
    return smaller(room / larger(period, EASING), sqrt(2 * FOR_A_JAM * limit * room));
}

PyObject *servo_speeds(Arena *arena, PyObject *const *arguments) {
    int size;
    const Servo *servos = view_servos(arena, arguments[0], &size);
    const double *pending = read_vector(arena, arguments[1], size);
    const double *limit = read_optional(arena, arguments[2], size);
    double period = read_number(arena, arguments[3]);
    double *slowest = RAW(arena, double, size), *fastest = RAW(arena, double, size);
    EACH (j, size) {
        double lead = servos[j].lead + pending[j], own = limit ? limit[j] : INFINITY;
        slowest[j] = -speed_for(FOLLOWING_ERROR + lead, own, period);
        fastest[j] = speed_for(FOLLOWING_ERROR - lead, own, period);
    }
    PyObject *parts[] = {new_vector(slowest, size), new_vector(fastest, size)};
    return new_tuple(parts, 2);
}

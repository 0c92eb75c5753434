/* Twin of control/tick/_chatter.py. */
#include "bridge.h"

#define NOTICEABLE 0.2
#define SMOOTHING 0.12
#define RELEASE 1.0

PyObject *smooth_share(Arena *arena, PyObject *const *arguments) {
    PyObject *detector = arguments[0];
    Matrix last = read_matrix(arena, arguments[1], -1, 1);
    const double *aim = read_vector(arena, arguments[2], last.rows);
    const double *earlier = OPTIONAL(detector, earlier, last.rows);
    double period = read_number(arena, arguments[3]), reversal = 0;
    EACH (j, earlier ? last.rows : 0) {
        double before = last.at[j] - earlier[j];
        reversal =
            larger(reversal, smaller(fabs(before), (last.at[j] - aim[j]) * copysign(1, before)));
    }
    double smoothing = larger(0, NUMBER(detector, smoothing) - SMOOTHING * period / RELEASE);
    double calm_for = NUMBER(detector, calm_for) + period;
    if (reversal > NOTICEABLE * period) {
        /* One reversal is how every move turns from speeding up to slowing down. */
        if (calm_for < SMOOTHING || smoothing > 0) smoothing = SMOOTHING;
        calm_for = 0;
    }
    SET_NUMBER(detector, smoothing, smoothing);
    SET_NUMBER(detector, calm_for, calm_for);
    SET_FIELD(detector, earlier, arguments[1]);
    return PyFloat_FromDouble(period / (period + smoothing));
}

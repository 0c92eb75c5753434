/* What the files that talk to Python share. */
#ifndef QPCOOP_BRIDGE_H
#define QPCOOP_BRIDGE_H

#define Py_LIMITED_API 0x030B0000
#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#define PY_ARRAY_UNIQUE_SYMBOL qpcoop_array_api
#ifndef QPCOOP_MODULE
#define NO_IMPORT_ARRAY
#endif
#include <Python.h>
/* The limited API leaves this out, and NumPy needs it. */
#include <stdio.h>

#include <numpy/arrayobject.h>

#include "kernel.h"

/* Python 3.12's macro skips the count of None, which 3.11 still keeps. */
#undef Py_RETURN_NONE
#define Py_RETURN_NONE return Py_NewRef(Py_None)

/* arrays.c. A reader that meets something unexpected sets an exception and jumps out of the call.
 */
typedef PyObject *(*Body)(Arena *arena, PyObject *const *arguments);
PyObject *guarded(Body body, int expected, PyObject *const *arguments, Py_ssize_t given);
_Noreturn void refuse(Arena *arena, const char *why);
PyObject *keep(Arena *arena, PyObject *reference);

/* An object's fields by name, given `arena`. Each name is made once, and kept in `key`. */
PyObject *name_of(Arena *arena, PyObject **key, const char *name);
#define NAME(name)                                                                                 \
    ({                                                                                             \
        static PyObject *key;                                                                      \
        key ? key : name_of(arena, &key, #name);                                                   \
    })
#define FIELD(object, name) keep(arena, PyObject_GetAttr(object, NAME(name)))
#define NUMBER(object, name) read_number(arena, FIELD(object, name))
#define FLAG(object, name) (PyObject_IsTrue(FIELD(object, name)) > 0)
#define VECTOR(object, name, count) read_vector(arena, FIELD(object, name), count)
#define OPTIONAL(object, name, count) read_optional(arena, FIELD(object, name), count)
#define SET_FIELD(object, name, value) set_field(arena, object, NAME(name), value)
#define SET_NUMBER(object, name, value)                                                            \
    SET_FIELD(object, name, keep(arena, PyFloat_FromDouble(value)))
#define CALL(object, name, argument)                                                               \
    keep(arena, PyObject_CallMethodObjArgs(object, NAME(name), argument, NULL))
void set_field(Arena *arena, PyObject *object, PyObject *name, PyObject *value);
PyObject *new_instance(Arena *arena, PyObject *class);

double *read_optional(Arena *arena, PyObject *array, int count);
bool fits_rows(PyObject *array, int count);
Matrix view_lines(Arena *arena, PyObject *array);
int length_of(Arena *arena, PyObject *sequence);
PyObject *item(Arena *arena, PyObject *sequence, int index);
double read_number(Arena *arena, PyObject *number);
Matrix read_matrix(Arena *arena, PyObject *array, int rows, int columns);
double *read_vector(Arena *arena, PyObject *array, int count);
Matrix read_pose(Arena *arena, PyObject *pose);
double *read_per_row(Arena *arena, PyObject *array, int count);
int *read_indices(Arena *arena, PyObject *array, int below, int *count);
Matrix view_matrix(Arena *arena, PyObject *array, int columns);
double *view_vector(Arena *arena, PyObject *array, int count);
PyObject *new_tuple(PyObject **parts, int count);
PyObject *new_indices(const double *values, int count);
PyObject *new_matrix(Matrix matrix);
PyObject *new_vector(const double *values, int count);

/* clang-format off */
/* The twins that Python calls, each with the number of its arguments. */
#define TWINS(X) \
    /* balls.c */ X(closing_speed, 3) X(ball_gaps, 6) \
    /* braking.c */ X(keeping, 6) X(bend_of, 4) \
    /* chatter.c */ X(smooth_share, 4) \
    /* checks.c */ X(require_finite, 2) X(finite_per_row, 3) X(checked_rows, 3) \
    /* cloud.c, scan.c */ X(cloud_touches, 7) X(point_distances, 4) X(sort_points, 1) \
    /* ellipsoids.c */ X(shared_volume, 2) \
    /* evidence.c */ X(weigh, 5) X(too_fast, 3) \
    /* frames.c */ X(displaced_matrix, 2) X(mean_matrix, 1) X(shifted_between, 3) X(rotated, 2) \
    X(wrench_to_world, 3) X(midway, 5) X(origins_of, 2) X(angle_to_axis, 4) \
    /* gains.c */ X(write_rates, 2) X(unsound_task, 1) X(stand_still, 2) \
    /* hard_rows.c */ X(breaches, 2) \
    /* jerk.c */ X(send_averaged, 6) \
    /* measure.c */ X(measure, 3) X(table_of, 3) \
    /* pairs.c */ X(near_pairs, 8) \
    /* rate_limiter.c */ X(limit_rate, 5) X(nearest_equivalent, 5) X(best_attempt, 4) X(clamped, 3) \
    /* servo.c */ X(follow_servo, 5) X(servo_speeds, 4) \
    /* sieve.c */ X(sift_lines, 4) X(sift_near, 4) \
    /* solving.c */ X(solve_rows, 7) X(solve_tables, 6) \
    /* torque.c */ X(motions_of, 4) X(observe, 6) X(apportion, 4) X(write_accelerations, 4) \
    X(torque_at_rest, 1) X(clip_torque, 5) X(time_to_stop, 1) X(expect, 3) X(doubts_of, 7)
/* clang-format on */
#define DECLARE(name, count) PyObject *name(Arena *arena, PyObject *const *arguments);
TWINS(DECLARE)

/* frames.c: makes `vector` the unit. */
double unit_and_length(double *vector, const double *normal_to);

#endif

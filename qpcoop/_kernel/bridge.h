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

/* arrays.c. A reader that meets something unexpected sets an exception and jumps out of the call. */
typedef PyObject *(*Body)(Arena *arena, PyObject *const *arguments);
PyObject *guarded(Body body, int expected, PyObject *const *arguments, Py_ssize_t given);
_Noreturn void refuse(Arena *arena, const char *why);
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

/* balls.c */
PyObject *closing_speed(Arena *arena, PyObject *const *arguments);
PyObject *ball_gaps(Arena *arena, PyObject *const *arguments);

/* checks.c */
PyObject *require_finite(Arena *arena, PyObject *const *arguments);
PyObject *finite_per_row(Arena *arena, PyObject *const *arguments);
PyObject *checked_rows(Arena *arena, PyObject *const *arguments);

/* ellipsoids.c */
PyObject *shared_volume(Arena *arena, PyObject *const *arguments);

/* frames.c */
PyObject *displaced_matrix(Arena *arena, PyObject *const *arguments);
PyObject *mean_matrix(Arena *arena, PyObject *const *arguments);
PyObject *shifted_between(Arena *arena, PyObject *const *arguments);
PyObject *rotated(Arena *arena, PyObject *const *arguments);
PyObject *wrench_to_world(Arena *arena, PyObject *const *arguments);
PyObject *midway(Arena *arena, PyObject *const *arguments);
PyObject *origins_of(Arena *arena, PyObject *const *arguments);
PyObject *angle_to_axis(Arena *arena, PyObject *const *arguments);
double unit_and_length(double *vector, const double *normal_to); /* Makes `vector` the unit. */

/* cloud.c */
PyObject *cloud_touches(Arena *arena, PyObject *const *arguments);
PyObject *point_distances(Arena *arena, PyObject *const *arguments);

/* scan.c */
PyObject *sort_points(Arena *arena, PyObject *const *arguments);

/* noise.c */
PyObject *noise_bands(Arena *arena, PyObject *const *arguments);

/* pairs.c */
PyObject *all_apart(Arena *arena, PyObject *const *arguments);
PyObject *near_pairs(Arena *arena, PyObject *const *arguments);

/* ramp.c */
PyObject *smoothed(Arena *arena, PyObject *const *arguments);

/* tick.c */
PyObject *run_tick(Arena *arena, PyObject *const *arguments);

/* solving.c */
PyObject *solve(Arena *arena, PyObject *const *arguments);

#endif

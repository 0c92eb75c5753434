/* Twins of the algebra on poses and Jacobians in geometry/_spatial.py, model/_frames.py,
 * tasks/_frame_task.py and tasks/_axis.py. Poses are 4x4. */
#include "bridge.h"
#include "geometry.h"

#define HALF_TURN 3.14159265358979323846

static void origin_of(const double *pose, double *origin) {
    EACH (i, 3) origin[i] = pose[4 * i + 3];
}

static void to_world(const double *pose, const double *local, double *world) {
    EACH (i, 3) world[i] = dot3(pose + 4 * i, local);
}

double unit_and_length(double *vector, const double *normal_to) {
    double length = sqrt(dot3(vector, vector));
    double size = length;
    if (length <= 1e-12) {
        /* The axis that is furthest from `normal_to` gives the longest cross product. */
        double axis[3] = {0};
        int least = 0;
        EACH (i, 3)
            if (fabs(normal_to[i]) < fabs(normal_to[least])) least = i;
        axis[least] = 1;
        cross3(axis, normal_to, vector);
        size = sqrt(dot3(vector, vector));
    }
    EACH (i, 3) vector[i] /= size;
    return length;
}

/* Turns each axis by Rodrigues' formula, in half angles so that a small turn loses no digits. */
static void displace(Matrix pose, const double *twist) {
    const double *rotation = twist + 3;
    double half = sqrt(dot3(rotation, rotation)) / 2;
    double sinc = half > 0 ? sin(half) / half : 1;
    double linear = sinc * cos(half);
    double quadratic = sinc * sinc / 2;
    EACH (j, 3) {
        double axis[3], once[3], twice[3];
        EACH (i, 3) axis[i] = row(pose, i)[j];
        cross3(rotation, axis, once);
        cross3(rotation, once, twice);
        EACH (i, 3) row(pose, i)[j] += linear * once[i] + quadratic * twice[i];
        row(pose, j)[3] += twist[j];
    }
}

PyObject *displaced_matrix(Arena *arena, PyObject *const *arguments) {
    Matrix pose = read_pose(arena, arguments[0]);
    displace(pose, read_vector(arena, arguments[1], 6));
    return new_matrix(pose);
}

PyObject *mean_matrix(Arena *arena, PyObject *const *arguments) {
    int count = length_of(arena, arguments[0]);
    Matrix first = read_pose(arena, item(arena, arguments[0], 0));
    double mean[6] = {0};
    for (int k = 1; k < count; k++) {
        double step[6];
        displacement(first.at, read_pose(arena, item(arena, arguments[0], k)).at, step);
        add_scaled(mean, 1.0 / count, step, 6);
    }
    displace(first, mean);
    return new_matrix(first);
}

PyObject *shifted_between(Arena *arena, PyObject *const *arguments) {
    Matrix jacobian = read_matrix(arena, arguments[0], 6, -1);
    double start[3], lever[3];
    origin_of(read_pose(arena, arguments[1]).at, start);
    origin_of(read_pose(arena, arguments[2]).at, lever);
    add_scaled(lever, -1, start, 3);
    shift(jacobian, lever);
    return new_matrix(jacobian);
}

PyObject *rotated(Arena *arena, PyObject *const *arguments) {
    Matrix rotation = read_matrix(arena, arguments[0], 3, 3);
    Matrix twists = read_matrix(arena, arguments[1], 6, -1);
    Matrix result = zeros(arena, 6, twists.columns);
    EACH (half, 2)
        EACH (i, 3)
            EACH (k, 3)
                add_scaled(row(result, 3 * half + i), row(rotation, i)[k],
                           row(twists, 3 * half + k), twists.columns);
    return PyArray_NDIM((PyArrayObject *)arguments[1]) == 2 ? new_matrix(result)
                                                            : new_vector(result.at, 6);
}

PyObject *wrench_to_world(Arena *arena, PyObject *const *arguments) {
    const double *wrench = read_vector(arena, arguments[0], 6);
    const double *frame = read_pose(arena, arguments[1]).at;
    double world[6], lever[3], moment[3];
    to_world(frame, wrench, world);
    to_world(frame, wrench + 3, world + 3);
    origin_of(frame, lever);
    add_scaled(lever, -1, read_vector(arena, arguments[2], 3), 3);
    cross3(lever, world, moment);
    add_scaled(world + 3, 1, moment, 3);
    return new_vector(world, 6);
}

PyObject *midway(Arena *arena, PyObject *const *arguments) {
    Matrix first = read_pose(arena, arguments[0]);
    Matrix first_jacobian = read_matrix(arena, arguments[1], 6, -1);
    Matrix second = read_pose(arena, arguments[2]);
    Matrix second_jacobian = read_matrix(arena, arguments[3], 6, first_jacobian.columns);
    double between[6], expected[3];
    displacement(first.at, second.at, between);
    to_world(first.at, read_vector(arena, arguments[4], 3), expected);

    double *rotation = between + 3;
    double angle = sqrt(dot3(rotation, rotation));
    bool other_way_is_nearer = dot3(rotation, expected) < (angle - HALF_TURN) * angle;
    if (other_way_is_nearer) {
        EACH (i, 3) rotation[i] *= 1 - 2 * HALF_TURN / angle;
        angle = 2 * HALF_TURN - angle;
    }

    double lean = angle > 0 ? tan(angle / 4) / (2 * angle) : 0;
    Matrix jacobian = blank(arena, 6, first_jacobian.columns);
    EACH (j, jacobian.columns) {
        double spin[3], across[3];
        EACH (i, 6)
            row(jacobian, i)[j] = (row(first_jacobian, i)[j] + row(second_jacobian, i)[j]) / 2;
        EACH (i, 3) spin[i] = row(second_jacobian, 3 + i)[j] - row(first_jacobian, 3 + i)[j];
        cross3(rotation, spin, across);
        EACH (i, 3) row(jacobian, 3 + i)[j] -= lean * across[i];
    }
    EACH (i, 6) between[i] /= 2;
    displace(first, between);
    PyObject *parts[] = {new_matrix(first), new_matrix(jacobian)};
    return new_tuple(parts, 2);
}

PyObject *origins_of(Arena *arena, PyObject *const *arguments) {
    int count = length_of(arena, arguments[0]);
    int size = (int)read_number(arena, arguments[1]);
    Matrix points = blank(arena, count, 3);
    double *linear = RAW(arena, double, count * 3 * size);
    EACH (k, count) {
        PyObject *located = item(arena, arguments[0], k);
        origin_of(read_pose(arena, item(arena, located, 0)).at, row(points, k));
        Matrix jacobian = read_matrix(arena, item(arena, located, 1), -1, size);
        if (jacobian.rows < 3) refuse(arena, "A frame's Jacobian must have six rows.");
        memcpy(linear + k * 3 * size, jacobian.at, sizeof(double) * 3 * size);
    }
    npy_intp shape[] = {count, 3, size};
    PyObject *jacobians = PyArray_SimpleNew(3, shape, NPY_DOUBLE);
    if (!jacobians) return NULL;
    memcpy(PyArray_DATA((PyArrayObject *)jacobians), linear, sizeof(double) * count * 3 * size);
    PyObject *parts[] = {new_matrix(points), jacobians};
    return new_tuple(parts, 2);
}

PyObject *angle_to_axis(Arena *arena, PyObject *const *arguments) {
    const double *pose = read_pose(arena, arguments[0]).at;
    Matrix jacobian = read_matrix(arena, arguments[1], 6, -1);
    const double *direction = read_vector(arena, arguments[3], 3);
    double axis[3], hinge[3];
    to_world(pose, read_vector(arena, arguments[2], 3), axis);
    cross3(direction, axis, hinge);
    double sine = unit_and_length(hinge, axis);
    Matrix rate = zeros(arena, 1, jacobian.columns);
    EACH (i, 3) add_scaled(rate.at, hinge[i], row(jacobian, 3 + i), jacobian.columns);
    return Py_BuildValue("dN", atan2(sine, dot3(direction, axis)), new_matrix(rate));
}

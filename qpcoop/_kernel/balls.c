/* Twins of `closing_speed` and `ball_gaps` in geometry/_proximity.py. */
#include "bridge.h"
#include "geometry.h"

/* A row of `Surroundings.frames`. */
typedef struct {
    double rotation[9], centre[3], velocity[3], spin[3];
} Obstacle;
#define OBSTACLE_SIZE ((int)(sizeof(Obstacle) / sizeof(double)))

/* The three rows of each point's Jacobian, one point after another. */
static Matrix view_jacobians(Arena *arena, PyObject *object) {
    PyArrayObject *array = (PyArrayObject *)object;
    if (!PyArray_Check(object) || PyArray_NDIM(array) != 3 || PyArray_DIM(array, 1) != 3)
        refuse(arena, "Expected a Jacobian of three rows for each point.");
    int rows = 3 * (int)PyArray_DIM(array, 0);
    int columns = (int)PyArray_DIM(array, 2);
    return (Matrix){.at = view_vector(arena, object, rows * columns),
                    .rows = rows,
                    .columns = columns,
                    .stride = columns};
}

PyObject *closing_speed(Arena *arena, PyObject *const *arguments) {
    Matrix jacobians = view_jacobians(arena, arguments[0]);
    const double *velocity = read_vector(arena, arguments[1], jacobians.columns);
    Matrix frames = view_matrix(arena, arguments[2], OBSTACLE_SIZE);
    const Obstacle *obstacles = (const Obstacle *)frames.at;
    double of_points = 0;
    EACH (point, jacobians.rows / 3) {
        double speed = 0;
        EACH (i, 3) speed += fabs(dot(row(jacobians, 3 * point + i), velocity, jacobians.columns));
        of_points = larger(speed, of_points);
    }
    double of_obstacles = 0;
    EACH (k, frames.rows) of_obstacles = larger(largest(obstacles[k].velocity, 3), of_obstacles);
    return PyFloat_FromDouble(of_points + sqrt(3) * of_obstacles);
}

typedef struct {
    double distance, away[3], approach;
} Gap;

static Gap gap_between(const double *point, const Obstacle *obstacle, double radius, bool flat) {
    static const double up[3] = {0, 0, 1};
    Gap gap;
    double lever[3], sweep[3];
    EACH (i, 3) gap.away[i] = lever[i] = point[i] - obstacle->centre[i];
    if (flat) gap.away[2] = 0;
    gap.distance = unit_and_length(gap.away, up) - radius;
    cross3(obstacle->spin, lever, sweep);
    gap.approach = dot3(obstacle->velocity, gap.away) + dot3(sweep, gap.away);
    return gap;
}

PyObject *ball_gaps(Arena *arena, PyObject *const *arguments) {
    Matrix jacobians = view_jacobians(arena, arguments[1]);
    Matrix points = read_matrix(arena, arguments[0], jacobians.rows / 3, 3);
    Matrix frames = view_matrix(arena, arguments[2], OBSTACLE_SIZE);
    const Obstacle *obstacles = (const Obstacle *)frames.at;
    const double *radii = view_vector(arena, arguments[3], frames.rows);
    double within = read_number(arena, arguments[4]);
    bool flat = read_number(arena, arguments[5]) != 0;

    int most = points.rows * frames.rows;
    int count = 0;
    double *pairs = RAW(arena, double, most);
    Gap *gaps = RAW(arena, Gap, most);
    EACH (point, points.rows)
        EACH (k, frames.rows) {
            gaps[count] = gap_between(row(points, point), obstacles + k, radii[k], flat);
            if (gaps[count].distance < within) pairs[count++] = point * frames.rows + k;
        }

    double *distances = RAW(arena, double, count);
    double *approaches = RAW(arena, double, count);
    Matrix rows = zeros(arena, count, jacobians.columns);
    EACH (near, count) {
        int point = (int)pairs[near] / frames.rows;
        distances[near] = gaps[near].distance;
        approaches[near] = gaps[near].approach;
        EACH (i, 3)
            add_scaled(row(rows, near), gaps[near].away[i], row(jacobians, 3 * point + i),
                       rows.columns);
    }
    PyObject *parts[] = {new_indices(pairs, count), new_vector(distances, count), new_matrix(rows),
                         new_vector(approaches, count)};
    return new_tuple(parts, 4);
}

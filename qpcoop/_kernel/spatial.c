/* Twins of the geometry in geometry/_spatial.py, tasks/_pose.py and tasks/_manipulability.py. */
#include "kernel.h"

/* Where the parts of a twist, or the rows of a Jacobian, begin. */
enum { LINEAR = 0, ANGULAR = 3, TWIST_SIZE = 6 };
/* A pose is 4x4 by rows. Its last column is the position, and its last row is 0 0 0 1. */
enum { POSE_WIDTH = 4, LAST = 3 };

/* Below this squared angle, a series replaces a quotient that would cancel. */
#define SMALL_TURN 1e-6
#define ORTHONORMAL 1e-9

/* Three entries of the rotation, then one of the position. */
static inline const double *pose_row(const double *pose, int index) {
    return pose + POSE_WIDTH * index;
}

/* a x b */
static inline void cross(const double *a, const double *b, double *product) {
    EACH (i, 3) product[i] = a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
}

/* The linear or angular part of a Jacobian's column. */
static void column_of(Matrix matrix, int first_row, int column, double *three) {
    EACH (i, 3) three[i] = row(matrix, first_row + i)[column];
}

/* Through an unscaled quaternion (w, v), found from its largest part: stable at half a turn. */
static void rotation_vector(double r[3][3], double *turn) {
    double w, v[3];
    double trace = r[0][0] + r[1][1] + r[2][2];
    if (trace > 0) {
        w = 1 + trace;
        EACH (i, 3) v[i] = r[(i + 2) % 3][(i + 1) % 3] - r[(i + 1) % 3][(i + 2) % 3];
    } else {
        int i = r[1][1] > r[0][0] ? 1 : 0;
        if (r[2][2] > r[i][i]) i = 2;
        int j = (i + 1) % 3;
        int k = (i + 2) % 3;
        w = r[k][j] - r[j][k];
        v[i] = 1 + 2 * r[i][i] - trace;
        v[j] = r[i][j] + r[j][i];
        v[k] = r[i][k] + r[k][i];
    }
    double sine = sqrt(dot(v, v, 3));
    double factor = sine > 0 ? copysign(2 * atan2(sine, fabs(w)) / sine, w) : 0;
    EACH (i, 3) turn[i] = factor * v[i];
}

/* (p_end - p_start, log(R_end R_start')), in the world's axes. */
void displacement(const double *start, const double *end, double *twist) {
    double rotation[3][3];
    EACH (i, 3) {
        twist[LINEAR + i] = pose_row(end, i)[LAST] - pose_row(start, i)[LAST];
        EACH (j, 3) rotation[i][j] = dot(pose_row(end, i), pose_row(start, j), 3);
    }
    rotation_vector(rotation, twist + ANGULAR);
}

/* Replaces the angular rows by the Jacobian of the rotation vector `turn`, whose angle is a:
 * spin - turn x spin / 2 + (1 - (a / 2) cot(a / 2)) / a² turn x (turn x spin). */
void turn_error_jacobian(const double *turn, Matrix jacobian) {
    double square = dot(turn, turn, 3);
    double half = sqrt(square) / 2;
    double factor = square < SMALL_TURN ? 1.0 / 12 + square / 720 : (1 - half / tan(half)) / square;
    EACH (j, jacobian.columns) {
        double spin[3], once[3], twice[3];
        column_of(jacobian, ANGULAR, j, spin);
        cross(turn, spin, once);
        cross(turn, once, twice);
        EACH (i, 3) row(jacobian, ANGULAR + i)[j] += factor * twice[i] - once[i] / 2;
    }
}

/* Moves a Jacobian's point by `lever`: v + spin x lever. */
void shift(Matrix jacobian, const double *lever) {
    EACH (j, jacobian.columns) {
        double spin[3], sweep[3];
        column_of(jacobian, ANGULAR, j, spin);
        cross(spin, lever, sweep);
        EACH (i, 3) row(jacobian, LINEAR + i)[j] += sweep[i];
    }
}

/* Whether R R' = I, det R > 0, the position is finite and the last row is 0 0 0 1. */
bool is_rigid(const double *pose) {
    EACH (i, 3) {
        if (!isfinite(pose_row(pose, i)[LAST])) return false;
        EACH (j, 3) {
            double error = dot(pose_row(pose, i), pose_row(pose, j), 3) - (i == j);
            if (!(fabs(error) <= ORTHONORMAL)) return false;
        }
    }
    double normal[3];
    cross(pose_row(pose, 0), pose_row(pose, 1), normal);
    const double *bottom = pose_row(pose, LAST);
    return dot(normal, pose_row(pose, 2), 3) > 0 && largest(bottom, 3) == 0 && bottom[LAST] == 1;
}

/* The product of the singular values of the chosen rows and columns. Its derivative by each column
 * is added to a row of `slopes`: the sum of u_k v_k' times all values but the kth. */
static double singular_product(Arena *arena, Matrix jacobian, const int *rows, int row_count,
                               const int *columns, Matrix slopes) {
    /* The shorter side is made orthogonal, since it has one vector for each singular value. */
    int joints = slopes.rows;
    bool wide = row_count <= joints;
    int count = wide ? row_count : joints;
    int length = wide ? joints : row_count;
    Matrix vectors = zeros(arena, count, length);
    Matrix turns = zeros(arena, count, count);
    EACH (i, row_count) {
        EACH (j, joints)
            row(vectors, wide ? i : j)[wide ? j : i] = row(jacobian, rows[i])[columns[j]];
    }
    EACH (k, count) row(turns, k)[k] = 1;
    orthogonalise(vectors, turns);

    double *values = NEW(arena, double, count);
    double product = 1;
    EACH (k, count) {
        values[k] = sqrt(dot(row(vectors, k), row(vectors, k), length));
        product *= values[k];
    }
    EACH (k, count) {
        if (!(values[k] > 0)) continue;
        double others = 1 / values[k]; /* The vector is not of unit length. */
        EACH (other, count) {
            if (other != k) others *= values[other];
        }
        const double *turn = row(turns, k);
        const double *vector = row(vectors, k);
        EACH (i, row_count) {
            EACH (j, joints)
                row(slopes, j)[rows[i]] += others * turn[wide ? i : j] * vector[wide ? j : i];
        }
    }
    return product;
}

/* Returns the manipulability, and adds its gradient. A joint k that carries column j turns it, by
 * (w_k x v_j, w_k x w_j). Any other moves only the point, which changes it by (w_j x v_k, 0). */
double manipulability(Arena *arena, Matrix jacobian, const int *rows, int row_count,
                      const int *columns, Matrix carried, double *gradient) {
    Matrix slopes = zeros(arena, carried.rows, TWIST_SIZE);
    double product = singular_product(arena, jacobian, rows, row_count, columns, slopes);
    EACH (j, carried.rows) {
        const double *slope = row(slopes, j);
        double v[3], w[3], turned[3], part[3], moved[3];
        column_of(jacobian, LINEAR, columns[j], v);
        column_of(jacobian, ANGULAR, columns[j], w);
        cross(v, slope + LINEAR, turned);
        cross(w, slope + ANGULAR, part);
        add_scaled(turned, 1, part, 3);
        cross(slope + LINEAR, w, moved);
        EACH (k, jacobian.columns) {
            if (row(carried, j)[k]) {
                EACH (i, 3) gradient[k] += row(jacobian, ANGULAR + i)[k] * turned[i];
            } else {
                EACH (i, 3) gradient[k] += row(jacobian, LINEAR + i)[k] * moved[i];
            }
        }
    }
    return product;
}

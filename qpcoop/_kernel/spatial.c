/* Twins of the geometry in geometry/_spatial.py, tasks/_pose.py and tasks/_manipulability.py. */
#include "kernel.h"

static inline void cross(const double *a, const double *b, double *product) {
    EACH(i, 3) product[i] = a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3];
}

static void column_of(Matrix matrix, int first_row, int column, double *three) {
    EACH(i, 3) three[i] = row(matrix, first_row + i)[column];
}

/* The rotation vector goes through the quaternion, found from its largest part: stable at half a turn. */
void displacement(const double *start, const double *end, double *twist) {
    double r[3][3], w, v[3];
    EACH(i, 3) {
        twist[i] = end[4 * i + 3] - start[4 * i + 3];
        EACH(j, 3) r[i][j] = dot(end + 4 * i, start + 4 * j, 3);
    }
    double trace = r[0][0] + r[1][1] + r[2][2];
    if (trace > 0) {
        w = 1 + trace;
        EACH(i, 3) v[i] = r[(i + 2) % 3][(i + 1) % 3] - r[(i + 1) % 3][(i + 2) % 3];
    } else {
        int i = r[1][1] > r[0][0];
        if (r[2][2] > r[i][i]) i = 2;
        int j = (i + 1) % 3, k = (i + 2) % 3;
        w = r[k][j] - r[j][k];
        v[i] = 1 + 2 * r[i][i] - trace, v[j] = r[i][j] + r[j][i], v[k] = r[i][k] + r[k][i];
    }
    double sine = sqrt(dot(v, v, 3)), factor = sine > 0 ? copysign(2 * atan2(sine, fabs(w)) / sine, w) : 0;
    EACH(i, 3) twist[3 + i] = factor * v[i];
}

/* Replaces the angular rows by the Jacobian of the rotation vector `turn`. */
void turn_error_jacobian(const double *turn, Matrix jacobian) {
    double square = dot(turn, turn, 3), half = sqrt(square) / 2;
    double factor = square < 1e-6 ? 1.0 / 12 + square / 720 : (1 - half / tan(half)) / square;
    EACH(j, jacobian.columns) {
        double spin[3], once[3], twice[3];
        column_of(jacobian, 3, j, spin);
        cross(turn, spin, once);
        cross(turn, once, twice);
        EACH(i, 3) row(jacobian, 3 + i)[j] += factor * twice[i] - once[i] / 2;
    }
}

void shift(Matrix jacobian, const double *lever) {
    EACH(j, jacobian.columns) {
        double spin[3], sweep[3];
        column_of(jacobian, 3, j, spin);
        cross(spin, lever, sweep);
        EACH(i, 3) row(jacobian, i)[j] += sweep[i];
    }
}

bool is_rigid(const double *pose) {
    double normal[3];
    cross(pose, pose + 4, normal);
    EACH(i, 3) {
        if (!isfinite(pose[4 * i + 3])) return false;
        EACH(j, 3) if (!(fabs(dot(pose + 4 * i, pose + 4 * j, 3) - (i == j)) <= 1e-9)) return false;
    }
    return dot(normal, pose + 8, 3) > 0 && largest(pose + 12, 3) == 0 && pose[15] == 1;
}

double manipulability(Arena *arena, Matrix jacobian, const int *rows, int row_count, const int *columns,
                      Matrix carried, double *gradient) {
    int joints = carried.rows;
    bool wide = row_count <= joints;
    int count = wide ? row_count : joints, length = wide ? joints : row_count;
    Matrix vectors = zeros(arena, count, length), turns = zeros(arena, count, count), c = zeros(arena, joints, 6);
    EACH(i, row_count) EACH(j, joints) row(vectors, wide ? i : j)[wide ? j : i] = row(jacobian, rows[i])[columns[j]];
    EACH(k, count) row(turns, k)[k] = 1;
    orthogonalise(vectors, turns);
    double *values = NEW(arena, double, count), product = 1;
    EACH(k, count) product *= values[k] = sqrt(dot(row(vectors, k), row(vectors, k), length));
    EACH(k, count) if (values[k] > 0) {
        double others = 1 / values[k];
        EACH(other, count) if (other != k) others *= values[other];
        EACH(i, row_count) EACH(j, joints)
            row(c, j)[rows[i]] += others * row(turns, k)[wide ? i : j] * row(vectors, k)[wide ? j : i];
    }
    EACH(j, joints) {
        double v[3], w[3], turned[3], part[3], moved[3];
        column_of(jacobian, 0, columns[j], v);
        column_of(jacobian, 3, columns[j], w);
        cross(v, row(c, j), turned);
        cross(w, row(c, j) + 3, part);
        add_scaled(turned, 1, part, 3);
        cross(row(c, j), w, moved);
        EACH(k, jacobian.columns) EACH(i, 3)
            gradient[k] += row(carried, j)[k] ? row(jacobian, 3 + i)[k] * turned[i] : row(jacobian, i)[k] * moved[i];
    }
    return product;
}

/* Twin of cascade/_linalg.py. Pivoted reflections stand in for the SVD, at a tenth of its cost. */
#include <stdint.h>

#include "kernel.h"

Matrix zeros(Arena *arena, int rows, int columns) {
    return (Matrix){NEW(arena, double, (size_t)rows * columns), rows, columns, columns};
}

Matrix blank(Arena *arena, int rows, int columns) {
    return (Matrix){RAW(arena, double, (size_t)rows * columns), rows, columns, columns};
}

Matrix identity_of(Arena *arena, int size) {
    double *middle = NEW(arena, double, 2 * size + 1) + size;
    *middle = 1;
    return (Matrix){middle, size, size, -1};
}

bool is_identity(Matrix matrix) {
    if (matrix.rows != matrix.columns) return false;
    if (matrix.stride >= 0) EACH(i, matrix.rows) EACH(j, matrix.columns) if (row(matrix, i)[j] != (i == j)) return false;
    return true;
}

Matrix copy_of(Arena *arena, Matrix matrix) {
    Matrix copy = blank(arena, matrix.rows, matrix.columns);
    if (matrix.stride == matrix.columns && matrix.rows) memcpy(copy.at, matrix.at, sizeof(double) * matrix.rows * matrix.columns);
    else EACH(i, matrix.rows) memcpy(row(copy, i), row(matrix, i), sizeof(double) * matrix.columns);
    return copy;
}

double *duplicate(Arena *arena, const double *values, int count) {
    return memcpy(RAW(arena, double, count), values, sizeof(double) * count);
}

/* Adds vector @ basis to `projected`. */
void project(const double *vector, Matrix basis, double *projected) {
    EACH(i, basis.rows) add_scaled(projected, vector[i], row(basis, i), basis.columns);
}

static inline void reflect(const double *mirror, double *vector, int count) {
    add_scaled(vector, -dot(mirror, vector, count), mirror, count);
}

/* A reflection of one short row waits on its own sum. So rows are reflected eight abreast, in a
 * transposed copy that is padded with zeros. The sums are those of `dot`, to the bit. */
typedef double Four __attribute__((vector_size(32), may_alias));

/* Where the loader can choose, there is a version for wider registers too. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx", "default")))
#else
#define WIDE
#endif

static inline Matrix transposed(Arena *arena, Matrix first, Matrix second) {
    int width = (first.rows + second.rows + 7) & ~7;
    uintptr_t start = (uintptr_t)NEW(arena, double, first.columns * width + 4);
    Matrix work = {(double *)((start + 31) & ~(uintptr_t)31), first.columns, width, width};
    EACH(i, first.rows) EACH(j, work.rows) row(work, j)[i] = row(first, i)[j];
    EACH(i, second.rows) EACH(j, work.rows) row(work, j)[first.rows + i] = row(second, i)[j];
    return work;
}

/* From entry `k` on. */
static inline void reflect_columns(const double *mirror, Matrix work, int k) {
    int step = work.stride / 4, j;
    for (Four *top = (Four *)row(work, k), *end = top + step, *at; top < end; top += 2) {
        Four even[2] = {0}, odd[2] = {0};
        for (j = k, at = top; j + 1 < work.rows; j += 2, at += 2 * step)
            EACH(h, 2) even[h] += mirror[j] * at[h], odd[h] += mirror[j + 1] * at[step + h];
        EACH(h, 2) even[h] += odd[h];
        if (j < work.rows) EACH(h, 2) even[h] += mirror[j] * at[h];
        for (j = k, at = top; j < work.rows; j++, at += step) {
            double factor = mirror[j];
            EACH(h, 2) at[h] -= even[h] * factor;
        }
    }
}

static inline double square_of_column(Matrix work, int k, int i) {
    double even = 0, odd = 0;
    for (; k + 1 < work.rows; k += 2) even += row(work, k)[i] * row(work, k)[i], odd += row(work, k + 1)[i] * row(work, k + 1)[i];
    return even + odd + (k < work.rows ? row(work, k)[i] * row(work, k)[i] : 0);
}

/* Turns the columns so that the rows, taken in `order`, are lower triangular and end at `rank`. The rows
 * of `companions` are turned alike. */
WIDE Rotation triangulate_with(Arena *arena, Matrix matrix, double tolerance, Matrix companions) {
    int rows = matrix.rows, columns = matrix.columns, most = rows < columns ? rows : columns;
    Rotation result = {0, RAW(arena, int, rows), blank(arena, most, columns)};
    Mark mark = arena->top;
    Matrix work = transposed(arena, matrix, companions);
    int *order = result.order, k = 0;
    /* What is left of each row's square is kept by subtraction, until that has cost six digits. */
    double *left = NEW(arena, double, 2 * rows), *trusted = left + rows, *diagonal = RAW(arena, double, most);
    EACH(i, rows) order[i] = i;
    for (; k < most; k++) {
        int best = k;
        double square = -1, *mirror = row(result.reflectors, k);
        for (int i = k; i < rows; i++) {
            int own = order[i];
            if (k) left[own] -= row(work, k - 1)[own] * row(work, k - 1)[own];
            if (left[own] <= trusted[own]) left[own] = square_of_column(work, k, own), trusted[own] = 1e-6 * left[own];
            best = left[own] > square ? i : best, square = larger(left[own], square);
        }
        int chosen = order[best];
        double length = sqrt(square_of_column(work, k, chosen)), head = row(work, k)[chosen];
        if (!(length > tolerance)) break;
        order[best] = order[k], order[k] = chosen;
        length = copysign(length, head), head += length, diagonal[k] = -length;
        double scale = 1 / sqrt(length * head);
        mirror[k] = head * scale;
        for (int j = k + 1; j < columns; j++) mirror[j] = row(work, j)[chosen] * scale;
        reflect_columns(mirror, work, k);
    }
    EACH(i, rows) {
        double *entries = memset(row(matrix, order[i]), 0, sizeof(double) * columns);
        EACH(j, i < k ? i : k) entries[j] = row(work, j)[order[i]];
        if (i < k) entries[i] = diagonal[i];
    }
    EACH(i, companions.rows) EACH(j, columns) row(companions, i)[j] = row(work, j)[rows + i];
    release(arena, mark);
    result.rank = k;
    return result;
}

void rotate(Rotation rotation, double *vector) {
    Matrix mirrors = rotation.reflectors;
    EACH(k, rotation.rank) reflect(row(mirrors, k) + k, vector + k, mirrors.columns - k);
}

void unrotate(Rotation rotation, double *vector) {
    Matrix mirrors = rotation.reflectors;
    for (int k = rotation.rank; k--;) reflect(row(mirrors, k) + k, vector + k, mirrors.columns - k);
}

/* Least squares on triangulated rows, for the first `rank` unknowns. `weight` may be NULL. */
void solve_triangle(Arena *arena, Matrix reach, Rotation rotation, const double *weight,
                    const double *target, double *solution) {
    Mark mark = arena->top;
    int rank = rotation.rank, rows = reach.rows;
    if (rows == rank) {
        EACH(k, rank) solution[k] = (target[rotation.order[k]] - dot(row(reach, rotation.order[k]), solution, k)) / row(reach, rotation.order[k])[k];
        return;
    }
    Matrix work = zeros(arena, rows, rank + 1); /* The target, then the row. */
    double *sum = NEW(arena, double, rank + 1);
    EACH(i, rows) {
        int source = rotation.order[i];
        double factor = weight ? weight[source] : 1;
        row(work, i)[0] = factor * target[source];
        add_scaled(row(work, i) + 1, factor, row(reach, source), rank);
    }
    /* Fold the dependent rows into the triangle, last column first. */
    for (int k = rank; k > 0; k--) {
        double *pivot = row(work, k - 1), square = 0;
        for (int i = rank; i < rows; i++) square += row(work, i)[k] * row(work, i)[k];
        if (square == 0) continue;
        double length = copysign(sqrt(square + pivot[k] * pivot[k]), pivot[k]), head = pivot[k] + length;
        EACH(j, k) sum[j] = head * pivot[j];
        for (int i = rank; i < rows; i++) add_scaled(sum, row(work, i)[k], row(work, i), k);
        double scale = -1 / (length * head);
        add_scaled(pivot, scale * head, sum, k);
        for (int i = rank; i < rows; i++) add_scaled(row(work, i), scale * row(work, i)[k], sum, k);
        pivot[k] = -length;
    }
    EACH(k, rank) solution[k] = (row(work, k)[0] - dot(row(work, k) + 1, solution, k)) / row(work, k)[k + 1];
    release(arena, mark);
}

/* Overwrites `matrix`. */
void least_squares(Arena *arena, Matrix matrix, const double *target, double cutoff, double *solution) {
    Mark mark = arena->top;
    double square = 0;
    EACH(i, matrix.rows) square = larger(square, dot(row(matrix, i), row(matrix, i), matrix.columns));
    Rotation rotation = triangulate(arena, matrix, cutoff * sqrt(square));
    memset(solution, 0, sizeof(double) * matrix.columns);
    solve_triangle(arena, matrix, rotation, NULL, target, solution);
    unrotate(rotation, solution);
    release(arena, mark);
}

/* Minimises |matrix y - target|² + ridge² |y - solution|² over y, which replaces `solution`.
 * Overwrites `matrix` and `target`. */
void ridge_squares(Arena *arena, Matrix matrix, double *target, double ridge, double *solution) {
    Mark mark = arena->top;
    EACH(i, matrix.rows) target[i] -= dot(row(matrix, i), solution, matrix.columns);
    Rotation rotation = triangulate(arena, matrix, 1e-14 * ridge);
    int rank = rotation.rank, rows = matrix.rows + rank;
    Matrix both = zeros(arena, rows, rank);
    double *wanted = NEW(arena, double, rows), *step = NEW(arena, double, matrix.columns);
    int *order = NEW(arena, int, rows);
    EACH(i, rows) order[i] = i < matrix.rows ? rotation.order[i] : i;
    EACH(i, matrix.rows) wanted[i] = target[i], memcpy(row(both, i), row(matrix, i), sizeof(double) * rank);
    EACH(k, rank) row(both, matrix.rows + k)[k] = ridge;
    solve_triangle(arena, both, (Rotation){rank, order}, NULL, wanted, step);
    unrotate(rotation, step);
    add_scaled(solution, 1, step, matrix.columns);
    release(arena, mark);
}

static void mix(double *first, double *second, double cosine, double sine, int count) {
    EACH(i, count) {
        double kept = first[i];
        first[i] = cosine * kept - sine * second[i];
        second[i] = sine * kept + cosine * second[i];
    }
}

/* Jacobi's SVD: turns pairs of rows until all are orthogonal, and `companions` alike. The rows'
 * lengths are then the singular values. */
void orthogonalise(Matrix vectors, Matrix companions) {
    int count = vectors.columns;
    bool turned = true;
    for (int sweep = 0; turned && sweep < 40; sweep++) {
        turned = false;
        EACH(i, vectors.rows) EACH(j, i) {
            double *a = row(vectors, i), *b = row(vectors, j);
            double aa = dot(a, a, count), bb = dot(b, b, count), ab = dot(a, b, count);
            if (ab * ab <= 1e-24 * aa * bb) continue;
            double ratio = (bb - aa) / (2 * ab);
            double tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(1 + ratio * ratio));
            double cosine = 1 / sqrt(1 + tangent * tangent);
            mix(a, b, cosine, cosine * tangent, count);
            if (companions.at) mix(row(companions, i), row(companions, j), cosine, cosine * tangent, companions.columns);
            turned = true;
        }
    }
}

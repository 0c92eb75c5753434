/* Twin of cascade/_linalg.py. Pivoted reflections stand in for the SVD, at a tenth of its cost. */
#include <stdint.h>

#include "kernel.h"

/* A square that is kept by subtraction is summed afresh once it has fallen to this share. */
#define TRUSTED 1e-6
/* Below this share of the ridge, a direction of the matrix changes nothing. */
#define UNDER_RIDGE 1e-14
/* The squared cosine at which two rows count as orthogonal. */
#define ORTHOGONAL 1e-24
#define MOST_SWEEPS 40

/* A reflection of one short row waits on its own sum. So rows are reflected eight abreast, in a
 * transposed copy that is padded with zeros. The sums are those of `dot`, to the bit. */
enum { LANES = 4, REGISTERS = 2, ABREAST = LANES * REGISTERS };
typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), may_alias));

/* Where the loader can choose, there is a version for wider registers too. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define WIDE __attribute__((target_clones("avx", "default")))
#else
#define WIDE
#endif

/* Rows that follow each other without a gap. */
static inline Matrix packed(double *at, int rows, int columns) {
    return (Matrix){.at = at, .rows = rows, .columns = columns, .stride = columns};
}

/* A matrix that lasts until the arena is released. */
Matrix zeros(Arena *arena, int rows, int columns) {
    return packed(NEW(arena, double, (size_t)rows *columns), rows, columns);
}

/* The same, for a caller that writes every entry. */
Matrix blank(Arena *arena, int rows, int columns) {
    return packed(RAW(arena, double, (size_t)rows *columns), rows, columns);
}

/* Each row is a window on 0 ... 0 1 0 ... 0, one entry further back, so memory is linear
 * in size. */
Matrix identity_of(Arena *arena, int size) {
    double *middle = NEW(arena, double, 2 * size + 1) + size;
    *middle = 1;
    return (Matrix){.at = middle, .rows = size, .columns = size, .stride = -1};
}

/* Only `identity_of` makes a negative stride, which spares the comparison. */
bool is_identity(Matrix matrix) {
    if (matrix.rows != matrix.columns) return false;
    if (matrix.stride < 0) return true;
    EACH (i, matrix.rows) {
        EACH (j, matrix.columns) {
            if (row(matrix, i)[j] != (i == j)) return false;
        }
    }
    return true;
}

/* A packed copy, whatever the stride. */
Matrix copy_of(Arena *arena, Matrix matrix) {
    Matrix copy = blank(arena, matrix.rows, matrix.columns);
    if (matrix.stride == matrix.columns && matrix.rows) {
        memcpy(copy.at, matrix.at, sizeof(double) * matrix.rows * matrix.columns);
    } else {
        EACH (i, matrix.rows) memcpy(row(copy, i), row(matrix, i), sizeof(double) * matrix.columns);
    }
    return copy;
}

/* A copy of a vector. */
double *duplicate(Arena *arena, const double *values, int count) {
    return memcpy(RAW(arena, double, count), values, sizeof(double) * count);
}

/* Adds vector @ basis to `projected`. */
void project(const double *vector, Matrix basis, double *projected) {
    EACH (i, basis.rows) add_scaled(projected, vector[i], row(basis, i), basis.columns);
}

/* Householder's reflection v - (m . v) m, where |m|² = 2. */
static inline void reflect(const double *mirror, double *vector, int count) {
    add_scaled(vector, -dot(mirror, vector, count), mirror, count);
}

/* The rows of both matrices as columns, aligned and padded for `reflect_columns`. */
static inline Matrix transposed(Arena *arena, Matrix first, Matrix second) {
    int width = (first.rows + second.rows + ABREAST - 1) & ~(ABREAST - 1);
    uintptr_t start = (uintptr_t)NEW(arena, double, first.columns *width + LANES);
    uintptr_t aligned = (start + sizeof(Lanes) - 1) & ~(uintptr_t)(sizeof(Lanes) - 1);
    Matrix work = packed((double *)aligned, first.columns, width);
    EACH (i, first.rows) {
        EACH (j, work.rows) row(work, j)[i] = row(first, i)[j];
    }
    EACH (i, second.rows) {
        EACH (j, work.rows) row(work, j)[first.rows + i] = row(second, i)[j];
    }
    return work;
}

/* `reflect` for every column, from entry `k` on. */
static inline void reflect_columns(const double *mirror, Matrix work, int k) {
    int step = work.stride / LANES;
    Lanes *first = (Lanes *)row(work, k);
    for (Lanes *top = first; top < first + step; top += REGISTERS) {
        Lanes even[REGISTERS] = {0};
        Lanes odd[REGISTERS] = {0};
        Lanes *at = top;
        int j = k;
        for (; j + 1 < work.rows; j += 2) {
            EACH (h, REGISTERS) {
                even[h] += mirror[j] * at[h];
                odd[h] += mirror[j + 1] * at[step + h];
            }
            at += 2 * step;
        }
        EACH (h, REGISTERS) even[h] += odd[h];
        if (j < work.rows) {
            EACH (h, REGISTERS) even[h] += mirror[j] * at[h];
        }
        at = top;
        for (j = k; j < work.rows; j++) {
            double factor = mirror[j];
            EACH (h, REGISTERS) at[h] -= even[h] * factor;
            at += step;
        }
    }
}

/* The square of column `i` from entry `k` on, summed in the order of `dot`. */
static inline double square_of_column(Matrix work, int k, int i) {
    double even = 0;
    double odd = 0;
    for (; k + 1 < work.rows; k += 2) {
        even += row(work, k)[i] * row(work, k)[i];
        odd += row(work, k + 1)[i] * row(work, k + 1)[i];
    }
    return even + odd + (k < work.rows ? row(work, k)[i] * row(work, k)[i] : 0);
}

/* The place in `order`, from `k` on, of the column with most left after `k` reflections. `left`
 * keeps each column's square by subtraction, while that is above `trusted`. */
static inline int choose_pivot(Matrix work, int k, const int *order, int count, double *left,
                               double *trusted) {
    int best = k;
    double square = -1;
    for (int i = k; i < count; i++) {
        int own = order[i];
        if (k) left[own] -= row(work, k - 1)[own] * row(work, k - 1)[own];
        if (left[own] <= trusted[own]) {
            left[own] = square_of_column(work, k, own);
            trusted[own] = TRUSTED * left[own];
        }
        best = left[own] > square ? i : best;
        square = larger(left[own], square);
    }
    return best;
}

/* Writes the mirror that takes a column of that length to axis `k`, and returns where on the axis.
 * That is opposite the column's own entry, so that nothing cancels. */
static inline double make_mirror(Matrix work, int k, int column, double length, double *mirror) {
    double signed_length = copysign(length, row(work, k)[column]);
    double head = row(work, k)[column] + signed_length;
    double scale = 1 / sqrt(signed_length * head);
    mirror[k] = head * scale;
    for (int j = k + 1; j < work.rows; j++) mirror[j] = row(work, j)[column] * scale;
    return -signed_length;
}

/* Turns the columns so that the rows, taken in `order`, are lower triangular and end at `rank`. The
 * rows of `companions` are turned alike. */
WIDE Rotation triangulate_with(Arena *arena, Matrix matrix, double tolerance, Matrix companions) {
    int rows = matrix.rows;
    int columns = matrix.columns;
    int most = rows < columns ? rows : columns;
    int *order = RAW(arena, int, rows);
    Matrix reflectors = blank(arena, most, columns);
    Mark mark = arena->top;
    Matrix work = transposed(arena, matrix, companions);
    double *left = NEW(arena, double, 2 * rows);
    double *trusted = left + rows;
    double *diagonal = RAW(arena, double, most);
    EACH (i, rows) order[i] = i;

    int rank = 0;
    for (; rank < most; rank++) {
        int best = choose_pivot(work, rank, order, rows, left, trusted);
        int chosen = order[best];
        double length = sqrt(square_of_column(work, rank, chosen));
        if (!(length > tolerance)) break;
        order[best] = order[rank];
        order[rank] = chosen;
        diagonal[rank] = make_mirror(work, rank, chosen, length, row(reflectors, rank));
        reflect_columns(row(reflectors, rank), work, rank);
    }

    /* Beyond the triangle the copy holds rounding, where callers need exact zeros. */
    EACH (i, rows) {
        double *entries = row(matrix, order[i]);
        memset(entries, 0, sizeof(double) * columns);
        EACH (j, i < rank ? i : rank) entries[j] = row(work, j)[order[i]];
        if (i < rank) entries[i] = diagonal[i];
    }
    EACH (i, companions.rows) {
        EACH (j, columns) row(companions, i)[j] = row(work, j)[rows + i];
    }
    release(arena, mark);
    return (Rotation){.rank = rank, .order = order, .reflectors = reflectors};
}

/* Takes a vector into the triangle's directions. */
void rotate(Rotation rotation, double *vector) {
    Matrix mirrors = rotation.reflectors;
    EACH (k, rotation.rank) reflect(row(mirrors, k) + k, vector + k, mirrors.columns - k);
}

/* Takes it back: each reflection is its own inverse. */
void unrotate(Rotation rotation, double *vector) {
    Matrix mirrors = rotation.reflectors;
    for (int k = rotation.rank - 1; k >= 0; k--)
        reflect(row(mirrors, k) + k, vector + k, mirrors.columns - k);
}

/* Reflects the rows from `rank` on into the triangle above them, which keeps the least-squares
 * solution. Column 0 is the target, and the last column goes first so that no zero fills in. */
static void fold_dependent_rows(Arena *arena, Matrix work, int rank) {
    double *sum = NEW(arena, double, rank + 1);
    for (int k = rank; k > 0; k--) {
        double *pivot = row(work, k - 1);
        double square = 0;
        for (int i = rank; i < work.rows; i++) square += row(work, i)[k] * row(work, i)[k];
        if (square == 0) continue;
        double length = copysign(sqrt(square + pivot[k] * pivot[k]), pivot[k]);
        double head = pivot[k] + length;
        EACH (j, k) sum[j] = head * pivot[j];
        for (int i = rank; i < work.rows; i++) add_scaled(sum, row(work, i)[k], row(work, i), k);
        double scale = -1 / (length * head);
        add_scaled(pivot, scale * head, sum, k);
        for (int i = rank; i < work.rows; i++)
            add_scaled(row(work, i), scale * row(work, i)[k], sum, k);
        pivot[k] = -length;
    }
}

/* Least squares on triangulated rows, for the first `rank` unknowns. `weight` may be NULL. */
void solve_triangle(Arena *arena, Matrix reach, Rotation rotation, const double *weight,
                    const double *target, double *solution) {
    int rank = rotation.rank;
    if (reach.rows == rank) {
        /* Independent rows can all be met, so their weights could only add rounding. */
        EACH (k, rank) {
            const double *entries = row(reach, rotation.order[k]);
            solution[k] = (target[rotation.order[k]] - dot(entries, solution, k)) / entries[k];
        }
        return;
    }
    enum { TARGET, ENTRIES };
    Mark mark = arena->top;
    Matrix work = zeros(arena, reach.rows, ENTRIES + rank);
    EACH (i, reach.rows) {
        int source = rotation.order[i];
        double factor = weight ? weight[source] : 1;
        row(work, i)[TARGET] = factor * target[source];
        add_scaled(row(work, i) + ENTRIES, factor, row(reach, source), rank);
    }
    fold_dependent_rows(arena, work, rank);
    EACH (k, rank) {
        const double *entries = row(work, k) + ENTRIES;
        solution[k] = (row(work, k)[TARGET] - dot(entries, solution, k)) / entries[k];
    }
    release(arena, mark);
}

/* The shortest minimiser of |matrix y - target|, without the directions that are weaker than
 * `cutoff` times the longest row. Overwrites `matrix`. */
void least_squares(Arena *arena, Matrix matrix, const double *target, double cutoff,
                   double *solution) {
    Mark mark = arena->top;
    double square = 0;
    EACH (i, matrix.rows)
        square = larger(square, dot(row(matrix, i), row(matrix, i), matrix.columns));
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
    EACH (i, matrix.rows) target[i] -= dot(row(matrix, i), solution, matrix.columns);
    Rotation rotation = triangulate(arena, matrix, UNDER_RIDGE * ridge);

    /* The step lies in the span of the rows, so the ridge needs only `rank` rows of its own. */
    int rank = rotation.rank;
    int rows = matrix.rows + rank;
    Matrix both = zeros(arena, rows, rank);
    double *wanted = NEW(arena, double, rows);
    double *step = NEW(arena, double, matrix.columns);
    int *order = NEW(arena, int, rows);
    EACH (i, rows) order[i] = i < matrix.rows ? rotation.order[i] : i;
    EACH (i, matrix.rows) {
        wanted[i] = target[i];
        memcpy(row(both, i), row(matrix, i), sizeof(double) * rank);
    }
    EACH (k, rank) row(both, matrix.rows + k)[k] = ridge;
    solve_triangle(arena, both, (Rotation){.rank = rank, .order = order}, NULL, wanted, step);
    unrotate(rotation, step);
    add_scaled(solution, 1, step, matrix.columns);
    release(arena, mark);
}

/* A Givens rotation of two rows. */
static void mix(double *first, double *second, double cosine, double sine, int count) {
    EACH (i, count) {
        double kept = first[i];
        first[i] = cosine * kept - sine * second[i];
        second[i] = sine * kept + cosine * second[i];
    }
}

/* Makes two rows orthogonal, or returns false if they are already. */
static bool orthogonalise_pair(Matrix vectors, Matrix companions, int i, int j) {
    int count = vectors.columns;
    double *a = row(vectors, i);
    double *b = row(vectors, j);
    double aa = dot(a, a, count);
    double bb = dot(b, b, count);
    double ab = dot(a, b, count);
    if (ab * ab <= ORTHOGONAL * aa * bb) return false;
    /* The smaller root of t² + 2 ratio t = 1, so that the turn is at most 45 degrees. */
    double ratio = (bb - aa) / (2 * ab);
    double tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(1 + ratio * ratio));
    double cosine = 1 / sqrt(1 + tangent * tangent);
    double sine = cosine * tangent;
    mix(a, b, cosine, sine, count);
    if (companions.at)
        mix(row(companions, i), row(companions, j), cosine, sine, companions.columns);
    return true;
}

/* Jacobi's SVD: turns pairs of rows until all are orthogonal, and `companions` alike. The rows'
 * lengths are then the singular values. */
void orthogonalise(Matrix vectors, Matrix companions) {
    EACH (sweep, MOST_SWEEPS) {
        bool turned = false;
        EACH (i, vectors.rows) {
            EACH (j, i) turned |= orthogonalise_pair(vectors, companions, i, j);
        }
        if (!turned) return;
    }
}

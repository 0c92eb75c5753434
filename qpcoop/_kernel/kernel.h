/* The compiled twin of qpcoop's hot path. Each file names the Python code that it mirrors, where
 * the reasons are. Matrices are dense and row-major. */
#ifndef QPCOOP_KERNEL_H
#define QPCOOP_KERNEL_H

#include <math.h>
#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#define RANK_TOLERANCE 1e-10
#define EMPTY 1e-13 /* A row shorter than this constrains nothing. */
#define FEASIBILITY 1e-11
#define EACH(index, count) for (int index = 0; index < (count); index++)

/* arena.c: scratch memory that is released all at once. Jumps to `exhausted` if there is none. */
typedef struct Chunk Chunk;
typedef struct {
    Chunk *chunk;
    char *next, *end;
} Mark;
/* Python's objects, to which the arena holds references until the call ends. */
typedef struct {
    void **at;
    int count, capacity;
} Kept;
typedef struct {
    Mark top;
    jmp_buf exhausted;
    Kept kept;
} Arena;
void grow(Arena *arena, size_t bytes);
void shrink(Arena *arena, Chunk *kept);
static inline void *take_raw(Arena *arena, size_t bytes) {
    bytes = (bytes + 15) & ~(size_t)15;
    if (bytes > (size_t)(arena->top.end - arena->top.next)) grow(arena, bytes);
    arena->top.next += bytes;
    return arena->top.next - bytes;
}
static inline void *take(Arena *arena, size_t bytes) {
    return memset(take_raw(arena, bytes), 0, bytes);
}
static inline void release(Arena *arena, Mark mark) {
    if (arena->top.chunk != mark.chunk) shrink(arena, mark.chunk);
    arena->top = mark;
}
#define NEW(arena, type, count) ((type *)take(arena, sizeof(type) * (size_t)(count)))
/* Not set to zero. */
#define RAW(arena, type, count) ((type *)take_raw(arena, sizeof(type) * (size_t)(count)))

typedef struct {
    double *at;
    int rows, columns, stride;
} Matrix;
static inline double *row(Matrix matrix, int index) {
    return matrix.at + (ptrdiff_t)index * matrix.stride;
}
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double clip(double value, double lower, double upper) {
    return smaller(larger(value, lower), upper);
}
static inline double dot(const double *a, const double *b, int count) {
    double even = 0, odd = 0;
    int i = 0;
    for (; i + 1 < count; i += 2) even += a[i] * b[i], odd += a[i + 1] * b[i + 1];
    return even + odd + (i < count ? a[i] * b[i] : 0);
}
static inline void add_scaled(double *to, double factor, const double *from, int count) {
    if (factor != 0)
        EACH (i, count) to[i] += factor * from[i];
}
static inline double largest(const double *values, int count) {
    double most = 0;
    EACH (i, count) most = larger(most, fabs(values[i]));
    return most;
}

/* linalg.c */
static inline bool supports(double entry_of_unit_row) { return fabs(entry_of_unit_row) > 1e-9; }
typedef struct {
    int rank, *order;
    Matrix reflectors;
} Rotation;
Matrix zeros(Arena *arena, int rows, int columns);
Matrix blank(Arena *arena, int rows, int columns); /* Not set to zero. */
Matrix identity_of(Arena *arena, int size); /* Not to be written: its rows overlap in memory. */
bool is_identity(Matrix matrix);
Matrix copy_of(Arena *arena, Matrix matrix);
double *duplicate(Arena *arena, const double *values, int count);
void project(const double *vector, Matrix basis, double *projected);
Rotation triangulate_with(Arena *arena, Matrix matrix, double tolerance, Matrix companions);
static inline Rotation triangulate(Arena *arena, Matrix matrix, double tolerance) {
    return triangulate_with(arena, matrix, tolerance, (Matrix){0});
}
void rotate(Rotation rotation, double *vector);
void unrotate(Rotation rotation, double *vector);
void solve_triangle(Arena *arena, Matrix reach, Rotation rotation, const double *weight,
                    const double *target, double *solution);
void least_squares(Arena *arena, Matrix matrix, const double *target, double cutoff,
                   double *solution);
void ridge_squares(Arena *arena, Matrix matrix, double *target, double ridge, double *solution);
void orthogonalise(Matrix vectors, Matrix companions);

/* qp.c: the cost is |cost y - target|² + ridge² |y - centre|². */
typedef struct {
    Matrix cost, normals;
    double *target, *room, *start, ridge, *centre;
} QP;
QP without_ridge(Arena *arena, const QP *qp);
bool finish(Arena *arena, const QP *qp, const bool *active, int most_steps, double *y,
            double *multipliers);

/* freedom.c and level.c */
typedef struct {
    Matrix matrix;
    double *lower, *upper, *weight, *curvature;
} Rows;
typedef struct {
    Rows rows;
    double *lower, *upper;
} Region; /* Rows, and bounds on the variables. */
typedef struct {
    const double *row;
    double sign, offset, curvature;
    int first, width;
    bool is_speed;
} Inequality;
typedef struct {
    const double *row;
    double bend;
} Held;
/* Independent rows from `first` on among those held, in the directions that they took from the
 * basis. */
typedef struct Triangle {
    const struct Triangle *earlier;
    int first, *order;
    Matrix reach, directions;
} Triangle;
typedef struct {
    Arena *arena;
    int size, inequality_count, speed_count, held_count;
    double *x;
    Matrix basis;
    Inequality *inequalities, *speeds;
    Held *held;
    bool heeds_speeds, is_arbitrary;
    double caution;
    const Triangle *triangles;
    bool is_redundant, is_upright; /* Whether some held rows depend on others; whether the basis is
                                      the identity. */
} Freedom;
/* Only `width` entries of an inequality's row, from `first` on, are not zero. */
static inline double reach_of(const Inequality *side, const double *x) {
    if (side->width == 1) return side->sign * (side->row[side->first] * x[side->first]);
    return side->sign * dot(side->row + side->first, x + side->first, side->width);
}
static inline void add_bend(double *damping, double bend, const double *unit_row, int size) {
    if (bend != 0)
        EACH (j, size) damping[j] += supports(unit_row[j]) ? bend : 0;
}
void hold(Freedom *freedom, const Held *rows, int count);
void give_up(Freedom *freedom, Matrix reach, Rotation rotation);
void bear_on_held(const Freedom *freedom, double *force, double *multipliers);
void bound(Freedom *freedom, Matrix identity, int variable, double lower, double upper,
           bool is_speed);
void confine(Freedom *freedom, const double *unit_row, double lower, double upper, double curvature,
             bool is_speed);
/* Writes the side's normal within the basis over zeros, or returns false if the basis cannot move
 * it. */
static inline bool project_side(const Freedom *freedom, const Inequality *side, double *normal) {
    Matrix basis = freedom->basis;
    if (freedom->is_upright)
        for (int j = side->first; j < side->first + side->width; j++)
            normal[j] = side->sign * side->row[j];
    else if (basis.columns > 8)
        for (int j = side->first; j < side->first + side->width; j++)
            add_scaled(normal, side->sign * side->row[j], row(basis, j), basis.columns);
    else
        EACH (k, basis.columns) { /* Short sums are quicker in a register. */
            double sum = 0;
            for (int j = side->first; j < side->first + side->width; j++)
                sum += side->row[j] * row(basis, j)[k];
            normal[k] = side->sign * sum;
        }
    if (dot(normal, normal, basis.columns) > RANK_TOLERANCE * RANK_TOLERANCE) return true;
    memset(normal, 0, sizeof(double) * basis.columns);
    return false;
}
void heed_speeds(Freedom *freedom, bool heed);
bool keeps(const Freedom *freedom, const Inequality *sides, int count, const double *x);
static inline bool admits(const Freedom *freedom, const double *x) {
    return keeps(freedom, freedom->inequalities, freedom->inequality_count, x);
}
static inline bool is_bound(double offset) { return offset < 1e11; }

/* table.c: room for rows, of which there are none yet. */
Rows blank_rows(Arena *arena, int capacity, int size);

/* Solves a QP for the step of the cascade called `slot`. */
typedef struct Backend Backend;
struct Backend {
    bool (*solve)(Backend *self, Arena *arena, const QP *qp, int slot, double *y,
                  double *multipliers);
};
enum {
    RECOVERY_SLOT = -1,
    FALLBACK_SLOT = -2,
    SLOWING_SLOTS = 1000,
    SIZING_SLOTS = 2000,
    SHORTENING_SLOTS = 3000
};

typedef struct {
    double *x, *multipliers;
    bool *active;
} Answer;
typedef struct {
    Freedom *freedom;
    int count, equalities; /* The equalities come first. */
    Matrix matrix, reach;
    double *lower, *upper, *weight, *wanted, *bends, *given_weight, curvature, settling;
    Rotation rotation;
    double *along; /* The least-squares step for the equalities. */
    /* Whether the rows are one equality for each variable; and if so, whether a `Metric` stands in
     * for `reach`, `rotation` and `along`. */
    bool is_identity, is_diagonal;
} Level;
static inline double value_of(const Level *level, int index, const double *x) {
    return level->is_identity ? x[index] : dot(row(level->matrix, index), x, level->matrix.columns);
}
static inline double slack_of(const Level *level, int index, const double *x) {
    double value = value_of(level, index, x);
    return value - clip(value, level->lower[index], level->upper[index]);
}
Level make_level(Rows rows, Freedom *freedom);
double *unconstrained(const Level *level, const double *damping);
bool solve_level(const Level *level, Backend *backend, int slot, const double *damping,
                 double *start, const bool *guess, Answer *answer);
Level eased(const Level *level, double share);
void commit(const Level *level, Answer answer, bool damped);

/* metric.c: the cost on the variables is ridge² |y - centre|² in these directions. */
typedef struct {
    const Freedom *freedom;
    double *stretch, *centre, ridge;
    Rotation held;
    double *work;
} Metric;
Metric make_metric(const Level *level, const double *damping);
void express(const Metric *metric, const double *entries, double factor, double *along);
double *moved_along(const Metric *metric, const double *along);

/* damping.c: each takes `damping` as zeros. */
void damp_weak_directions(const Level *level, double *damping);
void damp_blocked_rows(const Level *level, Answer answer, const double *unconstrained_x,
                       double *damping);
void damp_for_rows_above(const Level *level, Answer answer, double *damping);
double damp_poor_leverage(const Level *level, Answer answer);
#define STOPPING 1e4

/* slowing.c */
bool slow_down(const Level *level, Backend *backend, int slot, double *x);
double affordable_share(const Level *level, Backend *backend, int slot, Region speeds);

/* cascade.c: the arguments of `Descent`, and `Result`, with -1 for None. */
typedef struct {
    int size, level_count;
    const Rows *levels;
    Region hard, speeds;
    bool slowing;
    double caution;
    const double *damping;
    Matrix held;
    double retention;
    int exempt;
} Problem;
typedef struct {
    double *x;
    int failed, unmet, weak;
} Result;
Result solve_cascade(Arena *arena, Backend *backend, const Problem *problem);

/* spatial.c: poses are 4x4. */
void displacement(const double *start, const double *end, double *twist);
void turn_error_jacobian(const double *turn, Matrix jacobian);
void shift(Matrix jacobian, const double *lever);
bool is_rigid(const double *pose);
double manipulability(Arena *arena, Matrix jacobian, const int *rows, int row_count,
                      const int *columns, Matrix carried, double *gradient);

#endif

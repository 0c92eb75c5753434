/* The compiled twin of qpcoop's hot path. Each file names the Python code that it mirrors, where
 * the reasons are. Matrices are dense and row-major. */
#ifndef QPCOOP_KERNEL_H
#define QPCOOP_KERNEL_H

#include <math.h>
#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

/* Below this, what is left of a unit row outside the span of others is rounding. */
#define RANK_TOLERANCE 1e-10
/* A row shorter than this constrains nothing. */
#define EMPTY 1e-13
/* By how much a point may break a unit row and still count as keeping it. */
#define FEASIBILITY 1e-11

#define EACH(index, count) for (int index = 0; index < (count); index++)

/* arena.c: scratch memory that is released all at once. Jumps to `exhausted` if there is none. */
typedef struct Chunk Chunk;

/* A place in the arena, back to which it can be released. */
typedef struct {
    Chunk *chunk;     /* NULL while the memory is still that on the stack. */
    char *next, *end; /* What is free of it. */
} Mark;

/* Python's objects, to which the arena holds references until the call ends. */
typedef struct {
    void **at;
    int count, capacity;
} Kept;

typedef struct {
    Mark top;
    jmp_buf exhausted; /* The way out of the call, for any error. */
    Kept kept;
} Arena;

enum { ARENA_ALIGNMENT = 16 };
void grow(Arena *arena, size_t bytes);
void shrink(Arena *arena, Chunk *kept);

static inline void *take_raw(Arena *arena, size_t bytes) {
    bytes = (bytes + ARENA_ALIGNMENT - 1) & ~(size_t)(ARENA_ALIGNMENT - 1);
    if (bytes > (size_t)(arena->top.end - arena->top.next)) grow(arena, bytes);
    arena->top.next += bytes;
    return arena->top.next - bytes;
}

static inline void *take(Arena *arena, size_t bytes) {
    return memset(take_raw(arena, bytes), 0, bytes);
}

/* Gives back all that was taken since the mark. */
static inline void release(Arena *arena, Mark mark) {
    if (arena->top.chunk != mark.chunk) shrink(arena, mark.chunk);
    arena->top = mark;
}

/* `count` zeros of a type. */
#define NEW(arena, type, count) ((type *)take(arena, sizeof(type) * (size_t)(count)))
/* Not set to zero. */
#define RAW(arena, type, count) ((type *)take_raw(arena, sizeof(type) * (size_t)(count)))

/* A view of numbers that it does not own. */
typedef struct {
    double *at;
    int rows, columns;
    int stride; /* How many numbers lie from the start of one row to that of the next. */
} Matrix;

static inline double *row(Matrix matrix, int index) {
    return matrix.at + (ptrdiff_t)index * matrix.stride;
}

/* Unlike `fmax` and `fmin`, these need no call. If either number is NaN, they return `b`. */
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline double clip(double value, double lower, double upper) {
    return smaller(larger(value, lower), upper);
}

/* Two sums, so that each addition need not wait for the last. */
static inline double dot(const double *a, const double *b, int count) {
    double even = 0;
    double odd = 0;
    int i = 0;
    for (; i + 1 < count; i += 2) {
        even += a[i] * b[i];
        odd += a[i + 1] * b[i + 1];
    }
    return even + odd + (i < count ? a[i] * b[i] : 0);
}

/* to += factor * from */
static inline void add_scaled(double *to, double factor, const double *from, int count) {
    if (factor != 0)
        EACH (i, count) to[i] += factor * from[i];
}

/* The greatest magnitude, or 0 if there are no values. */
static inline double largest(const double *values, int count) {
    double most = 0;
    EACH (i, count) most = larger(most, fabs(values[i]));
    return most;
}

/* linalg.c: an orthogonal change of variables that makes some rows a triangle. */
typedef struct {
    int rank;
    int *order; /* The rows in the order of their pivots. The first `rank` are independent. */
    Matrix reflectors; /* Householder's, whose product it is. */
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
    Matrix cost;
    Matrix normals; /* The constraints are normals y <= room. */
    double *target, *room;
    double *start; /* A point that keeps them. */
    double ridge;  /* If this is 0, `centre` is not read. */
    double *centre;
} QP;

QP without_ridge(Arena *arena, const QP *qp);
bool finish(Arena *arena, const QP *qp, const bool *active, int most_steps, double *y,
            double *multipliers);

/* `CurvedRows`: lower <= matrix x <= upper, with a weight and a curvature for each row. */
typedef struct {
    Matrix matrix;
    double *lower, *upper, *weight, *curvature;
} Rows;

/* Rows, and bounds on the variables. */
typedef struct {
    Rows rows;
    double *lower, *upper;
} Region;

/* One side of a unit row: sign * row x <= offset. */
typedef struct {
    const double *row;
    double sign, offset, curvature;
    int first, width; /* Only `width` entries, from `first` on, are not zero. */
    bool is_speed;    /* Whether it is a speed limit. */
} Inequality;

/* A unit row that keeps its present value, and its curvature. */
typedef struct {
    const double *row;
    double bend;
} Held;

/* Rows that were held together, in the directions that they took from the basis. */
typedef struct Triangle {
    const struct Triangle *earlier;
    int first;         /* Where they begin among the held rows. */
    int *order;        /* As in `Rotation`. */
    Matrix reach;      /* rows @ directions */
    Matrix directions; /* As columns. */
} Triangle;

/* freedom.c: the points x + basis y that keep the inequalities. */
typedef struct {
    Arena *arena;
    int size; /* The number of variables. */
    int inequality_count, speed_count, held_count;
    double *x;    /* The answer so far. */
    Matrix basis; /* Orthonormal columns that span the null space of the held rows. */
    Inequality *inequalities, *speeds;
    Held *held;
    bool heeds_speeds;         /* Whether `speeds` are among the inequalities too. */
    bool is_arbitrary;         /* Whether x may be a solver's pick among many optima. */
    double caution;            /* A factor on the damping for forces that constraints cause. */
    const Triangle *triangles; /* The latest first. */
    bool is_redundant;         /* Whether some held rows depend on others. */
    bool is_upright;           /* Whether the basis is the identity. */
} Freedom;

/* sign * row x */
static inline double reach_of(const Inequality *side, const double *x) {
    if (side->width == 1) return side->sign * (side->row[side->first] * x[side->first]);
    return side->sign * dot(side->row + side->first, x + side->first, side->width);
}

/* Whether a unit row with this entry involves its variable, beyond rounding. */
static inline bool supports(double entry) { return fabs(entry) > 1e-9; }

/* Adds `bend` to the damping of each variable that a row involves. */
static inline void add_bend(double *damping, double bend, const double *unit_row, int size) {
    if (bend == 0) return;
    EACH (j, size) damping[j] += supports(unit_row[j]) ? bend : 0;
}

void hold(Freedom *freedom, const Held *rows, int count);
void give_up(Freedom *freedom, Matrix reach, Rotation rotation);
void bear_on_held(const Freedom *freedom, double *force, double *multipliers);
void bound(Freedom *freedom, Matrix identity, int variable, double lower, double upper,
           bool is_speed);
void confine(Freedom *freedom, const double *unit_row, double lower, double upper, double curvature,
             bool is_speed);

/* Writes a side's normal in the basis over zeros, or returns false if the basis cannot move it. */
static inline bool project_side(const Freedom *freedom, const Inequality *side, double *normal) {
    enum { FEW_DIRECTIONS = 8 }; /* Up to so many, each sum is quicker in a register. */
    Matrix basis = freedom->basis;
    int end = side->first + side->width;
    if (freedom->is_upright) {
        for (int j = side->first; j < end; j++) normal[j] = side->sign * side->row[j];
    } else if (basis.columns > FEW_DIRECTIONS) {
        for (int j = side->first; j < end; j++)
            add_scaled(normal, side->sign * side->row[j], row(basis, j), basis.columns);
    } else {
        EACH (k, basis.columns) {
            double sum = 0;
            for (int j = side->first; j < end; j++) sum += side->row[j] * row(basis, j)[k];
            normal[k] = side->sign * sum;
        }
    }
    if (dot(normal, normal, basis.columns) > RANK_TOLERANCE * RANK_TOLERANCE) return true;
    memset(normal, 0, sizeof(double) * basis.columns);
    return false;
}

void heed_speeds(Freedom *freedom, bool heed);
bool keeps(const Freedom *freedom, const Inequality *sides, int count, const double *x);

/* Whether x keeps all of the freedom's inequalities. */
static inline bool admits(const Freedom *freedom, const double *x) {
    return keeps(freedom, freedom->inequalities, freedom->inequality_count, x);
}

/* Whether an offset is small enough to count as finite. */
static inline bool is_bound(double offset) { return offset < 1e11; }

/* table.c: room for rows, of which there are none yet. */
Rows blank_rows(Arena *arena, int capacity, int size);

/* Solves a QP for the step of the cascade called `slot`. */
typedef struct Backend Backend;
struct Backend {
    bool (*solve)(Backend *self, Arena *arena, const QP *qp, int slot, double *y,
                  double *multipliers);
};

/* A level's own slot is its index, and those of its further QPs are that plus an offset. */
enum {
    RECOVERY_SLOT = -1,
    FALLBACK_SLOT = -2,
    SLOWING_SLOTS = 1000,
    SIZING_SLOTS = 2000,
    SHORTENING_SLOTS = 3000
};

/* level.c: an optimum. If it needed no QP, the other two fields are NULL. */
typedef struct {
    double *x;
    double *multipliers; /* Of the freedom's inequalities, and then of the level's. */
    bool *active;        /* Which of them are positive. */
} Answer;

/* A level's rows at unit norm, without the empty ones, inside the freedom that is left. */
typedef struct {
    Freedom *freedom;
    int count, equalities; /* The equalities come first. */
    Matrix matrix;
    Matrix reach; /* The equalities in the freedom's basis. */
    double *lower, *upper;
    double *weight;       /* Each row's weight times the length that it had. */
    double *wanted;       /* What each equality lacks at the freedom's x. */
    double *bends;        /* Each row's curvature over the length that it had. */
    double *given_weight; /* Each row's weight as it came. */
    double curvature;     /* The greatest weight times bend of an equality. */
    double settling;      /* The greatest curvature of a row as it came. */
    Rotation rotation;    /* What has made `reach` a triangle. */
    double *along;        /* The least-squares step for the equalities. */
    bool is_identity;     /* Whether the rows are one equality for each variable. */
    bool is_diagonal;     /* Whether a `Metric` stands in for `reach`, `rotation` and `along`. */
} Level;

/* row x */
static inline double value_of(const Level *level, int index, const double *x) {
    return level->is_identity ? x[index] : dot(row(level->matrix, index), x, level->matrix.columns);
}

/* How far a row is above its upper bound at x, or if negative, below its lower. */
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
    double *stretch; /* The step of each variable for a unit of its scaled twin. */
    double *centre;
    double ridge;
    Rotation held; /* Turns the scaled variables so that the held rows take the first. */
    double *work;  /* Room for one row. */
} Metric;

Metric make_metric(const Level *level, const double *damping);
void express(const Metric *metric, const double *entries, double factor, double *along);
double *moved_along(const Metric *metric, const double *along);

/* damping.c: each adds to `damping`, or returns what to add for every variable. */
void damp_weak_directions(const Level *level, double *damping);
void damp_blocked_rows(const Level *level, Answer answer, const double *unconstrained_x,
                       double *damping);
void damp_for_rows_above(const Level *level, Answer answer, double *damping);
double damp_poor_leverage(const Level *level, Answer answer);

/* slowing.c */
bool slow_down(const Level *level, Backend *backend, int slot, double *x);
double affordable_share(const Level *level, Backend *backend, int slot, Region speeds);

/* cascade.c: the arguments of `Descent`. */
typedef struct {
    int size, level_count;
    const Rows *levels;
    Region hard, speeds;
    bool slowing;          /* Whether speed limits keep a level's direction. */
    double caution;        /* See `Freedom`. */
    const double *damping; /* For each level, the root of the damping that it always has. */
    Matrix held;           /* Each level's damping from earlier ticks, if `at` is not NULL. */
    double retention;      /* The share of that which lasts from one tick to the next. */
    int exempt;            /* How many of the first levels hold none. */
} Problem;

/* `Result`, with -1 for None. */
typedef struct {
    double *x;
    int failed; /* The level on which the solver failed. */
    int unmet;  /* The first that was damped for its curvature. */
    int weak;   /* The first that asks too much of a weak direction. */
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

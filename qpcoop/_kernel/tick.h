/* The twins of the stages in control/tick. Each struct has the fields of the Python class that it
 * names, where they are explained, and is read from it by those names. */
#ifndef QPCOOP_TICK_H
#define QPCOOP_TICK_H

#include "bridge.h"

#define HARD_TOLERANCE 1e-7
#define PATIENCE 0.25

/* A line of `RowTable.numbers`. */
typedef struct {
    double value, lower, upper, rate, weight, gain, scale;
    double has_value, is_curved, is_equality, joint, term, code;
    double least, most, curvature, is_speed_limit;
    double jacobian[];
} Row;
enum { ROW_WIDTH = sizeof(Row) / sizeof(double) };

/* `RowTable`, with `count` rows on `size` variables. */
typedef struct {
    double *numbers;
    int count, size;
    PyObject *terms;
} Table;
typedef struct {
    Table *at;
    int count;
} Tables;

static inline Row *row_of(Table table, int index) {
    return (Row *)(table.numbers + (ptrdiff_t)index * (ROW_WIDTH + table.size));
}

/* The rate that a command gives a row. */
static inline double rate_of(const Row *line, const double *command, int size) {
    return line->joint >= 0 ? command[(int)line->joint] : dot(line->jacobian, command, size);
}

static inline double excess(double value, double lower, double upper) {
    return value - clip(value, lower, upper);
}

/* `GainSchedule`. Here and below, NULL stands for None. */
typedef struct {
    double period, settling, stopping, lag;
    const double *limit, *velocity;
    bool returning;
} Schedule;

typedef struct {
    const double *last, *change;
} AccelerationBounds;

/* `Kinematics`. `entries` is the size of q. */
typedef struct {
    double lead;
    bool is_routed;
    const double *q, *velocity;
    int entries;
    Matrix joint_poses, twists;
} Kinematics;

/* table.c */
Table read_table(Arena *arena, PyObject *table);
Tables read_tables(Arena *arena, PyObject *tables);
Table blank_table(Arena *arena, int count, int size);
PyObject *new_table(Arena *arena, PyObject *class, const Table *parts, int count, int size,
                    PyObject *terms);
void append_row(Rows *rows, const Row *line);
Rows rows_of(Arena *arena, Table table);
Rows stack_rows(Arena *arena, const Rows *parts, int count, int size);

/* gains.c */
Schedule read_schedule(Arena *arena, PyObject *schedule, int size);
void rate_bounds(const Row *line, double gain, double return_speed, double period, double *least,
                 double *most);

/* hard_rows.c: the stated rows, and then the precautions. */
Tables read_hard_tables(Arena *arena, PyObject *hard);
void read_regions(Arena *arena, PyObject *hard, Region *deflecting, Region *speeds);
Region unbounded(Arena *arena, int size);

/* solving.c: `WarmSolver`, which asks Python for a guess. */
typedef struct {
    Backend backend;
    PyObject *cascade;
} WarmSolver;
WarmSolver solver_of(PyObject *cascade);

/* pairs.c: `Near`, with a code in place of each name, and the pairs that are `left` to coal. */
typedef struct {
    int count, left_count;
    double *codes, *distance, *approach, *left;
    Matrix jacobian;
} Near;
/* `Memory` in geometry/_gauge.py. */
enum { IGNORE, RECALL, REMEMBER };
Kinematics read_kinematics(Arena *arena, PyObject *state);
bool find_near(Arena *arena, PyObject *tables, PyObject *obstacles, const Kinematics *kinematics,
               double kept, double horizon, double time, double period, int use, Near *near);

#endif

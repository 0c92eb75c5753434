/* One tick of a velocity controller. control/_blocks.py says what Python passes for each task. */
#ifndef QPCOOP_TICK_H
#define QPCOOP_TICK_H

#include "bridge.h"

#define HARD_TOLERANCE 1e-7
#define OUTSIDE 1e-3

enum { CURVED = 1, BOX = 2, EQUALITY = 4 };
/* `value` is NULL where a rate is bounded, and `rate` where there is none. */
typedef struct { Matrix jacobian; double *value, *lower, *upper, *rate, *weight, gain, scale; int flags; bool given; Rows rows; } Term;
typedef struct { Term *at; int count; } Terms;
typedef struct { double period, settling, undoing, stopping, *limit, lag; bool returning; } Law;
/* A robot at one configuration, `lead` seconds ahead. `twists` are Pinocchio's joint Jacobians. */
typedef struct { double lead, *q, *velocity; int entries; Matrix joints, twists; } Kinematics;
/* What was measured here, for diagnostics that may never be asked for. */
typedef struct { double *at; int count, capacity; } Sheet;
typedef struct { Arena *arena; int size; Matrix identity; Law law; bool declined; PyObject *moving; } Tick;

/* measure.c: sets `declined` for what only Python can measure. */
Terms measure(Tick *tick, PyObject *blocks, const Kinematics *kinematics, Sheet *sheet);
Rows read_rows(Arena *arena, PyObject *parts, int size);

/* pairs.c */
typedef struct { int count, left_count; double *codes, *distance, *approach, *left; Matrix jacobian; } Near;
bool find_near(Arena *arena, PyObject *pairs, PyObject *obstacles, const Kinematics *kinematics, double kept, double horizon,
               double time, double period, int use, Near *near);
enum { IGNORE, RECALL, REMEMBER };

/* law.c */
double gain_of(const Tick *tick, const Term *term);
void apply_law(const Tick *tick, Term *term);
bool is_sound(const Term *term);
bool is_outside(const Tick *tick, const Term *term, double tolerance);
bool breaks(const Tick *tick, const Term *term, const double *command, double tolerance);
Rows stack_rows(Arena *arena, const Rows *parts, int count, int size);
Rows stack_terms(const Tick *tick, Terms terms);
void sort_hard(const Tick *tick, Terms terms, Region *hard, Region *speeds);

/* foresight.c */
static inline bool is_range(const Term *term) { return term->value && !(term->flags & EQUALITY); }
Term keeping(const Tick *tick, const Term *term, const double *shift, double gain);
double bend_of(const Tick *tick, Terms now, Terms later, const double *velocity, double lead);

/* ramp.c: `change` is NULL if there is no limit. */
typedef struct { double *last, period, *change; } Reach;
typedef struct { Arena *arena; Backend *backend; int size; Reach reach; Rows hard; } Ramp;
double load_of(Reach reach, const double *command, int size);
double smooth_share(double *memory, const double *last, const double *aim, double period, int size);
double *nearest_like(const Ramp *ramp, const double *aim, const Rows *levels, int count);
double *calmed(const Ramp *ramp, const double *aim, const Rows *levels, int count, double share);
double *toward(const Ramp *ramp, const double *aim, const Rows *levels, int count);
double *restrained(const Ramp *ramp, double *command, const Rows *levels, int count, double share);
double *best_attempt(const Ramp *ramp, Rows level);

/* solving.c: the back end that asks Python for a guess, and what a cascade keeps between ticks. */
typedef struct { Backend backend; PyObject *guess, *last; int warm_steps; Matrix inherited; } Context;
Context read_context(Arena *arena, PyObject *context, int levels, int size);
double *read_damping(Arena *arena, PyObject *damping, int levels);
Region unbounded(Arena *arena, int size);

#endif

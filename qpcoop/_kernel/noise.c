/* Twin of `noise_bands` in control/course/_noise.py. */
#include "bridge.h"

#define LEAST 1e-9
#define MOST 1e-2
#define DEVIATIONS 4.0

/* The median size of the second difference. Overwrites the few values. */
static double roughness_of(double *values, int count) {
    EACH(i, count - 2) {
        double size = fabs((values[i + 2] - values[i + 1]) - (values[i + 1] - values[i]));
        int k = i;
        for (; k && values[k - 1] > size; k--) values[k] = values[k - 1];
        values[k] = size;
    }
    return values[(count - 2) / 2];
}

PyObject *noise_bands(Arena *arena, PyObject *const *arguments) {
    Matrix bands = read_matrix(arena, arguments[1], -1, 1);
    int size = bands.rows, count = length_of(arena, arguments[0]) - 1;
    if (count < 3) refuse(arena, "Expected four samples or more.");
    Matrix moves = blank(arena, size, count), surprises = blank(arena, size, count);
    double *before = read_vector(arena, item(arena, item(arena, arguments[0], 0), 0), size), *noise = RAW(arena, double, size);
    EACH(i, count) {
        PyObject *sample = item(arena, arguments[0], i + 1);
        double *place = read_vector(arena, item(arena, sample, 0), size), *velocity = read_vector(arena, item(arena, sample, 1), size);
        double period = read_number(arena, item(arena, sample, 2));
        EACH(j, size) row(moves, j)[i] = place[j] - before[j], row(surprises, j)[i] = row(moves, j)[i] - velocity[j] * period;
        before = place;
    }
    EACH(j, size) noise[j] = smaller(roughness_of(row(moves, j), count), roughness_of(row(surprises, j), count)) / (0.6745 * sqrt(20));
    bool credible = largest(noise, size) < MOST;
    EACH(j, size) bands.at[j] = credible && noise[j] > LEAST ? larger(DEVIATIONS * noise[j], 0.8 * bands.at[j]) : 0;
    return new_vector(bands.at, size);
}

/* Twin of `shared_volume` in model/_ellipsoids.py. */
#include "bridge.h"

#define HALF_TURN 3.14159265358979323846
#define STEP 0.2
#define FIRST_EXPONENT -30.0
#define NODES 450

/* Imhof's integrand at u is the imaginary part of sqrt(z), over |z|, for z = prod(1 + i c u). That
 * takes two square roots in place of an arctangent and a logarithm for each coefficient. */
static double integrand(const double *coefficients, int count, double u, double *size) {
    double real = 1;
    double imaginary = 0;
    double sign = 1;
    EACH (k, count) {
        double slope = coefficients[k] * u;
        double next_real = real - imaginary * slope;
        double next_imaginary = imaginary + real * slope;
        /* The root is to follow the phase, but the principal one jumps at the negative real axis.
         * No factor turns by a right angle, so a crossing starts in the left half-plane. */
        if (real < 0 && (imaginary < 0) != (next_imaginary < 0)) sign = -sign;
        real = next_real;
        imaginary = next_imaginary;
    }
    *size = sqrt(real * real + imaginary * imaginary);
    /* The root's larger part comes from a sum, in which no digits cancel. */
    double larger_part = sqrt((*size + fabs(real)) / 2);
    double root = real >= 0       ? imaginary / (2 * larger_part)
                  : imaginary < 0 ? -larger_part
                                  : larger_part;
    return sign * root / *size;
}

/* Scales the coefficients in place. */
static double share_negative(double *coefficients, int count) {
    double scale = largest(coefficients, count);
    if (scale < 1e-9) return 0.5;
    EACH (k, count) coefficients[k] /= scale;
    double u = exp(FIRST_EXPONENT);
    double sum = 0;
    double size = 1;
    /* |z| only grows, and beyond this the remaining nodes add less than rounding. */
    for (int node = 0; node < NODES && size < 1e34; node++) {
        sum += integrand(coefficients, count, u, &size);
        u *= exp(STEP);
    }
    return clip(0.5 - STEP / HALF_TURN * sum, 0, 1);
}

/* `directions` has a unit vector in each row, along which the ellipsoid reaches as far as `radii`
 * says. */
typedef struct {
    Matrix directions;
    double *radii, volume;
    bool is_flat;
} Ellipsoid;

/* The image of the unit ball under a matrix, which is overwritten. */
static Ellipsoid image_of(Arena *arena, Matrix matrix) {
    int count = matrix.rows;
    Ellipsoid image = {
        .directions = zeros(arena, count, count), .radii = RAW(arena, double, count), .volume = 1};
    EACH (k, count) row(image.directions, k)[k] = 1;
    orthogonalise(matrix, image.directions);
    double shortest = INFINITY;
    EACH (k, count) {
        image.radii[k] = sqrt(dot(row(matrix, k), row(matrix, k), matrix.columns));
        image.volume *= image.radii[k];
        shortest = smaller(shortest, image.radii[k]);
    }
    image.is_flat = matrix.columns < count || shortest <= 1e-12 * largest(image.radii, count);
    return image;
}

PyObject *shared_volume(Arena *arena, PyObject *const *arguments) {
    Matrix jacobian = read_matrix(arena, arguments[0], -1, -1);
    int count = jacobian.rows;
    Ellipsoid first = image_of(arena, jacobian);
    Ellipsoid second = image_of(arena, read_matrix(arena, arguments[1], count, -1));
    if (first.is_flat || second.is_flat) return PyFloat_FromDouble(0);

    /* The second ellipsoid, in coordinates in which the first is the unit ball. */
    Matrix relative = blank(arena, count, count);
    EACH (i, count)
        EACH (j, count) {
            double cosine = dot(row(first.directions, i), row(second.directions, j), count);
            row(relative, i)[j] = cosine * second.radii[j] / first.radii[i];
        }
    const double *ratios = image_of(arena, relative).radii;
    double *first_inside = RAW(arena, double, count);
    double *second_inside = RAW(arena, double, count);
    EACH (k, count) {
        first_inside[k] = 1 / (ratios[k] * ratios[k]) - 1;
        second_inside[k] = ratios[k] * ratios[k] - 1;
    }
    return PyFloat_FromDouble(first.volume * share_negative(first_inside, count) +
                              second.volume * share_negative(second_inside, count));
}

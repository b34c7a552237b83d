#include "gc/model.h"

#include <math.h>

enum {
    BISECTION_STEPS = 64, /* more than a double has bits */
};

double gc_model_worst(double live, double spare)
{
    if (live <= 0)
        return 1;
    return spare > 0 ? 1 + live / spare : INFINITY;
}

double gc_model_typical(double live, double spare)
{
    return gc_model_worst(live, 2 * spare);
}

double gc_model_separated(double hot, double spare)
{
    return gc_model_typical(hot, spare);
}

/* Let a be the log's size over the live data, and d the dead share of a victim. While the log goes
 * round once, users overwrite a*d times the live data, so a record survives with probability
 * 1 - d = exp(-a*d). In terms of Lambert's function, d = 1 + W(-a * exp(-a)) / a.
 *
 * As the log fills, that argument nears W's branch point, where the usual iterations lose their
 * digits. Bisecting the first equation does not. */
static double dead_share_of_victim(double a)
{
    double low = 0;
    double high = 1;
    for (unsigned step = 0; step < BISECTION_STEPS; step++) {
        const double middle = (low + high) / 2;
        if (middle < -expm1(-a * middle))
            low = middle;
        else
            high = middle;
    }
    return high;
}

double gc_model_uniform(double live, double spare)
{
    if (live <= 0 || spare <= 0)
        return gc_model_worst(live, spare);
    return 1 / dead_share_of_victim(1 + spare / live);
}

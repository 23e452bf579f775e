/* Prints the nanoseconds of one call of the exported controller `k`. POINT comes from the command line. */
#include <stdio.h>
#include <time.h>

#include "k.h"

/* The best of many short runs, since the machine may be busy. */
enum { CALLS = 200, RUNS = 20, SHORTEST_NANOSECONDS = 30000000 };

static double nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return 1e9 * (double)now.tv_sec + (double)now.tv_nsec;
}

int main(void)
{
    double x[K_STATES] = {POINT}, u[K_INPUTS];
    double best = 1e300;
    const double begun = nanoseconds();
    for (int run = 0; run < RUNS || nanoseconds() - begun < SHORTEST_NANOSECONDS; run++) {
        const double start = nanoseconds();
        for (int call = 0; call < CALLS; call++) {
            k_control(x, u);
            x[0] += call % 2 ? 1e-4 : -1e-4;
        }
        const double time = nanoseconds() - start;
        best = time < best ? time : best;
    }
    printf("%f\n", best / CALLS);
    return 0;
}

/* Prints the nanoseconds of one call of the exported controller `k`. REAL and MIDDLE come from the command line. */
#include <stdio.h>
#include <time.h>

#include "k.h"

int main(void)
{
    enum { CALLS = 20000, RUNS = 30 };
    REAL x[K_STATES] = {MIDDLE}, u[K_INPUTS];
    double best = 1e300;
    for (int run = 0; run < RUNS; run++) {
        struct timespec start, end;
        clock_gettime(CLOCK_MONOTONIC, &start);
        for (int call = 0; call < CALLS; call++) {
            k_control(x, u);
            x[0] += (REAL)(call % 2 ? 1e-4 : -1e-4);
        }
        clock_gettime(CLOCK_MONOTONIC, &end);
        const double time = 1e9 * (double)(end.tv_sec - start.tv_sec) + (double)(end.tv_nsec - start.tv_nsec);
        best = time < best ? time : best;
    }
    printf("%f\n", best / CALLS);
    return 0;
}

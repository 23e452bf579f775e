/*
 * Closes the loop between the exported controller `k` and the exported plant `p`, which is in double precision.
 * Define REAL. Standard input holds the numbers that main reads, in its order. Each row printed is x, y, u, the
 * flags, the estimate, and whether all of the memory has been finite so far.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "k.h"
#include "p.h"

enum { MOST = 16 };

static double number(void)
{
    double value;
    if (scanf("%lf", &value) != 1)
        exit(2);
    return value;
}

static double uniform(void)
{
    static unsigned long long state = 14;
    state = state * 6364136223846793005ULL + 1442695040888963407ULL;
    return ((double)(state >> 11) + 0.5) / 9007199254740992.0;
}

static double normal(void)
{
    const double radius = sqrt(-2 * log(uniform()));
    return radius * cos(6.283185307179586 * uniform());
}

int main(void)
{
    const long steps = (long)number();
    const long first_printed = (long)number();
    const long held = (long)number();       /* The plant is blocked for this many samples. */
    const long step_at = (long)number();    /* The set point changes at this sample. */
    const double before = number(), after = number();
    const double noise = number();
    const double missed = number();         /* The chance that a reading is NaN. */
    double x[P_STATES], queue[P_INPUTS][MOST];
    int sensed[K_MEASURED], delay[P_INPUTS], is_finite = 1;
    k_memory memory;

    for (int i = 0; i < P_STATES; i++)
        x[i] = number();
    for (int i = 0; i < K_MEASURED; i++)
        sensed[i] = (int)number();
    for (int i = 0; i < P_INPUTS; i++) {
        delay[i] = (int)number();
        queue[i][0] = number();
        for (int k = 1; k < MOST; k++)
            queue[i][k] = queue[i][0];
    }

    k_reset(&memory);
    puts("results");
    for (long step = 0; step < steps; step++) {
        const REAL live[1] = {(REAL)(step < step_at ? before : after)};
        REAL y[K_MEASURED], u[K_INPUTS], estimate[K_STATES];
        double acting[P_INPUTS];
        for (int i = 0; i < K_MEASURED; i++)
            y[i] = uniform() < missed ? (REAL)NAN : (REAL)(x[sensed[i]] + noise * normal());
        const int flags = k_update(&memory, y, isnan(after) ? NULL : live, u);
        k_estimate(&memory, estimate);
        for (size_t i = 0; i < sizeof memory.values / sizeof memory.values[0]; i++)
            is_finite = is_finite && isfinite(memory.values[i]);
        if (step >= first_printed) {
            for (int i = 0; i < P_STATES; i++)
                printf("%.17g,", x[i]);
            for (int i = 0; i < K_MEASURED; i++)
                printf("%.17g,", (double)y[i]);
            for (int i = 0; i < K_INPUTS; i++)
                printf("%.17g,", (double)u[i]);
            printf("%d,", flags);
            for (int i = 0; i < K_STATES; i++)
                printf("%.17g,", (double)estimate[i]);
            printf("%d\n", is_finite);
        }
        for (int i = 0; i < P_INPUTS; i++) {
            queue[i][(step + delay[i]) % MOST] = (double)u[i];
            acting[i] = queue[i][step % MOST];
        }
        if (step >= held)
            p_step(x, acting, x);
    }
    return 0;
}

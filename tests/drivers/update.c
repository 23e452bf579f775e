/* Gives the export `k` one sample for each line of standard input: y, and one live value. Define REAL. */
#include <stdio.h>

#include "k.h"

int main(void)
{
    REAL sample[K_MEASURED + 1], u[K_INPUTS], x[K_STATES];
    double value;
    k_memory memory;
    k_reset(&memory);
    puts("results");
    for (int at = 0; scanf("%lf", &value) == 1; at = (at + 1) % (K_MEASURED + 1)) {
        sample[at] = (REAL)value;
        if (at < K_MEASURED)
            continue;
        const int flags = k_update(&memory, sample, sample + K_MEASURED, u);
        k_estimate(&memory, x);
        for (int i = 0; i < K_INPUTS; i++)
            printf("%.17g,", (double)u[i]);
        for (int i = 0; i < K_STATES; i++)
            printf("%.17g,", (double)x[i]);
        printf("%d\n", flags);
    }
    return 0;
}

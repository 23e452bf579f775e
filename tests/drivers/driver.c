/* Runs the export `k` on the points of standard input. Define REAL, and `controller` or `model`. */
#include <stdio.h>

#include "k.h"

#ifdef controller
enum { READS = K_STATES, WRITES = K_INPUTS + K_STATES + 1 };
#else
enum { READS = K_STATES + K_INPUTS, WRITES = K_STATES * (1 + READS) };
#endif

int main(void)
{
    REAL point[READS + 1], results[WRITES];
    double value;
    puts("results");
    for (int at = 0; scanf("%lf", &value) == 1; at = (at + 1) % READS) {
        point[at] = (REAL)value;
        if (at + 1 < READS)
            continue;
#ifdef controller
        results[WRITES - 1] = (REAL)k_control(point, results);
        k_transform(point, results + K_INPUTS);
#else
        k_step(point, point + K_STATES, results);
        k_jacobian(point, point + K_STATES, results + K_STATES);
#endif
        for (int k = 0; k < WRITES; k++)
            printf("%.17g%c", (double)results[k], k + 1 < WRITES ? ',' : '\n');
    }
    return 0;
}

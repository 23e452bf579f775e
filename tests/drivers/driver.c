/* Runs the export `k` on the points of standard input. Define REAL, `controller` or `model`, and maybe `with_live`. */
#include <stdio.h>

#include "k.h"

#ifdef with_live
enum { LIVE = K_LIVE };
#define CALL(function, results, ...) function##_at(__VA_ARGS__, point + READS - LIVE, results)
#else
enum { LIVE = 0 };
#define CALL(function, results, ...) function(__VA_ARGS__, results)
#endif

#ifdef controller
enum { READS = K_STATES + LIVE, WRITES = K_INPUTS + K_STATES + 1 };
#else
enum { READS = K_STATES + K_INPUTS + LIVE, WRITES = K_STATES * (1 + K_STATES + K_INPUTS) };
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
        results[WRITES - 1] = (REAL)CALL(k_control, results, point);
        CALL(k_transform, results + K_INPUTS, point);
#else
        CALL(k_step, results, point, point + K_STATES);
        CALL(k_jacobian, results + K_STATES, point, point + K_STATES);
#endif
        for (int k = 0; k < WRITES; k++)
            printf("%.17g%c", (double)results[k], k + 1 < WRITES ? ',' : '\n');
    }
    return 0;
}

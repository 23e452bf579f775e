/*
 * The benchmark plant as a black box. For each line "x1 x2 u" it prints the next state, or nan where there is none.
 *
 *     cc -O2 examples/simulator.c -o simulator -lm
 *     plantc solve examples/black_box.plant --simulator ./simulator --tol 1e-6
 */
#include <math.h>
#include <stdio.h>

int main(void)
{
    double x1, x2, u;
    while (scanf("%lf %lf %lf", &x1, &x2, &u) == 3) {
        const double s = 1 + x1 + x2;
        if (s > 0)
            printf("%.17g %.17g\n", exp(0.3 * x2) * sqrt(s) - 1 - 0.4 * x2 + 0.5 * u, 0.5 * log(s) + 0.4 * x2);
        else
            puts("nan");
        fflush(stdout);
    }
    return 0;
}

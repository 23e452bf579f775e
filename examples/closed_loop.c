/*
 * Balances the pendulum with an exported controller and an exported model, and no plantc.
 *
 *     plantc solve models/pendulum.plant
 *     plantc export pendulum.controller.json --to c --out generated --name controller
 *     plantc export models/pendulum.plant --to c --out generated --name plant
 *     cc -Igenerated examples/closed_loop.c generated/controller.c generated/plant.c -o closed_loop -lm
 */
#include <math.h>
#include <stdio.h>

#include "controller.h"
#include "plant.h"

int main(void)
{
    double x[PLANT_STATES] = {0.9, 1.0}, u[PLANT_INPUTS];
    puts("step,theta,omega,u,flags");
    for (int step = 0; step < 60; step++) {
        const int flags = controller_control(x, u);
        printf("%d,%.6f,%.6f,%.6f,%d\n", step, x[0], x[1], u[0], flags);
        if (flags & (CONTROLLER_OUTSIDE | CONTROLLER_NOT_FINITE)) {
            fputs("the state has left the region where the controller was checked\n", stderr);
            return 1;
        }
        plant_step(x, u, x);
    }
    return fabs(x[0]) < 1e-3 && fabs(x[1]) < 1e-3 ? 0 : 1;
}

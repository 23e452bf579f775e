/*
 * A board for the desk, which prints the run as CSV. Its joint is the exported model with a heavier payload. Its
 * encoder has 4096 counts and drops one reading in 50, and its drive acts two samples late.
 */
#include <math.h>
#include <stdio.h>

#include "board.h"
#include "heavy.h"

enum { SAMPLES = 800, DELAY = 2, DROPS_EVERY = 50 };
static const double PERIOD = 0.01;
static const double COUNT = 6.283185307179586 / 4096;

static int sample = -1;
static double x[HEAVY_STATES] = {0.2, 0};
static double torques[DELAY + 1];

int board_wait_for_sample(void)
{
    if (sample < 0)
        puts("t,set_point,theta,torque");
    else
        heavy_step(x, &torques[(sample + 1) % (DELAY + 1)], x);
    return ++sample < SAMPLES;
}

float board_read_angle(void)
{
    return (sample + 1) % DROPS_EVERY == 0 ? NAN : (float)(COUNT * round(x[0] / COUNT));
}

float board_read_set_point(void)
{
    return sample < SAMPLES / 2 ? 1.2f : -0.5f;
}

void board_set_torque(float torque)
{
    torques[sample % (DELAY + 1)] = (double)torque;
    printf("%.2f,%.2f,%.5f,%.4f\n", PERIOD * sample, (double)board_read_set_point(), x[0], (double)torque);
}

void board_stop(void)
{
    fflush(stdout);
}

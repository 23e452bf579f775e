#include "board.h"
#include "joint.h"

/* The filter runs on the model alone while the encoder is silent. That is good for a few samples. */
enum { MOST_MISSED = 10 };

int main(void)
{
    joint_memory memory;
    int missed = 0;

    joint_reset(&memory);
    while (missed < MOST_MISSED && board_wait_for_sample()) {
        const float y[JOINT_MEASURED] = {board_read_angle()};
        const float live[JOINT_LIVE] = {board_read_set_point()};
        float u[JOINT_INPUTS];

        const int flags = joint_update(&memory, y, live, u);
        board_set_torque(u[0]);
        missed = (flags & JOINT_NOT_FINITE) ? missed + 1 : 0;
    }
    board_stop();
    return missed == MOST_MISSED;
}

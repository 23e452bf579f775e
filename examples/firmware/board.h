/* What main.c needs of the hardware. */
#ifndef BOARD_H
#define BOARD_H

int board_wait_for_sample(void); /* Returns at the next tick of the timer, or 0 at power-down. */
float board_read_angle(void);    /* NaN if the encoder did not answer. */
float board_read_set_point(void);
void board_set_torque(float torque);
void board_stop(void);

#endif

/* Written by erocket from filters, group computer: rk4 at 0.005 s. */
/* To change this code, edit the diagram and export it again. Angles are in radians. */
#ifndef COMPUTER_H
#define COMPUTER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Seconds between two calls of computer_step. */
#define COMPUTER_PERIOD 0.02

typedef double computer_real;

typedef struct {
    computer_real rates[2]; /* rates */
    computer_real stick; /* stick */
} computer_inputs;

typedef struct {
    computer_real total_out[2]; /* total.out */
    computer_real late_out; /* late.out */
    computer_real before_out; /* before.out */
} computer_outputs;

/* The parameters may be changed between any two calls of computer_step. */
/* Fixed or unused in this code: mixer:premul, total:rate, total:x0, curve:breakpoints, */
/* curve:outside, late:delay, lag:x0, lag:num, lag:den, before:rate, before:initial, */
/* before:ticks. */
typedef struct {
    computer_real mixer_K[2][2]; /* mixer:K */
    computer_real total_min[1]; /* total:min: The lower limit. None is no limit */
    computer_real total_max[1]; /* total:max: The upper limit. None is no limit */
    computer_real curve_table[4]; /* curve:table: The output at each breakpoint */
} computer_parameters;

typedef struct {
    uint64_t steps; /* solver steps taken since the start */
    computer_real mixer_held[2]; /* mixer held */
    computer_real total[2]; /* total */
    computer_real total_out_held[2]; /* total.out held */
    computer_real curve_out_held; /* curve.out held */
    computer_real lag[2]; /* lag */
    computer_real before; /* before */
    computer_real before_out_held; /* before.out held */
    computer_real late_out_held; /* late.out held */
    computer_real stick_held; /* stick held */
    computer_real rates_held[2]; /* rates held */
    computer_real late[12][4]; /* late: a delay line */
} computer_state;

/* Sets the state to its value at t = 0, and the parameters to their values in the diagram. */
void computer_init(computer_state *state, computer_parameters *parameters);

/* Call this at t = 0, and then once each period. It reads the inputs of this instant, writes the
 * outputs of this instant, and advances the state by one period.
 *
 * Returns 0 on success. Returns 1 if the outputs must not be used: either one of them is not
 * finite, or a block would have raised an error in Python. If an input is not finite, it returns 1
 * at once and changes nothing. */
int computer_step(computer_state *state, const computer_parameters *parameters,
    const computer_inputs *inputs, computer_outputs *outputs);

#ifdef __cplusplus
}
#endif

#endif

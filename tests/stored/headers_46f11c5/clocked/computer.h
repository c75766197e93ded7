/* Written by erocket from computer: rk4 at 0.01 s. */
/* To change this code, edit the diagram and export it again. Angles are in radians. */
#ifndef COMPUTER_H
#define COMPUTER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Seconds between two calls of computer_step. */
#define COMPUTER_PERIOD 0.01

typedef float computer_real;

typedef struct {
    computer_real unused; /* C has no empty struct */
} computer_inputs;

typedef struct {
    computer_real y; /* y [m] */
    computer_real command; /* command */
} computer_outputs;

/* The parameters may be changed between any two calls of computer_step. */
/* Fixed or unused in this code: goal:T, error:signs, error:mode, gain:premul, hold:x0, */
/* plant:min, plant:max, plant:x0. */
typedef struct {
    computer_real goal_off; /* goal:off */
    computer_real goal_on; /* goal:on */
    computer_real gain_K; /* gain:K */
    computer_real limit_min; /* limit:min */
    computer_real limit_max; /* limit:max */
    computer_real plant_gain; /* plant:gain */
} computer_parameters;

typedef struct {
    uint64_t steps; /* solver steps taken since the start */
    computer_real hold; /* hold */
    computer_real plant; /* plant */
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

/* Written by erocket from pid, group computer: rk4 at 0.005 s. */
/* To change this code, edit the diagram and export it again. Angles are in radians. */
#ifndef COMPUTER_H
#define COMPUTER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Seconds between two calls of computer_step. */
#define COMPUTER_PERIOD 0.01

typedef double computer_real;

typedef struct {
    computer_real goal; /* goal */
    computer_real angle; /* angle */
} computer_inputs;

typedef struct {
    computer_real outer_out; /* outer.out */
    computer_real inner_out; /* inner.out */
} computer_outputs;

/* The parameters may be changed between any two calls of computer_step. */
/* Fixed or unused in this code: outer:rate, outer:initial, outer:Kb, outer:anti_windup, */
/* inner:rate, inner:c, inner:D, inner:initial, inner:N, inner:min, inner:max, inner:Kb, */
/* inner:anti_windup. */
typedef struct {
    computer_real outer_P; /* outer:P: Proportional gain */
    computer_real outer_I; /* outer:I: Integral gain, in the unit of P per second */
    computer_real outer_D; /* outer:D: Derivative gain, in the unit of P times seconds */
    computer_real outer_N; /* outer:N [rad/s]: Pole of the derivative's filter */
    computer_real outer_min; /* outer:min: Lower limit of the output, if any */
    computer_real outer_max; /* outer:max: Upper limit of the output, if any */
    computer_real inner_b; /* inner:b: Weight of the reference in the P term. None is 1 */
    computer_real inner_P; /* inner:P: Proportional gain */
    computer_real inner_I; /* inner:I: Integral gain, in the unit of P per second */
} computer_parameters;

typedef struct {
    uint64_t steps; /* solver steps taken since the start */
    computer_real outer[2]; /* outer */
    computer_real outer_out_held; /* outer.out held */
    computer_real inner; /* inner */
    computer_real inner_out_held; /* inner.out held */
    computer_real angle_held; /* angle held */
    computer_real goal_held; /* goal held */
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

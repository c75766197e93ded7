$title
/* To change this code, edit the diagram and export it again. Angles are in radians. */
#ifndef ${NAME}_H
#define ${NAME}_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Seconds between two calls of ${name}_step. */
#define ${NAME}_PERIOD $period

typedef $real ${name}_real;

${enums}typedef struct {
$inputs
} ${name}_inputs;

typedef struct {
$outputs
} ${name}_outputs;

/* The parameters may be changed between any two calls of ${name}_step. */
$fixed
typedef struct {
$parameters
} ${name}_parameters;

typedef struct {
    uint64_t steps; /* solver steps taken since the start */
$state
} ${name}_state;

/* Sets the state to its value at t = 0, and the parameters to their values in the diagram. */
void ${name}_init(${name}_state *state, ${name}_parameters *parameters);

/* Call this at t = 0, and then once each period. It reads the inputs of this instant, writes the
 * outputs of this instant, and advances the state by one period.
 *
 * Its clock reads k * ${NAME}_PERIOD seconds in call number k, counted from 0 after ${name}_init.
 * Every time stamp is on that clock, and a negative stamp means that there is no reading.
 *
 * Returns 0 on success, and 1 if the outputs must not be used:
 * - An input is not finite, a parameter is NaN, or a time stamp is over half a period in the
 *   future. It then returns at once, and changes nothing.
 * - An output or a state is not finite, a parameter is outside its bounds, or a block would have
 *   raised an error in Python. */
int ${name}_step(${name}_state *state, const ${name}_parameters *parameters,
    const ${name}_inputs *inputs, ${name}_outputs *outputs);

#ifdef __cplusplus
}
#endif

#endif

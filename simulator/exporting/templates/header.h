$title
/* Export it again to change it. Angles are in radians. */
#ifndef ${NAME}_H
#define ${NAME}_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Seconds between two calls of ${name}_step. */
#define ${NAME}_PERIOD $period

typedef $real ${name}_real;

typedef struct {
$inputs
} ${name}_inputs;

typedef struct {
$outputs
} ${name}_outputs;

/* They may be changed between any two calls. */
$fixed
typedef struct {
$parameters
} ${name}_parameters;

typedef struct {
    uint64_t steps; /* of the solver, since the start */
$state
} ${name}_state;

/* Sets the state to that at t = 0, and the parameters to those of the diagram. */
void ${name}_init(${name}_state *state, ${name}_parameters *parameters);

/* Call it at t = 0 and then once a period. It reads this instant's inputs, writes this instant's
 * outputs, and moves the state on. It returns 0; or 1 if the outputs must not be used, since one is
 * not finite, or since a block's Python text would have raised an error. For an input that is not
 * finite it returns 1 at once, and changes nothing. */
int ${name}_step(${name}_state *state, const ${name}_parameters *parameters,
    const ${name}_inputs *inputs, ${name}_outputs *outputs);

#ifdef __cplusplus
}
#endif

#endif

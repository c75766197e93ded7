/* Tunes both controllers in flight, and goes back to a saved state. */
#include <math.h>
#include <stdio.h>

#include "computer.h"

int main(void)
{
    computer_state state, saved;
    computer_parameters parameters;
    computer_outputs out;

    computer_init(&state, &parameters);
    saved = state;
    for (int call = 0; call < 300; call++) {
        const computer_real t = call * COMPUTER_PERIOD;
        const computer_inputs in = {2 * sin(3 * t), 0.3 * t}; /* by position */
        if (call == 50)
            saved = state;
        if (call == 100)
            parameters.outer_P = -1, parameters.inner_I = 0, parameters.outer_max = INFINITY;
        if (call == 150)
            state = saved, state.inner = 0.25, state.outer[0] = 0;
        if (call == 249)
            parameters.outer_D = 0;
        const int status = computer_step(&state, &parameters, &in, &out);
        if (call % 10 == 0)
            printf("%d %lu %.17g %.17g\n", status, (unsigned long)state.steps, out.outer_out,
                out.inner_out);
    }
    return 0;
}

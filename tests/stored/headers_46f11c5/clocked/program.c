/* Runs code that has no inputs, in single precision, through pointers to its functions. */
#include <stdio.h>

#include "computer.h"

static void (*const init)(computer_state *, computer_parameters *) = computer_init;
static int (*const step)(computer_state *, const computer_parameters *, const computer_inputs *,
    computer_outputs *) = computer_step;

int main(void)
{
    computer_state state;
    computer_parameters parameters;
    const computer_inputs in = {.unused = 0};
    computer_outputs out;
    const float *const y = &out.y;

    init(&state, &parameters);
    for (int call = 0; call < 200; call++) {
        if (call == 100)
            parameters.goal_on = -1, parameters.gain_K = 5, parameters.limit_min = -2;
        const int status = step(&state, &parameters, &in, &out);
        if (call % 8 == 0)
            printf("%d %.9g %.9g\n", status, (double)*y, (double)out.command);
    }
    return 0;
}

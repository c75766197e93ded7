/* Feeds the paper's controller with smooth readings, and reads its outputs as one array. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "computer.h"

int main(void)
{
    computer_state state;
    computer_parameters parameters;
    computer_outputs out;
    computer_real each[6];

    computer_init(&state, &parameters);
    for (int call = 0; call < 200; call++) {
        const double t = call * COMPUTER_PERIOD;
        const computer_inputs in = {
            2, t, 1, 0.5 * t, 0.5, 0.1 * cos(t), 0.1 * sin(t), 0.2 * t * t, 0.4};
        if (call == 100)
            parameters.attitude_K[1] *= 2, parameters.throttle_mass = 2.5;
        const int status = computer_step(&state, &parameters, &in, &out);
        if (call % 10 != 0)
            continue;
        memcpy(each, &out, sizeof each);
        printf("%d %.17g", status, state.attitude_zeta);
        for (int i = 0; i < 6; i++)
            printf(" %.17g", each[i]);
        puts("");
    }
    return 0;
}

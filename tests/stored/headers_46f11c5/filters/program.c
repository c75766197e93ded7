/* Uses vectors and matrices, edits a table in flight, and gives one input that is not finite. */
#include <math.h>
#include <stdio.h>

#include "computer.h"

int main(void)
{
    static computer_state state;
    static computer_parameters parameters;
    computer_inputs in;
    computer_outputs out;

    computer_init(&state, &parameters);
    for (int call = 0; call < 200; call++) {
        const double t = call * COMPUTER_PERIOD;
        in.rates[0] = sin(2 * t);
        in.rates[1] = cos(t);
        in.stick = call == 70 ? (double)NAN : 1.3 * sin(5 * t);
        if (call == 100) {
            parameters.mixer_K[0][1] = -1;
            parameters.total_max[0] = 0.8;
            parameters.curve_table[2] = 1;
        }
        const int status = computer_step(&state, &parameters, &in, &out);
        if (call % 7 == 0)
            printf("%d %.17g %.17g %.17g %.17g %.17g\n", status, out.total_out[0], out.total_out[1],
                out.late_out, out.before_out, state.lag[1]);
    }
    return 0;
}

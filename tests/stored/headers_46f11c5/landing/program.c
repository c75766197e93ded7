/* Aligns the landing computer on the pad, and lifts off. The readings are those of a rocket that
 * climbs straight up, each with a small error. */
#include <math.h>
#include <stdio.h>

#include "computer.h"

int main(void)
{
    static computer_state state;
    static computer_parameters parameters;
    static computer_inputs in;
    static computer_outputs out;

    computer_init(&state, &parameters);
    parameters.sequencer_wait = 2;
    for (int call = 0; call < 1000; call++) {
        const double t = call * COMPUTER_PERIOD, flown = fmax(t - 3.3, 0), error = 0.01 * sin(t);
        const double height = 0.1 * flown * flown * flown, climb = 0.3 * flown * flown;
        in.legs_contact = flown == 0;
        in.imu_force_m[0] = error;
        in.imu_force_m[2] = 9.81 + 0.6 * flown;
        in.imu_omega_m[1] = 0.1 * error;
        if (call % 20 == 0) {
            in.gps_fix[1] = error, in.gps_fix[2] = height, in.gps_fix[5] = climb, in.gps_fix[6] = t;
            in.barometer_height_m[0] = height + error, in.barometer_height_m[1] = t;
            in.range_finder_range_m[0] = height + error / 2, in.range_finder_range_m[1] = t;
            in.compass_field_m[0] = 0.27, in.compass_field_m[1] = 0.1 * error;
            in.compass_field_m[2] = -0.35, in.compass_field_m[3] = t;
        }
        if (call == 900)
            parameters.controller_k_1 = 3, parameters.controller_K[2] *= 1.1;
        const int status = computer_step(&state, &parameters, &in, &out);
        if (call % 40 != 39)
            continue;
        printf("%d %g %.17g %.17g %.17g %.17g %.17g %.17g %.17g %.17g\n", status,
            out.sequencer_mode, out.sequencer_z_d, out.ekf_state_hat[2], out.ekf_bias_hat[0],
            out.ekf_covariance[2][2], out.controller_roll, out.throttle_Z, out.steering[0],
            state.observer[2]);
    }
    return 0;
}

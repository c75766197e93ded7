/* Written by erocket from tracking_digital, group computer: euler at 0.001 s. */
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
    computer_real reference_x_d; /* reference.x_d [m] */
    computer_real reference_y_d; /* reference.y_d [m] */
    computer_real reference_vy_d; /* reference.vy_d [m/s] */
    computer_real rocket_x; /* rocket.x [m] */
    computer_real rocket_u; /* rocket.u [m/s] */
    computer_real gyro_omega_m; /* gyro.omega_m [rad/s] */
    computer_real inclinometer_theta_m; /* inclinometer.theta_m [rad] */
    computer_real gps_y_m; /* gps.y_m [m] */
    computer_real accelerometer_a_m; /* accelerometer.a_m [m/s²] */
} computer_inputs;

typedef struct {
    computer_real guidance_theta_d; /* guidance.theta_d [rad] */
    computer_real attitude_gamma; /* attitude.gamma [rad] */
    computer_real throttle_thrust; /* throttle.thrust [N] */
    computer_real attitude_filter_theta_hat; /* attitude_filter.theta_hat [rad] */
    computer_real altitude_filter_y_hat; /* altitude_filter.y_hat [m] */
    computer_real altitude_filter_vy_hat; /* altitude_filter.vy_hat [m/s] */
} computer_outputs;

/* The parameters may be changed between any two calls of computer_step. */
/* Fixed or unused in this code: attitude:Q, attitude:R, attitude:mass, attitude:arm, */
/* attitude:inertia, attitude:gravity, attitude_filter:q, attitude_filter:r, attitude_filter:x0, */
/* altitude_filter:q, altitude_filter:r, altitude_filter:x0. */
typedef struct {
    computer_real guidance_k_x; /* guidance:k_x [1/s]: Gain on the lateral position error */
    computer_real guidance_k_v; /* guidance:k_v [1/s]: Gain on the lateral velocity error */
    computer_real guidance_reach; /* guidance:reach [m]: Bound on the position error that the law acts on */
    computer_real guidance_gravity; /* guidance:gravity [m/s²]: Acceleration of gravity */
    computer_real guidance_k_c; /* guidance:k_c [1/s²]: Gain from position error straight to acceleration */
    computer_real guidance_max_tilt; /* guidance:max_tilt [rad]: Largest tilt that it commands */
    computer_real attitude_K[3]; /* attitude:K */
    computer_real throttle_k_1; /* throttle:k_1 [1/s]: First decay rate of the height error */
    computer_real throttle_k_2; /* throttle:k_2 [1/s]: Second decay rate of the height error */
    computer_real throttle_mass; /* throttle:mass [kg]: Mass */
    computer_real throttle_gravity; /* throttle:gravity [m/s²]: Acceleration of gravity */
    computer_real attitude_filter_L[1]; /* attitude_filter:L */
    computer_real altitude_filter_age; /* altitude_filter:age [s]: Mean age of a held GPS reading: half its period */
    computer_real altitude_filter_L[2]; /* altitude_filter:L */
} computer_parameters;

typedef struct {
    uint64_t steps; /* solver steps taken since the start */
    computer_real attitude_zeta; /* attitude.zeta */
    computer_real throttle_thrust_held; /* throttle.thrust held [N] */
    computer_real attitude_filter_theta_hat; /* attitude_filter.theta_hat [rad] */
    computer_real altitude_filter_y_hat; /* altitude_filter.y_hat [m] */
    computer_real altitude_filter_vy_hat; /* altitude_filter.vy_hat [m/s] */
    computer_real altitude_filter_vy_hat_held; /* altitude_filter.vy_hat held [m/s] */
    computer_real altitude_filter_y_hat_held; /* altitude_filter.y_hat held [m] */
    computer_real attitude_filter_theta_hat_held; /* attitude_filter.theta_hat held [rad] */
    computer_real throttle_thrust_held_2; /* throttle.thrust held [N] */
    computer_real attitude_gamma_held; /* attitude.gamma held [rad] */
    computer_real guidance_theta_d_held; /* guidance.theta_d held [rad] */
    computer_real gps_y_m_held; /* gps.y_m held [m] */
    computer_real accelerometer_a_m_held; /* accelerometer.a_m held [m/s²] */
    computer_real inclinometer_theta_m_held; /* inclinometer.theta_m held [rad] */
    computer_real gyro_omega_m_held; /* gyro.omega_m held [rad/s] */
    computer_real reference_vy_d_held; /* reference.vy_d held [m/s] */
    computer_real reference_y_d_held; /* reference.y_d held [m] */
    computer_real rocket_u_held; /* rocket.u held [m/s] */
    computer_real rocket_x_held; /* rocket.x held [m] */
    computer_real reference_x_d_held; /* reference.x_d held [m] */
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

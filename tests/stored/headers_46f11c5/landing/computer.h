/* Written by erocket from landing_3d, group computer: rk4 at 0.001 s. */
/* To change this code, edit the diagram and export it again. Angles are in radians. */
#ifndef COMPUTER_H
#define COMPUTER_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Seconds between two calls of computer_step. */
#define COMPUTER_PERIOD 0.005

typedef double computer_real;

typedef struct {
    computer_real legs_contact; /* legs.contact */
    computer_real imu_force_m[3]; /* imu.force_m [m/s²] */
    computer_real imu_omega_m[3]; /* imu.omega_m [rad/s] */
    computer_real gps_fix[7]; /* gps.fix */
    computer_real barometer_height_m[2]; /* barometer.height_m */
    computer_real range_finder_range_m[2]; /* range_finder.range_m */
    computer_real compass_field_m[4]; /* compass.field_m */
} computer_inputs;

typedef struct {
    computer_real sequencer_x_d; /* sequencer.x_d [m] */
    computer_real sequencer_y_d; /* sequencer.y_d [m] */
    computer_real sequencer_z_d; /* sequencer.z_d [m] */
    computer_real sequencer_mode; /* sequencer.mode */
    computer_real ekf_state_hat[13]; /* ekf.state_hat */
    computer_real ekf_bias_hat[7]; /* ekf.bias_hat */
    computer_real ekf_covariance[16][16]; /* ekf.covariance */
    computer_real controller_roll; /* controller.roll [N·m] */
    computer_real throttle_Z; /* throttle.Z */
    computer_real steering[2]; /* steering */
} computer_outputs;

/* The parameters may be changed between any two calls of computer_step. */
/* Fixed or unused in this code: sequencer:rate, sequencer:points, sequencer:clearance, */
/* sequencer:max_tilt, ekf:rate, observer:rate, observer:gravity, controller:Q, controller:R, */
/* steering:ops. */
typedef struct {
    computer_real sequencer_wait; /* sequencer:wait [s]: Time on the pad before lift-off */
    computer_real sequencer_sink_rate; /* sequencer:sink_rate [m/s]: Speed of the final descent */
    computer_real sequencer_max_thrust; /* sequencer:max_thrust [N]: Largest thrust */
    computer_real sequencer_mass; /* sequencer:mass [kg]: Mass */
    computer_real sequencer_gravity; /* sequencer:gravity [m/s²]: Acceleration of gravity */
    computer_real sequencer_duration; /* sequencer:duration */
    computer_real sequencer_last[3]; /* sequencer:last */
    computer_real ekf_alignment; /* ekf:alignment [s]: Time at rest to find the first attitude */
    computer_real ekf_process_noise; /* ekf:process_noise: Factor on the standard deviations of the IMU's noise and of all bias walks */
    computer_real ekf_measurement_noise; /* ekf:measurement_noise: Factor on the standard deviation of every measurement that corrects it */
    computer_real observer_time; /* observer:time [s]: Time constant of the estimates */
    computer_real observer_motor_lag; /* observer:motor_lag [s]: Time constant of its model of the motor */
    computer_real observer_gimbal_lag; /* observer:gimbal_lag [s]: Time constant of its model of the gimbal */
    computer_real observer_mass; /* observer:mass [kg]: Mass */
    computer_real observer_arm; /* observer:arm [m]: Distance from the centre of mass down to the gimbal */
    computer_real observer_inertia; /* observer:inertia [kg·m²]: Moment of inertia in pitch */
    computer_real observer_roll_inertia; /* observer:roll_inertia [kg·m²]: Moment of inertia about the long axis */
    computer_real observer_max_thrust; /* observer:max_thrust [N]: Largest thrust */
    computer_real observer_max_gimbal; /* observer:max_gimbal [rad]: Largest gimbal angle */
    computer_real observer_max_gimbal_rate; /* observer:max_gimbal_rate [rad/s]: Fastest rate of the gimbal */
    computer_real controller_k_1; /* controller:k_1 [1/s]: First decay rate of the height error */
    computer_real controller_k_2; /* controller:k_2 [1/s]: Second decay rate of the height error */
    computer_real controller_max_speed; /* controller:max_speed [m/s]: Fastest approach to the reference */
    computer_real controller_max_tilt; /* controller:max_tilt [rad]: Largest tilt that it commands */
    computer_real controller_braking; /* controller:braking [rad/s²]: Angular deceleration that a turn may count on. None is no limit */
    computer_real controller_heading; /* controller:heading [rad]: Direction for body x to point in, from world x to y */
    computer_real controller_mass; /* controller:mass [kg]: Mass */
    computer_real controller_arm; /* controller:arm [m]: Distance from the centre of mass down to the gimbal */
    computer_real controller_inertia; /* controller:inertia [kg·m²]: Moment of inertia in pitch */
    computer_real controller_roll_inertia; /* controller:roll_inertia [kg·m²]: Moment of inertia about the long axis */
    computer_real controller_gravity; /* controller:gravity [m/s²]: Acceleration of gravity */
    computer_real controller_max_thrust; /* controller:max_thrust [N]: Largest thrust */
    computer_real controller_max_gimbal; /* controller:max_gimbal [rad]: Largest gimbal angle */
    computer_real controller_K[4]; /* controller:K */
    computer_real throttle_threshold; /* throttle:threshold */
} computer_parameters;

typedef struct {
    uint64_t steps; /* solver steps taken since the start */
    computer_real sequencer[2]; /* sequencer */
    computer_real sequencer_reference_held[5][3]; /* sequencer.reference held */
    computer_real sequencer_x_d_held; /* sequencer.x_d held [m] */
    computer_real sequencer_y_d_held; /* sequencer.y_d held [m] */
    computer_real sequencer_z_d_held; /* sequencer.z_d held [m] */
    computer_real sequencer_mode_held; /* sequencer.mode held */
    computer_real sequencer_at_rest_held; /* sequencer.at_rest held */
    computer_real sequencer_flying_held; /* sequencer.flying held */
    computer_real sequencer_thrust_held; /* sequencer.thrust held [N] */
    computer_real ekf[163]; /* ekf */
    computer_real ekf_state_hat_held[13]; /* ekf.state_hat held */
    computer_real ekf_force_hat_held[3]; /* ekf.force_hat held [m/s²] */
    computer_real ekf_bias_hat_held[7]; /* ekf.bias_hat held */
    computer_real ekf_covariance_held[16][16]; /* ekf.covariance held */
    computer_real observer[13]; /* observer */
    computer_real observer_disturbance_held[6]; /* observer.disturbance held */
    computer_real controller_thrust_held; /* controller.thrust held [N] */
    computer_real controller_gamma_held[2]; /* controller.gamma held [rad] */
    computer_real controller_roll_held; /* controller.roll held [N·m] */
    computer_real throttle_Z_held; /* throttle.Z held */
    computer_real steering_held[2]; /* steering held */
    computer_real legs_contact_held; /* legs.contact held */
    computer_real compass_field_m_held[4]; /* compass.field_m held */
    computer_real range_finder_range_m_held[2]; /* range_finder.range_m held */
    computer_real barometer_height_m_held[2]; /* barometer.height_m held */
    computer_real gps_fix_held[7]; /* gps.fix held */
    computer_real imu_omega_m_held[3]; /* imu.omega_m held [rad/s] */
    computer_real imu_force_m_held[3]; /* imu.force_m held [m/s²] */
    computer_real controller_roll_held_2; /* controller.roll held [N·m] */
    computer_real steering_held_2[2]; /* steering held */
    computer_real throttle_Z_held_2; /* throttle.Z held */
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

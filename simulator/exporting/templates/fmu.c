$title
/* The functions of FMI 2.0 for co-simulation, around ${name}_step. A "tick" is one call of it.
 * The section numbers are those of the standard. */
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "$name.h"

/* 2.1.1: sources that are linked in have a prefix, and a shared library has none.
 * CMake defines ${name}_EXPORTS when it builds a shared library. */
#if !defined(FMI2_FUNCTION_PREFIX) && !defined(FMI2_OVERRIDE_FUNCTION_PREFIX) \
    && !defined(DISABLE_PREFIX) && !defined(${name}_EXPORTS)
#define FMI2_FUNCTION_PREFIX ${name}_
#endif

/* The importing tool supplies the standard's header, or a header of its own by that name. */
#if defined(__has_include) && !defined(fmi2Functions_h) && !defined(NO_FMI_HEADER)
#if !__has_include("fmi2Functions.h")
#define NO_FMI_HEADER
#endif
#endif
#ifdef NO_FMI_HEADER
#include "fmi-types.h"
#else
#ifndef fmi2Functions_h
#include "fmi2Functions.h"
#endif
#define FMI(function) fmi2##function /* the header adds the prefix, and exports the function */
#define PUBLIC
#endif

enum { INPUTS = $inputs_count, PARAMETERS = $parameters_count, OUTPUTS = $outputs_count };
enum { VARIABLES = INPUTS + PARAMETERS + OUTPUTS };

/* A sampled output needs the inputs of its own tick, so it is known only once that is taken. */
typedef enum { AN_INPUT, A_PARAMETER, AN_OUTPUT, A_SAMPLED_OUTPUT } Role;
typedef struct {
    Role role;
    int index; /* among the numbers of its struct in $name.h */
    int is_stamp;
    double start; /* of an input */
} Variable;

/* The variables, by value reference. */
static const Variable variables[VARIABLES] = {
$variables
};

/* 4.2.4: the states of an instance. Each is a bit, so that a function can list those it allows. */
enum { INSTANTIATED = 1, INITIALIZING = 2, STEPPING = 4, TERMINATED = 8, FAILED = 16 };
enum { ANY_MODE = 31 };

typedef union { ${name}_outputs named; ${name}_real each[OUTPUTS]; } Outputs;

/* Everything that fmi2GetFMUstate saves. */
typedef struct {
    int mode;
    ${name}_state state; /* before the next tick */
    union { ${name}_parameters named; ${name}_real each[PARAMETERS + 1]; } parameters;
    double inputs[INPUTS + 1]; /* as they were set, with time stamps on the master's clock */
    Outputs last, next; /* of the last tick, and of a trial of the next tick */
    int has_next; /* whether `next` is up to date */
    int was_set; /* whether a value was set since the last step */
    int has_warned; /* of a time stamp before the start */
    double start, stop; /* of the experiment */
    double ticks, steps; /* how many ticks and communication steps were taken */
    double wait; /* the time until the next tick: exactly 0 if the FMU stands at that tick */
} Model;

typedef struct {
    Model model;
    ${name}_state trial; /* a copy of the state, on which the next tick is tried */
    fmi2CallbackFunctions callbacks;
    char name[];
} Instance;

static fmi2Status report(const Instance *c, fmi2Status status, const char *message)
{
    const char *category = status == fmi2Error ? "logStatusError" : "logStatusWarning";
    if (c->callbacks.logger)
        c->callbacks.logger(c->callbacks.componentEnvironment, c->name, status, category, message);
    return status;
}

static fmi2Status fail(Instance *c, const char *why)
{
    c->model.mode = FAILED;
    return report(c, fmi2Error, why);
}

/* Begins a function: declares its instance `c`, and fails unless that is in one of the `modes`. */
#define BEGIN(function, modes) \
    Instance *const c = component; \
    if (!c) \
        return fmi2Error; \
    if (!(c->model.mode & (modes))) \
        return fail(c, c->model.mode == FAILED \
            ? "fmi2" #function " cannot follow an error. Reset the FMU, or restore a saved state." \
            : "fmi2" #function " is not allowed in this state: see FMI 2.0, section 4.2.4.")

static double elapsed(const Model *m) { return m->ticks * ${NAME}_PERIOD - m->wait; }

/* Two times near `t` that are closer than this count as the same instant. */
static double rounding(double t) { return 1e-6 * ${NAME}_PERIOD + 4 * DBL_EPSILON * fabs(t); }

/* How far the clock of a master that adds up its steps may have drifted from the FMU's clock. */
static double drift(const Model *m)
{
    const double each_step = DBL_EPSILON * (fabs(m->start) + elapsed(m));
    return 1e-4 * ${NAME}_PERIOD + 1e-6 * elapsed(m) + (m->steps + 4) * each_step;
}

/* A time stamp of the master's, on the code's clock, which reads 0 at the start. */
static double since_start(const Model *m, double stamp)
{
    /* Rounding must not move a stamp off the solver's step that it is on, or into the future. */
    const double since = stamp - m->start, now = m->ticks * ${NAME}_PERIOD;
    const double on_step = round(since * $denominator / $numerator) * $numerator / $denominator;
    if (fabs(since - on_step) <= 4 * DBL_EPSILON * stamp && on_step <= now + rounding(now))
        return on_step;
    return since > now && since <= now + drift(m) ? now : since;
}

/* Takes the next tick on `state`, with the inputs as they stand. */
static fmi2Status tick(Instance *c, ${name}_state *state, Outputs *outputs)
{
    Model *m = &c->model;
    union { ${name}_inputs named; ${name}_real each[INPUTS + 1]; } u;
    fmi2Status status = fmi2OK;
    memset(&u, 0, sizeof u);
    for (int i = 0; i != INPUTS; i++) {
        const int is_stamp = variables[i].is_stamp && m->inputs[i] >= 0;
        u.each[i] = (${name}_real)(is_stamp ? since_start(m, m->inputs[i]) : m->inputs[i]);
        if (is_stamp && u.each[i] < 0 && !m->has_warned) {
            m->has_warned = 1;
            status = report(c, fmi2Warning, "A reading is ignored, since its time stamp is before "
                "the start time. Stamp readings on the master's clock.");
        }
    }
    if (${name}_step(state, &m->parameters.named, &u.named, &outputs->named))
        return fail(c, "A value is not finite, a time stamp is in the future, or a block has failed.");
    return status;
}

static void reset(Model *m)
{
    memset(m, 0, sizeof *m);
    m->mode = INSTANTIATED;
    m->stop = HUGE_VAL;
    ${name}_init(&m->state, &m->parameters.named);
    for (int i = 0; i != INPUTS; i++)
        m->inputs[i] = variables[i].start;
}

/* Several of the standard's arguments mean nothing to this FMU. */
#ifdef __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif

PUBLIC const char *FMI(GetTypesPlatform)(void) { return "default"; }
PUBLIC const char *FMI(GetVersion)(void) { return "2.0"; }

PUBLIC fmi2Component FMI(Instantiate)(fmi2String name, fmi2Type type, fmi2String guid,
    fmi2String resources, const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
    fmi2Boolean logging)
{
    Instance *c = name && guid && callbacks ? calloc(1, sizeof *c + strlen(name) + 1) : NULL;
    if (!c) {
        if (callbacks && callbacks->logger)
            callbacks->logger(callbacks->componentEnvironment, name ? name : "$name", fmi2Error,
                "logStatusError", name && guid ? "Out of memory." : "The name or the GUID is null.");
        return NULL;
    }
    memcpy(&c->callbacks, callbacks, sizeof *callbacks); /* some headers make its members const */
    memcpy(c->name, name, strlen(name));
    if (type != fmi2CoSimulation || strcmp(guid, "$guid")) {
        fail(c, "This binary is for co-simulation, with its own modelDescription.xml.");
        free(c);
        return NULL;
    }
    reset(&c->model);
    return c;
}

PUBLIC void FMI(FreeInstance)(fmi2Component component) { free(component); }

PUBLIC fmi2Status FMI(SetupExperiment)(fmi2Component component, fmi2Boolean has_tolerance,
    fmi2Real tolerance, fmi2Real start, fmi2Boolean has_stop, fmi2Real stop)
{
    BEGIN(SetupExperiment, INSTANTIATED);
    if (!isfinite(start) || (has_stop && !(stop >= start)))
        return fail(c, "The start time must be finite, and not after the stop time.");
    for (int i = 0; i != VARIABLES; i++)
        if (variables[i].is_stamp && start < 0)
            return fail(c, "Start at 0 or later, since a negative time stamp means no reading.");
    c->model.start = start;
    c->model.stop = has_stop ? stop : HUGE_VAL;
    return fmi2OK;
}

#define TRANSITION(function, from, to) \
    PUBLIC fmi2Status FMI(function)(fmi2Component component) \
    { BEGIN(function, from); c->model.mode = to; return fmi2OK; }

TRANSITION(EnterInitializationMode, INSTANTIATED, INITIALIZING)
TRANSITION(ExitInitializationMode, INITIALIZING, STEPPING)
TRANSITION(Terminate, STEPPING, TERMINATED)

PUBLIC fmi2Status FMI(Reset)(fmi2Component component)
{
    BEGIN(Reset, ANY_MODE);
    reset(&c->model);
    return fmi2OK;
}

/* Takes each tick from `t` up to `t + h`. A tick at `t + h` itself is left for the next step, since
 * the master has yet to set the inputs of that instant. */
PUBLIC fmi2Status FMI(DoStep)(fmi2Component component, fmi2Real t, fmi2Real h, fmi2Boolean is_final)
{
    BEGIN(DoStep, STEPPING);
    Model *m = &c->model;
    fmi2Status status = fmi2OK;
    if (!(h >= 0 && isfinite(h)))
        return fail(c, "A step must be finite, and not negative.");
    if (!(fabs(t - m->start - elapsed(m)) <= drift(m)))
        return fail(c, "A step must start where the last one ended, or at the start time.");
    if (t + h > m->stop + drift(m) + rounding(t + h))
        return fail(c, "The step ends after the stop time that fmi2SetupExperiment gave.");
    if (h > 0) {
        const double slack = rounding(fabs(t) + h);
        const double due = fmax(ceil((h - m->wait - slack) / ${NAME}_PERIOD), m->wait == 0);
        for (double k = 0; k < due; k++, m->ticks++) {
            const fmi2Status result = tick(c, &m->state, &m->last);
            if (result == fmi2Error)
                return result;
            status = result == fmi2OK ? status : result;
        }
        m->wait += due * ${NAME}_PERIOD - h;
        m->wait = m->wait <= slack ? 0 : m->wait;
        m->has_next = m->was_set = 0;
        m->steps++;
    }
    if (c->callbacks.stepFinished)
        c->callbacks.stepFinished(c->callbacks.componentEnvironment, status);
    return status;
}

/* Whether an output is to come from a trial of the next tick, and not from the last tick.
 *
 * A sampled output is not tried on the inputs of the step before: a controller would see one sample
 * twice, and its derivative term would vanish. It is tried if the master has set values since. */
static int is_from_next_tick(const Model *m, Role role)
{
    const int has_inputs = role == AN_OUTPUT || m->was_set || m->ticks == 0;
    return m->wait == 0 && m->mode != FAILED && has_inputs;
}

PUBLIC fmi2Status FMI(GetReal)(fmi2Component component, const fmi2ValueReference references[],
    size_t count, fmi2Real values[])
{
    BEGIN(GetReal, ANY_MODE);
    Model *m = &c->model;
    fmi2Status status = fmi2OK;
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= VARIABLES)
            return fail(c, "There is no such variable.");
        const Variable *v = &variables[references[i]];
        if (v->role == AN_INPUT || v->role == A_PARAMETER) {
            values[i] = v->role == AN_INPUT ? m->inputs[v->index]
                : (double)m->parameters.each[v->index];
            continue;
        }
        if (m->mode == INSTANTIATED)
            return fail(c, "The outputs have no values before fmi2EnterInitializationMode.");
        const int is_next = is_from_next_tick(m, v->role);
        if (is_next && !m->has_next) {
            c->trial = m->state;
            if ((status = tick(c, &c->trial, &m->next)) == fmi2Error)
                return status;
            m->has_next = 1;
        }
        values[i] = (is_next ? &m->next : &m->last)->each[v->index];
        if (v->is_stamp && values[i] >= 0)
            values[i] += m->start;
    }
    return status;
}

PUBLIC fmi2Status FMI(SetReal)(fmi2Component component, const fmi2ValueReference references[],
    size_t count, const fmi2Real values[])
{
    BEGIN(SetReal, INSTANTIATED | INITIALIZING | STEPPING);
    Model *m = &c->model;
    for (size_t i = 0; i < count; i++) {
        const Variable *v = references[i] < VARIABLES ? &variables[references[i]] : NULL;
        if (v && v->role == AN_INPUT)
            m->inputs[v->index] = values[i];
        else if (v && v->role == A_PARAMETER)
            m->parameters.each[v->index] = (${name}_real)values[i];
        else
            return fail(c, "Only inputs and parameters can be set.");
        m->has_next = 0;
        m->was_set = 1;
    }
    return fmi2OK;
}

PUBLIC fmi2Status FMI(GetFMUstate)(fmi2Component component, fmi2FMUstate *saved)
{
    BEGIN(GetFMUstate, ANY_MODE);
    if (!*saved && !(*saved = malloc(sizeof(Model))))
        return fail(c, "Out of memory.");
    memcpy(*saved, &c->model, sizeof(Model));
    return fmi2OK;
}

PUBLIC fmi2Status FMI(SetFMUstate)(fmi2Component component, fmi2FMUstate saved)
{
    BEGIN(SetFMUstate, ANY_MODE);
    if (!saved)
        return fail(c, "There is no saved state to restore.");
    memcpy(&c->model, saved, sizeof(Model));
    return fmi2OK;
}

PUBLIC fmi2Status FMI(FreeFMUstate)(fmi2Component component, fmi2FMUstate *saved)
{
    BEGIN(FreeFMUstate, ANY_MODE);
    if (saved) {
        free(*saved);
        *saved = NULL;
    }
    return fmi2OK;
}

/* 4.2.3: a status that is not available gives fmi2Discard. */
#define STATUS(function, type, available, result) \
    PUBLIC fmi2Status FMI(function)(fmi2Component component, const fmi2StatusKind kind, type *value) \
    { \
        BEGIN(function, STEPPING | TERMINATED | FAILED); \
        if (!(available)) \
            return fmi2Discard; \
        *value = result; \
        return fmi2OK; \
    }

STATUS(GetRealStatus, fmi2Real, kind == fmi2LastSuccessfulTime, c->model.start + elapsed(&c->model))
STATUS(GetBooleanStatus, fmi2Boolean, kind == fmi2Terminated, 0)
STATUS(GetStatus, fmi2Status, 0, fmi2OK)
STATUS(GetIntegerStatus, fmi2Integer, 0, 0)
STATUS(GetStringStatus, fmi2String, 0, "")

/* Only errors and warnings are logged, and always, so there is nothing to switch. */
PUBLIC fmi2Status FMI(SetDebugLogging)(fmi2Component component, fmi2Boolean on, size_t count,
    const fmi2String categories[])
{
    BEGIN(SetDebugLogging, ANY_MODE);
    return fmi2OK;
}

/* The standard requires the remaining functions to exist, though this FMU has no use for them. */
#define NO_VARIABLES(function, type) \
    PUBLIC fmi2Status FMI(function)(fmi2Component component, \
        const fmi2ValueReference references[], size_t count, type values[]) \
    { BEGIN(function, ANY_MODE); return count ? fail(c, "All variables are real numbers.") : fmi2OK; }
#define NOT_OFFERED(function, ...) \
    PUBLIC fmi2Status FMI(function)(__VA_ARGS__) \
    { BEGIN(function, ANY_MODE); return fail(c, "fmi2" #function " is not offered."); }

NO_VARIABLES(GetInteger, fmi2Integer)
NO_VARIABLES(GetBoolean, fmi2Boolean)
NO_VARIABLES(GetString, fmi2String)
NO_VARIABLES(SetInteger, const fmi2Integer)
NO_VARIABLES(SetBoolean, const fmi2Boolean)
NO_VARIABLES(SetString, const fmi2String)
NOT_OFFERED(CancelStep, fmi2Component component)
NOT_OFFERED(SerializedFMUstateSize, fmi2Component component, fmi2FMUstate saved, size_t *size)
NOT_OFFERED(SerializeFMUstate, fmi2Component component, fmi2FMUstate saved, fmi2Byte bytes[],
    size_t size)
NOT_OFFERED(DeSerializeFMUstate, fmi2Component component, const fmi2Byte bytes[], size_t size,
    fmi2FMUstate *saved)
NOT_OFFERED(GetDirectionalDerivative, fmi2Component component, const fmi2ValueReference unknowns[],
    size_t unknown_count, const fmi2ValueReference knowns[], size_t known_count,
    const fmi2Real seed[], fmi2Real result[])
NOT_OFFERED(SetRealInputDerivatives, fmi2Component component, const fmi2ValueReference references[],
    size_t count, const fmi2Integer orders[], const fmi2Real values[])
NOT_OFFERED(GetRealOutputDerivatives, fmi2Component component,
    const fmi2ValueReference references[], size_t count, const fmi2Integer orders[],
    fmi2Real values[])

/*
{{ kernel.comment(" * ") }}
 *
 * This file is the FMI 2.0 co-simulation interface. The arithmetic is in {{ self.kernel_file("c") }}.
 */
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

/* A source FMU's functions have a prefix, and a shared library's have none. */
#if !defined(FMI2_FUNCTION_PREFIX) && !defined(FMI2_OVERRIDE_FUNCTION_PREFIX) && !defined(DISABLE_PREFIX)
#define FMI2_FUNCTION_PREFIX {{ kernel.name }}_
#endif
#include "fmi2Functions.h"

#include "{{ self.kernel_file("h") }}"

typedef {{ kernel.precision.pick("float", "double") }} real;

static const char GUID[] = "{{ guid }}";
static const double PERIOD = {{ unit.period|fmt("{:?}") }};
/* Times that are closer than this fraction of the period are the same, since a master's sums of steps are rounded. */
static const double SLACK = 1e-6;
/* A longer step is surely a mistake, and would seem to hang. */
static const double MOST_PERIODS = 1e9;

/* The value references of the real variables count from 0, and those that can be set come first. */
enum { SETTABLE = {{ unit.settable() }}, REALS = {{ unit.reals() }} };

static const real START[SETTABLE] = {
{%- for variable in unit.variables %}
{%- if let Some(start) = variable.role.start() %}
    (real){{ start|fmt("{:?}") }},
{%- endif %}
{%- endfor %}
};

typedef struct {
    real values[REALS];
    /* A controller's one integer variable, whose value reference is REALS. */
    int flags;
} Variables;

{% match unit.kind -%}
{%- when Kind::Plant(plant) -%}
{% include "export/fmu/plant.c" %}
{%- when Kind::Controller(controller) -%}
{% include "export/fmu/controller.c" %}
{%- endmatch %}

typedef enum { INSTANTIATED, INITIALIZING, STEPPING, TERMINATED, FAILED } Phase;

/* All that changes. It holds no pointer, so a copy of it is a saved state. */
typedef struct {
    Phase phase;
    Variables variables;
    Held held;
    double start_time;
    double time;
    /* How many periods have begun, and how many have ended. They are equal at a sample instant. */
    double begun;
    double ended;
    bool was_set_since_step;
} State;

typedef struct {
    State state;
    fmi2CallbackLogger logger;
    void *environment;
    char name[];
} Instance;

static fmi2Status refuse(fmi2Component component, const char *reason)
{
    const Instance *instance = component;
    if (instance != NULL && instance->logger != NULL) {
        instance->logger(instance->environment, instance->name, fmi2Error, "logStatusError", reason);
    }
    return fmi2Error;
}

/* NULL unless the instance is in a phase from `first` to `last`. */
static State *state_in(fmi2Component component, Phase first, Phase last)
{
    Instance *instance = component;
    if (instance != NULL && instance->state.phase >= first && instance->state.phase <= last) {
        return &instance->state;
    }
    return NULL;
}

static fmi2Status change_phase(fmi2Component component, Phase from, Phase to, const char *otherwise)
{
    State *state = state_in(component, from, from);
    if (state == NULL) {
        return refuse(component, otherwise);
    }
    state->phase = to;
    return fmi2OK;
}

/* NULL if there is no instance. */
static const Variables *current_variables(fmi2Component component)
{
    State *state = state_in(component, INSTANTIATED, FAILED);
    if (state == NULL) {
        return NULL;
    }
    const bool is_sample_instant = state->begun == state->ended;
    compute_outputs(&state->held, &state->variables, is_sample_instant && (state->was_set_since_step || state->begun == 0));
    return &state->variables;
}

static fmi2Status no_variables(fmi2Component component, size_t count)
{
    return component != NULL && count == 0 ? fmi2OK : refuse(component, "No variable of that type can be accessed so.");
}

/* Life cycle */

FMI2_Export const char *fmi2GetTypesPlatform(void)
{
    return "default";
}

FMI2_Export const char *fmi2GetVersion(void)
{
    return "2.0";
}

FMI2_Export fmi2Status fmi2Reset(fmi2Component component)
{
    State *state = state_in(component, INSTANTIATED, FAILED);
    if (state == NULL) {
        return fmi2Error;
    }
    memset(state, 0, sizeof *state);
    memcpy(state->variables.values, START, sizeof START);
    start_holding(&state->held);
    return fmi2OK;
}

FMI2_Export fmi2Component fmi2Instantiate(
    fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
    const fmi2CallbackFunctions *callbacks, fmi2Boolean is_visible, fmi2Boolean is_logging)
{
    (void)resources, (void)is_visible, (void)is_logging;
    if (name == NULL || callbacks == NULL) {
        return NULL;
    }
    Instance *instance = calloc(1, sizeof *instance + strlen(name) + 1);
    if (instance == NULL) {
        return NULL;
    }
    memcpy(instance->name, name, strlen(name));
    instance->logger = callbacks->logger;
    instance->environment = callbacks->componentEnvironment;
    if (type != fmi2CoSimulation) {
        refuse(instance, "This FMU is for co-simulation only.");
    } else if (guid == NULL || strcmp(guid, GUID) != 0) {
        refuse(instance, "The GUID is not that of this FMU's modelDescription.xml.");
    } else {
        fmi2Reset(instance);
        return instance;
    }
    free(instance);
    return NULL;
}

FMI2_Export void fmi2FreeInstance(fmi2Component component)
{
    free(component);
}

/* Only errors are logged, and they always are. */
FMI2_Export fmi2Status fmi2SetDebugLogging(fmi2Component component, fmi2Boolean is_on, size_t count, const fmi2String categories[])
{
    (void)is_on, (void)count, (void)categories;
    return component != NULL ? fmi2OK : fmi2Error;
}

FMI2_Export fmi2Status fmi2SetupExperiment(
    fmi2Component component, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start_time,
    fmi2Boolean has_stop_time, fmi2Real stop_time)
{
    (void)has_tolerance, (void)tolerance, (void)has_stop_time, (void)stop_time;
    State *state = state_in(component, INSTANTIATED, INSTANTIATED);
    if (state == NULL || !isfinite(start_time)) {
        return refuse(component, "fmi2SetupExperiment comes before initialization, and needs a finite start time.");
    }
    state->start_time = start_time;
    state->time = start_time;
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2EnterInitializationMode(fmi2Component component)
{
    return change_phase(component, INSTANTIATED, INITIALIZING, "The instance is already initialized; fmi2Reset starts it again.");
}

FMI2_Export fmi2Status fmi2ExitInitializationMode(fmi2Component component)
{
    return change_phase(component, INITIALIZING, STEPPING, "The instance is not being initialized.");
}

FMI2_Export fmi2Status fmi2Terminate(fmi2Component component)
{
    return change_phase(component, STEPPING, TERMINATED, "The instance is not running.");
}

/* Time */

FMI2_Export fmi2Status fmi2DoStep(fmi2Component component, fmi2Real time, fmi2Real step, fmi2Boolean is_final)
{
    (void)is_final;
    State *state = state_in(component, STEPPING, STEPPING);
    if (state == NULL) {
        return refuse(component, "fmi2DoStep needs an instance that is initialized, and has neither ended nor failed.");
    }
    if (!(step > 0 && step <= MOST_PERIODS * PERIOD)) {
        return refuse(component, "A step must be positive, and at most 1e9 sample periods long.");
    }
    if (!(fabs(time - state->time) <= SLACK * PERIOD)) {
        return refuse(component, "A step must start where the last one ended.");
    }
    const double periods = (time + step - state->start_time) / PERIOD;
    while (state->begun < periods - SLACK || state->ended + 1 <= periods + SLACK) {
        if (state->begun == state->ended) {
            begin_period(&state->held, &state->variables);
            state->begun += 1;
        } else if (end_period(&state->held, &state->variables)) {
            state->ended += 1;
        } else {
            state->phase = FAILED;
            return refuse(component, "The next state is not finite: the plant has left the region where its equations hold.");
        }
    }
    state->time = time + step;
    state->was_set_since_step = false;
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2GetRealStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Real *value)
{
    const State *state = state_in(component, STEPPING, FAILED);
    if (state == NULL || kind != fmi2LastSuccessfulTime) {
        return fmi2Discard;
    }
    *value = state->time;
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2GetBooleanStatus(fmi2Component component, const fmi2StatusKind kind, fmi2Boolean *value)
{
    if (component == NULL || kind != fmi2Terminated) {
        return fmi2Discard;
    }
    *value = 0;
    return fmi2OK;
}

/* Variables */

FMI2_Export fmi2Status fmi2GetReal(fmi2Component component, const fmi2ValueReference references[], size_t count, fmi2Real values[])
{
    const Variables *variables = current_variables(component);
    for (size_t i = 0; i < count; i++) {
        if (variables == NULL || references[i] >= REALS) {
            return refuse(component, "No real variable has that value reference.");
        }
        values[i] = (fmi2Real)variables->values[references[i]];
    }
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2SetReal(fmi2Component component, const fmi2ValueReference references[], size_t count, const fmi2Real values[])
{
    State *state = state_in(component, INSTANTIATED, STEPPING);
    if (state == NULL) {
        return refuse(component, "Nothing can be set once the instance has ended or failed.");
    }
    for (size_t i = 0; i < count; i++) {
        if (references[i] >= SETTABLE) {
            return refuse(component, "No input or state has that value reference.");
        }
        state->variables.values[references[i]] = (real)values[i];
        state->was_set_since_step = true;
    }
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2GetInteger(fmi2Component component, const fmi2ValueReference references[], size_t count, fmi2Integer values[])
{
{%- if unit.reals() < unit.variables.len() %}
    const Variables *variables = current_variables(component);
    for (size_t i = 0; i < count; i++) {
        if (variables == NULL || references[i] != REALS) {
            return refuse(component, "No integer variable has that value reference.");
        }
        values[i] = variables->flags;
    }
    return fmi2OK;
{%- else %}
    (void)references, (void)values;
    return no_variables(component, count);
{%- endif %}
}
{%- for (function, values) in ABSENT_ACCESSORS %}

FMI2_Export fmi2Status {{ function }}(fmi2Component component, const fmi2ValueReference references[], size_t count, {{ values }} values[])
{
    (void)references, (void)values;
    return no_variables(component, count);
}
{%- endfor %}

/* Saved states */

FMI2_Export fmi2Status fmi2GetFMUstate(fmi2Component component, fmi2FMUstate *saved)
{
    const State *state = state_in(component, INSTANTIATED, FAILED);
    if (state == NULL || saved == NULL) {
        return refuse(component, "There is no place for the state.");
    }
    if (*saved == NULL) {
        *saved = malloc(sizeof *state);
    }
    if (*saved == NULL) {
        return refuse(component, "There is no memory for the state.");
    }
    memcpy(*saved, state, sizeof *state);
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2SetFMUstate(fmi2Component component, fmi2FMUstate saved)
{
    State *state = state_in(component, INSTANTIATED, FAILED);
    if (state == NULL || saved == NULL) {
        return refuse(component, "There is no saved state.");
    }
    memcpy(state, saved, sizeof *state);
    return fmi2OK;
}

FMI2_Export fmi2Status fmi2FreeFMUstate(fmi2Component component, fmi2FMUstate *saved)
{
    (void)component;
    if (saved != NULL) {
        free(*saved);
        *saved = NULL;
    }
    return fmi2OK;
}

{% include "export/fmu/unsupported.c" %}

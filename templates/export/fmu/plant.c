{%- let states = plant.states() -%}
/* What the plant took at the last sample instant, and holds until the next. */
typedef struct {
    /* Row k has the inputs of k samples before. */
    real u[{{ plant.longest_delay() + 1 }}][{{ plant.delays.len().max(1) }}];
{%- if !plant.params.is_empty() %}
    real live[{{ plant.live }}];
{%- endif %}
} Held;
{%- if !plant.params.is_empty() %}

static void gather_params(const real values[], real live[])
{
{%- for place in plant.params %}
    live[{{ place }}] = values[{{ plant.delays.len() + loop.index0 }}];
{%- endfor %}
}
{%- endif %}

/* Before the start, the inputs were those of the equilibrium. */
static void start_holding(Held *held)
{
    for (size_t age = 0; age < sizeof held->u / sizeof held->u[0]; age++) {
        memcpy(held->u[age], START, sizeof held->u[age]);
    }
}

static void begin_period(Held *held, Variables *variables)
{
    memmove(held->u + 1, held->u, sizeof held->u - sizeof held->u[0]);
    memcpy(held->u[0], variables->values, sizeof held->u[0]);
{%- if !plant.params.is_empty() %}
    gather_params(variables->values, held->live);
{%- endif %}
}

/* Whether the state is still finite. */
static bool end_period(const Held *held, Variables *variables)
{
    real *x = &variables->values[{{ states.start }}];
    real u[{{ plant.delays.len().max(1) }}] = {0};
{%- for delay in plant.delays %}
    u[{{ loop.index0 }}] = held->u[{{ delay }}][{{ loop.index0 }}];
{%- endfor %}
{%- if plant.params.is_empty() %}
{%- if plant.delays.is_empty() %}
    (void)held;
{%- endif %}
    {{ kernel.name }}_step(x, u, x);
{%- else %}
    {{ kernel.name }}_step_at(x, u, held->live, x);
{%- endif %}
    for (size_t i = 0; i < {{ states.len() }}; i++) {
        if (!isfinite(x[i])) {
            return false;
        }
    }
    return true;
}

static void compute_outputs(const Held *held, Variables *variables, bool has_new_sample)
{
    (void)held;
    (void)has_new_sample;
{%- if plant.outputs.is_none() %}
    (void)variables;
{%- else %}
    real live[{{ plant.live.max(1) }}] = {0};
{%- if !plant.params.is_empty() %}
    gather_params(variables->values, live);
{%- endif %}
    {{ kernel.name }}_outputs(&variables->values[{{ states.start }}], live, &variables->values[{{ states.end }}]);
{%- endif %}
}

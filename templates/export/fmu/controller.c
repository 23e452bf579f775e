{%- let live = controller.measured -%}
{%- let u = controller.measured + controller.live -%}
{%- if controller.has_memory -%}
/* What the controller keeps from one sample to the next. */
typedef {{ kernel.name }}_memory Held;

static void start_holding(Held *held)
{
    {{ kernel.name }}_reset(held);
}

static void begin_period(Held *held, Variables *variables)
{
    real *values = variables->values;
    variables->flags = {{ kernel.name }}_update(held, values, &values[{{ live }}], &values[{{ u }}]);
{%- let estimate = u + controller.inputs %}
{%- if controller.estimated_states > 0 %}
    {{ kernel.name }}_estimate(held, &values[{{ estimate }}]);
{%- endif %}
{%- if controller.estimated_params > 0 %}
    {{ kernel.name }}_estimate_params(held, &values[{{ estimate + controller.estimated_states }}]);
{%- endif %}
}
{%- else -%}
/* This controller keeps nothing from one sample to the next. */
typedef char Held;

static void start_holding(Held *held)
{
    (void)held;
}

static void begin_period(Held *held, Variables *variables)
{
    real *values = variables->values;
    (void)held;
{%- if controller.live == 0 %}
    variables->flags = {{ kernel.name }}_control(values, &values[{{ u }}]);
{%- else %}
    variables->flags = {{ kernel.name }}_control_at(values, &values[{{ live }}], &values[{{ u }}]);
{%- endif %}
}
{%- endif %}

/* The outputs hold, and they are always finite. */
static bool end_period(const Held *held, Variables *variables)
{
    (void)held;
    (void)variables;
    return true;
}

/* A sample is tried on a copy, so that the outputs may be read any number of times before the step takes it. */
static void compute_outputs(const Held *held, Variables *variables, bool has_new_sample)
{
    if (has_new_sample) {
        Held copy = *held;
        begin_period(&copy, variables);
    }
}

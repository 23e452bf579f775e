/*
{{ c.interface.comment(" * ") }}
 */
#ifndef PLANTC_{{ c.interface.name }}_H
#define PLANTC_{{ c.interface.name }}_H

#ifdef __cplusplus
extern "C" {
#endif
{% for size in c.interface.diagram.sizes %}
#define {{ c.prefix() }}{{ size.name }} {{ size.value }} /* {{ size.meaning }} */
{%- endfor %}
{%- if !c.interface.diagram.flags.is_empty() %}

/* The flags. */
{%- for flag in c.interface.diagram.flags %}
#define {{ c.prefix() }}{{ flag.name }} {{ flag.value }} /* {{ flag.meaning }} */
{%- endfor %}
{%- endif %}
{%- if let Some(length) = c.interface.memory_length() %}

/* What the controller keeps from one sample to the next. The caller owns it, and may copy it. */
typedef struct {
    {{ c.real() }} values[{{ length }}];
} {{ c.interface.name }}_memory;
{%- endif %}
{%- for routine in c.interface.diagram.routines %}

/* {{ routine.summary }} */
{{ c.signature(routine) }};
{%- endfor %}

#ifdef __cplusplus
}
#endif

#endif

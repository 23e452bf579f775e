/*
{{ c.interface.comment(" * ") }}
 */
#include "{{ c.file_name("h") }}"
{% if c.uses_libm() %}
#include <math.h>
#include <stddef.h>

typedef {{ c.real() }} real;
{%- if self.calls_libm("expm1") || self.calls_libm("log1p") || self.calls_libm("log2") %}

/* avr-libc lacks these. The first two are written so that a small argument keeps its digits. */
#ifdef __AVR__
{%- if self.calls_libm("expm1") %}
#undef expm1{{ c.suffix() }}
#define expm1{{ c.suffix() }}(x) ((fabs(x) < 1.0) ? 2.0 * exp(0.5 * (x)) * sinh(0.5 * (x)) : exp(x) - 1.0)
{%- endif %}
{%- if self.calls_libm("log1p") %}
#undef log1p{{ c.suffix() }}
#define log1p{{ c.suffix() }}(x) ((1.0 + (x) == 1.0) ? (x) : log(1.0 + (x)) * ((x) / ((1.0 + (x)) - 1.0)))
{%- endif %}
{%- if self.calls_libm("log2") %}
#undef log2{{ c.suffix() }}
#define log2{{ c.suffix() }}(x) (1.4426950408889634 * log(x))
{%- endif %}
#endif
{%- endif %}
{%- else %}
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef {{ c.real() }} real;
typedef uint{{ c.width() }}_t real_bits;

/* It is always volatile, so that no fast-math flag lets a compiler assume anything of the bits, or skip a rounding. */
typedef union {
    real number;
    /* This does not compile where {{ c.real() }} has another size, as double has on an AVR. */
    real_bits bits[(sizeof(real) == sizeof(real_bits)) ? 1 : -1]; /* There, export with --f32. */
} real_or_bits;
{%- endif %}
{%- for table in tables %}

/* {{ table.array.meaning }} */
static const {% if let Some(bits) = table.index_bits() %}uint{{ bits }}_t{% else %}real{% endif %} {{ table.name }}[{{ table.array.length }}] = {
{%- for line in self.entries(table) %}
    {{ line }}
{%- endfor %}
};
{%- endfor %}
{%- if self.calls("bits_of") || self.calls("is_finite") || self.calls("is_nan") %}

static real_bits bits_of(real number)
{
    volatile real_or_bits both;
    both.number = number;
    return both.bits[0];
}
{%- endif %}
{%- if self.calls("real_with") %}

static real real_with(real_bits bits)
{
    volatile real_or_bits both;
    both.bits[0] = bits;
    return both.number;
}
{%- endif %}
{%- if self.calls("is_finite") %}

static bool is_finite(real number)
{
    return (bits_of(number) & {{ c.exponent_mask() }}) != {{ c.exponent_mask() }};
}
{%- endif %}
{%- if self.calls("is_nan") %}

static bool is_nan(real number)
{
    return ((bits_of(number) << 1) >> 1) > {{ c.exponent_mask() }};
}
{%- endif %}
{%- if self.calls("piece_at") %}

/* The piece of a table that holds x, by bisection. It is below count whatever the comparisons give, so also for NaN. */
static real piece_at(const real knots[], size_t count, real x)
{
    size_t found = 0U;
    for (size_t left = count; left > 1U; left -= left / 2U) {
        const size_t candidate = found + (left / 2U);
        found = (knots[candidate] <= x) ? candidate : found;
    }
    return (real)found;
}
{%- endif %}
{%- for function in functions %}

static real {{ function.name }}(real {{ function.parameters.join(", real ") }})
{
{%- for line in function.body %}
    {{ line }}
{%- endfor %}
}
{%- endfor %}
{% for routine in routines %}
{{ routine }}
{%- endfor %}

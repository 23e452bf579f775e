/* {{ scope.routine.summary }} */
{{ self.signature() }}
{
{%- for name in scope.unread_inputs() %}
    (void){{ name }};
{%- endfor %}
{%- for block in scope.routine.blocks %}
{%- if !loop.first %}
{% endif %}
{%- for local in self.locals(block) %}
    real {{ scope.name(local) }}[{{ local.length }}];
{%- endfor %}
{%- match block %}

{%- when Block::Formulas { tape, arguments, result } %}
    {
    {%- for line in scope.formulas(tape, arguments, result) %}
        {{ line }}
    {%- endfor %}
    }

{%- when Block::Map { tape, arguments, result } %}
    {{ self.repeat("i", result.length) }}{
    {%- for line in scope.map(tape, arguments, result) %}
        {{ line }}
    {%- endfor %}
    }

{%- when Block::Join { parts, result } %}
    {%- for (part, place) in scope.placed(parts, result) %}
    {{ self.repeat("i", part.length) }}{
        {{ scope.each(place) }} = {{ scope.each(part) }};
    }
    {%- endfor %}

{%- when Block::Product { left, right, addend, result } %}
    {{ self.repeat("i", left.rows) }}{
        {{ self.repeat("j", right.columns) }}{
            real sum = {{ scope.product_start(addend, left, right) }};
            {{ self.repeat("k", left.columns) }}{
                sum += {{ scope.entry(left, "i", "k") }} * {{ scope.entry(right, "k", "j") }};
            }
            {{ scope.product_entry(result, left, right) }} = sum;
        }
    }

{%- when Block::Monomials { argument, first, second, result } %}
    {%- let (linear, products) = scope.monomial_parts(argument, result) %}
    {{ scope.first(result) }} = {{ scope.number(1.0) }};
    {{ self.repeat("i", linear.length) }}{
        {{ scope.each(linear) }} = {{ scope.each(argument) }};
    }
    {{ self.repeat("i", products.length) }}{
        {{ scope.each(products) }} = {{ scope.name(result) }}[{{ scope.each(first) }}] * {{ scope.name(result) }}[{{ scope.each(second) }}];
    }

{%- when Block::Polynomial { monomials, group_counts, outer, term_counts, inner, coefficients, result } %}
    {
        size_t group = 0U;
        size_t term = 0U;
        {{ self.repeat("i", result.length) }}{
            real sum = {{ scope.number(0.0) }};
            for (size_t j = 0U; j < {{ scope.each(group_counts) }}; j++) {
                real inner = {{ scope.number(0.0) }};
                for (size_t k = 0U; k < {{ scope.name(term_counts) }}[group]; k++) {
                    inner += {{ scope.name(coefficients) }}[term] * {{ scope.name(monomials) }}[{{ scope.name(inner) }}[term]];
                    term++;
                }
                sum += inner * {{ scope.name(monomials) }}[{{ scope.name(outer) }}[group]];
                group++;
            }
            {{ scope.each(result) }} = sum;
        }
    }

{%- when Block::Clamp { values, low, high, result } %}
    {{ self.repeat("i", result.length) }}{
        const real t = ({{ scope.each(values) }} < {{ scope.each(low) }}) ? {{ scope.each(low) }} : {{ scope.each(values) }};
        {{ scope.each(result) }} = (t > {{ scope.each(high) }}) ? {{ scope.each(high) }} : t;
    }

{%- when Block::Outside { values, low, high, flag, result } %}
    {{ scope.first(result) }} = {{ scope.number(0.0) }};
    {{ self.repeat("i", values.length) }}{
        if (({{ scope.each(values) }} < {{ scope.each(low) }}) || ({{ scope.each(values) }} > {{ scope.each(high) }})) {
            {{ scope.first(result) }} = {{ scope.flag(flag) }};
        }
    }

{%- when Block::Finite { parts, result } %}
    {{ scope.first(result) }} = {{ scope.number(1.0) }};
    {%- for part in parts %}
    {{ self.repeat("i", part.length) }}{
        if (!is_finite({{ scope.each(part) }})) {
            {{ scope.first(result) }} = {{ scope.number(0.0) }};
        }
    }
    {%- endfor %}

{%- when Block::Choose { condition, then, otherwise, result } %}
    {{ self.repeat("i", result.length) }}{
        {{ scope.each(result) }} = ({{ scope.first(condition) }} > {{ scope.number(0.0) }}) ? {{ scope.each(then) }} : {{ scope.each(otherwise) }};
    }

{%- when Block::Call { routine, arguments, results } %}
    {{ c.symbol(routine) }}({{ self.arguments(arguments, results) }});

{%- endmatch %}
{%- endfor %}
{%- for (place, output) in self.copies() %}

    {{ self.repeat("i", output.length) }}{
        {{ place }} = {{ scope.each(output) }};
    }
{%- endfor %}
{%- if let Some(flags) = self.returned_flags() %}
    return (int){{ flags }};
{%- endif %}
}

/* The standard wants every function to exist. These serve capabilities that modelDescription.xml does not claim. */

FMI2_Export fmi2Status fmi2SerializedFMUstateSize(fmi2Component component, fmi2FMUstate saved, size_t *size)
{
    (void)saved, (void)size;
    return refuse(component, "This FMU cannot serialize its state.");
}

FMI2_Export fmi2Status fmi2SerializeFMUstate(fmi2Component component, fmi2FMUstate saved, fmi2Byte bytes[], size_t size)
{
    (void)saved, (void)bytes, (void)size;
    return refuse(component, "This FMU cannot serialize its state.");
}

FMI2_Export fmi2Status fmi2DeSerializeFMUstate(fmi2Component component, const fmi2Byte bytes[], size_t size, fmi2FMUstate *saved)
{
    (void)bytes, (void)size, (void)saved;
    return refuse(component, "This FMU cannot serialize its state.");
}

FMI2_Export fmi2Status fmi2GetDirectionalDerivative(
    fmi2Component component, const fmi2ValueReference unknowns[], size_t unknown_count,
    const fmi2ValueReference knowns[], size_t known_count, const fmi2Real direction[], fmi2Real derivatives[])
{
    (void)unknowns, (void)unknown_count, (void)knowns, (void)known_count, (void)direction, (void)derivatives;
    return refuse(component, "This FMU provides no directional derivatives.");
}

FMI2_Export fmi2Status fmi2SetRealInputDerivatives(
    fmi2Component component, const fmi2ValueReference references[], size_t count, const fmi2Integer orders[],
    const fmi2Real values[])
{
    (void)references, (void)count, (void)orders, (void)values;
    return refuse(component, "This FMU holds its inputs between samples, and cannot interpolate them.");
}

FMI2_Export fmi2Status fmi2GetRealOutputDerivatives(
    fmi2Component component, const fmi2ValueReference references[], size_t count, const fmi2Integer orders[],
    fmi2Real values[])
{
    (void)references, (void)count, (void)orders, (void)values;
    return refuse(component, "This FMU provides no derivatives of its outputs.");
}

FMI2_Export fmi2Status fmi2CancelStep(fmi2Component component)
{
    return refuse(component, "No step of this FMU is ever pending.");
}
{%- for (function, value) in ABSENT_STATUSES %}

FMI2_Export fmi2Status {{ function }}(fmi2Component component, const fmi2StatusKind kind, {{ value }} *value)
{
    (void)component, (void)kind, (void)value;
    return fmi2Discard;
}
{%- endfor %}

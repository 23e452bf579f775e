<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription
    fmiVersion="2.0"
    modelName="{{ kernel.name }}"
    guid="{{ guid }}"
    description="{{ kernel.banner[0] }}"
    generationTool="plantc {{ version }}"
    variableNamingConvention="flat">
  <CoSimulation
      modelIdentifier="{{ kernel.name }}"
      canHandleVariableCommunicationStepSize="true"
      canNotUseMemoryManagementFunctions="true"
      canGetAndSetFMUstate="true">
    <SourceFiles>
{%- for source in sources %}
      <File name="{{ source }}"/>
{%- endfor %}
    </SourceFiles>
  </CoSimulation>
  <LogCategories>
    <Category name="logStatusError" description="Why a call was refused."/>
  </LogCategories>
  <DefaultExperiment startTime="0" stopTime="{{ self.stop_time()|fmt("{:?}") }}" stepSize="{{ unit.period|fmt("{:?}") }}"/>
  <ModelVariables>
{%- for variable in unit.variables %}
    <ScalarVariable name="{{ variable.name }}" valueReference="{{ loop.index0 }}" description="{{ variable.meaning }}"
{%- match variable.role %}
{%- when Role::Input { start } %} causality="input">
      <Real start="{{ start|fmt("{:?}") }}"/>
{%- when Role::State { start } %} causality="output" variability="discrete" initial="exact">
      <Real start="{{ start|fmt("{:?}") }}"/>
{%- when Role::Output %} causality="output" variability="discrete" initial="calculated">
      <Real/>
{%- when Role::Flags %} causality="output" variability="discrete" initial="calculated">
      <Integer/>
{%- endmatch %}
    </ScalarVariable>
{%- endfor %}
  </ModelVariables>
  <ModelStructure>
    <Outputs>
{%- for variable in unit.variables %}
{%- if !variable.role.is_input() %}
      <Unknown index="{{ loop.index }}" dependencies="{{ self.dependencies(variable) }}"/>
{%- endif %}
{%- endfor %}
    </Outputs>
{%- if unit.settable() < unit.variables.len() %}
    <InitialUnknowns>
{%- for variable in unit.variables %}
{%- if variable.role.start().is_none() %}
      <Unknown index="{{ loop.index }}"/>
{%- endif %}
{%- endfor %}
    </InitialUnknowns>
{%- endif %}
  </ModelStructure>
</fmiModelDescription>

<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2" >
<model id='m'>
<listOfFunctionDefinitions>
<functionDefinition id='f'>
<math xmlns="http://www.w3.org/1998/Math/MathML">
<lambda>
<bvar>
<ci>x</ci>
</bvar>
<apply>
<power/>
<ci>x</ci>
<cn>2</cn>
</apply>
</lambda>
</math>
</functionDefinition>
</listOfFunctionDefinitions>
<listOfCompartments>
<compartment id='cell' size='2' spatialDimensions='3' constant='false'/>
</listOfCompartments>
<listOfSpecies>
<species id='A' compartment='cell' hasOnlySubstanceUnits='false' boundaryCondition='false' constant='false' initialConcentration='1'/>
<species id='B' compartment='cell' hasOnlySubstanceUnits='false' boundaryCondition='false' constant='false' initialAmount='0' conversionFactor='c'/>
</listOfSpecies>
<listOfParameters>
<parameter id='k' value='0.3' constant='true'/>
<parameter id='c' value='2' constant='true'/>
<parameter id='p' value='0' constant='false'/>
<parameter id='q' value='0' constant='false'/>
<parameter id='z' value='0' constant='false'/>
</listOfParameters>
<listOfInitialAssignments>
<initialAssignment symbol='q'>
<math xmlns="http://www.w3.org/1998/Math/MathML">
<apply>
<ci>f</ci>
<ci>k</ci>
</apply>
</math>
</initialAssignment>
</listOfInitialAssignments>
<listOfRules>
<rateRule variable='cell'>
<math xmlns="http://www.w3.org/1998/Math/MathML">
<cn>0.1</cn>
</math>
</rateRule>
<assignmentRule variable='p'>
<math xmlns="http://www.w3.org/1998/Math/MathML">
<piecewise>
<piece>
<apply>
<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/rateOf">f</csymbol>
<ci>A</ci>
</apply>
<apply>
<lt/>
<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
<cn>1</cn>
</apply>
</piece>
<otherwise>
<apply>
<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/delay">f</csymbol>
<ci>A</ci>
<cn>0.5</cn>
</apply>
</otherwise>
</piecewise>
</math>
</assignmentRule>
<algebraicRule >
<math xmlns="http://www.w3.org/1998/Math/MathML">
<apply>
<minus/>
<ci>z</ci>
<ci>B</ci>
</apply>
</math>
</algebraicRule>
</listOfRules>
<listOfConstraints>
<constraint >
<math xmlns="http://www.w3.org/1998/Math/MathML">
<apply>
<geq/>
<ci>A</ci>
<cn>0</cn>
</apply>
</math>
</constraint>
</listOfConstraints>
<listOfReactions>
<reaction id='r' reversible='false'>
<listOfReactants>
<speciesReference species='A' stoichiometry='1' constant='true'/>
</listOfReactants>
<listOfProducts>
<speciesReference species='B' stoichiometry='2' constant='true'/>
</listOfProducts>
<kineticLaw>
<math xmlns="http://www.w3.org/1998/Math/MathML">
<apply>
<times/>
<ci>cell</ci>
<ci>k</ci>
<ci>A</ci>
</apply>
</math>
<listOfLocalParameters>
<localParameter id='k' value='1'/>
</listOfLocalParameters>
</kineticLaw>
</reaction>
</listOfReactions>
<listOfEvents>
<event id='e' useValuesFromTriggerTime='false'>
<trigger initialValue='true' persistent='true'>
<math xmlns="http://www.w3.org/1998/Math/MathML">
<apply>
<gt/>
<ci>B</ci>
<cn>0.5</cn>
</apply>
</math>
</trigger>
<priority>
<math xmlns="http://www.w3.org/1998/Math/MathML">
<cn>2</cn>
</math>
</priority>
<delay>
<math xmlns="http://www.w3.org/1998/Math/MathML">
<cn>1</cn>
</math>
</delay>
<listOfEventAssignments>
<eventAssignment variable='A'>
<math xmlns="http://www.w3.org/1998/Math/MathML">
<apply>
<plus/>
<ci>q</ci>
<cn>1</cn>
</apply>
</math>
</eventAssignment>
<eventAssignment variable='cell'>
<math xmlns="http://www.w3.org/1998/Math/MathML">
<cn>3</cn>
</math>
</eventAssignment>
</listOfEventAssignments>
</event>
</listOfEvents>
</model>
</sbml>

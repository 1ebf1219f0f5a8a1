<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2" >
<model id='m'>
<listOfCompartments>
<compartment id='cell' size='4' spatialDimensions='3' constant='true'/>
</listOfCompartments>
<listOfSpecies>
<species id='A' compartment='cell' hasOnlySubstanceUnits='false' boundaryCondition='false' constant='false' initialConcentration='0.5'/>
<species id='B' compartment='cell' hasOnlySubstanceUnits='false' boundaryCondition='false' constant='false' initialAmount='0'/>
</listOfSpecies>
<listOfParameters>
<parameter id='k' value='0.3' constant='true'/>
</listOfParameters>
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
</kineticLaw>
</reaction>
</listOfReactions>
</model>
</sbml>

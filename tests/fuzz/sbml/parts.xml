<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1" xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true">
<model id='m'>
<listOfParameters>
<parameter id="y" value="3" constant="false">
<comp:listOfReplacedElements>
<comp:replacedElement comp:submodelRef="s" comp:idRef="x"/>
</comp:listOfReplacedElements>
</parameter>
<parameter id='u' value='2' constant='true'/>
</listOfParameters>
<comp:listOfSubmodels>
<comp:submodel comp:id="s" comp:modelRef="inner" comp:timeConversionFactor="u"/>
</comp:listOfSubmodels>
</model>
<comp:listOfModelDefinitions>
<comp:modelDefinition id="inner">
<listOfParameters>
<parameter id='x' value='1' constant='false'/>
<parameter id='w' value='2' constant='true'/>
</listOfParameters>
<listOfRules>
<rateRule variable='x'>
<math xmlns="http://www.w3.org/1998/Math/MathML">
<apply>
<times/>
<ci>w</ci>
<ci>x</ci>
</apply>
</math>
</rateRule>
</listOfRules>
</comp:modelDefinition>
</comp:listOfModelDefinitions>
</sbml>

<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="Oslo"><coordinates><x>10.75</x><y>59.91</y></coordinates></node>
   <node id="Köln"><coordinates><x>6.96</x><y>50.94</y></coordinates></node>
   <node id="Rome"><coordinates><x>12.5</x><y>41.9</y></coordinates></node>
  </nodes>
  <links>
   <link id="L01">
    <source>Oslo</source><target>Köln</target>
    <preInstalledModule><capacity>100.0</capacity><cost>0.0</cost></preInstalledModule>
    <routingCost>1.0</routingCost>
   </link>
   <link id="L12">
    <source>Köln</source><target>Rome</target>
    <preInstalledModule><capacity>200.0</capacity><cost>0.0</cost></preInstalledModule>
    <routingCost>2.0</routingCost>
   </link>
   <link id="L02">
    <source>Oslo</source><target>Rome</target>
    <preInstalledModule><capacity>400.0</capacity><cost>0.0</cost></preInstalledModule>
    <routingCost>5.0</routingCost>
   </link>
  </links>
 </networkStructure>
 <demands>
  <demand id="D0"><source>Oslo</source><target>Rome</target><demandValue> 40.0 </demandValue></demand>
  <demand id="D2"><source>Rome</source><target>Köln</target><demandValue> 50.0 </demandValue></demand>
 </demands>
</network>

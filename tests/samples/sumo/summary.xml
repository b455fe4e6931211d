<?xml version="1.0" encoding="UTF-8"?>

<!-- generated on 2026-12-21T15:31:24.530634+00:00 by Eclipse SUMO sumo 1.28.0
<sumoConfiguration xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/sumoConfiguration.xsd">

    <input>
        <net-file value="net.xml"/>
        <route-files value="cars.xml,walks.xml"/>
    </input>

    <output>
        <fcd-output value="fcd.xml.gz"/>
        <fcd-output.geo value="true"/>
        <summary-output value="summary.xml"/>
        <summary-output.period value="10"/>
    </output>

    <time>
        <end value="480"/>
    </time>

    <report>
        <xml-validation value="never"/>
        <no-step-log value="true"/>
    </report>

    <fcd_device>
        <device.fcd.period value="10"/>
    </fcd_device>

</sumoConfiguration>
-->

<summary xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/summary_file.xsd">
    <step time="0.00" loaded="1" inserted="0" running="0" waiting="0" ended="0" arrived="0" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="-1.00" meanTravelTime="-1.00" meanSpeed="-1.00" meanSpeedRelative="-1.00" discarded="0" duration="0"/>
    <step time="10.00" loaded="1" inserted="0" running="0" waiting="0" ended="0" arrived="0" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="-1.00" meanTravelTime="-1.00" meanSpeed="-1.00" meanSpeedRelative="-1.00" discarded="0" duration="0"/>
    <step time="20.00" loaded="45" inserted="1" running="1" waiting="0" ended="0" arrived="0" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="-1.00" meanSpeed="13.89" meanSpeedRelative="1.00" discarded="0" duration="4"/>
    <step time="30.00" loaded="45" inserted="3" running="3" waiting="0" ended="0" arrived="0" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="-1.00" meanSpeed="13.41" meanSpeedRelative="0.97" discarded="0" duration="0"/>
    <step time="40.00" loaded="45" inserted="6" running="6" waiting="0" ended="0" arrived="0" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="-1.00" meanSpeed="12.57" meanSpeedRelative="0.90" discarded="0" duration="0"/>
    <step time="50.00" loaded="45" inserted="8" running="8" waiting="0" ended="0" arrived="0" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="-1.00" meanSpeed="11.59" meanSpeedRelative="0.83" discarded="0" duration="0"/>
    <step time="60.00" loaded="45" inserted="11" running="11" waiting="0" ended="0" arrived="0" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="-1.00" meanSpeed="12.79" meanSpeedRelative="0.92" discarded="0" duration="0"/>
    <step time="70.00" loaded="45" inserted="13" running="13" waiting="0" ended="0" arrived="0" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="-1.00" meanSpeed="12.54" meanSpeedRelative="0.90" discarded="0" duration="0"/>
    <step time="80.00" loaded="45" inserted="16" running="16" waiting="0" ended="0" arrived="0" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="-1.00" meanSpeed="12.28" meanSpeedRelative="0.88" discarded="0" duration="1"/>
    <step time="90.00" loaded="45" inserted="18" running="18" waiting="0" ended="0" arrived="0" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="-1.00" meanSpeed="12.41" meanSpeedRelative="0.89" discarded="0" duration="0"/>
    <step time="100.00" loaded="45" inserted="21" running="20" waiting="0" ended="1" arrived="1" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="66.00" meanSpeed="12.19" meanSpeedRelative="0.88" discarded="0" duration="1"/>
    <step time="110.00" loaded="45" inserted="23" running="21" waiting="0" ended="2" arrived="2" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="45.50" meanSpeed="11.09" meanSpeedRelative="0.80" discarded="0" duration="1"/>
    <step time="120.00" loaded="45" inserted="26" running="24" waiting="0" ended="2" arrived="2" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="45.50" meanSpeed="12.01" meanSpeedRelative="0.86" discarded="0" duration="1"/>
    <step time="130.00" loaded="45" inserted="28" running="23" waiting="0" ended="5" arrived="5" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="60.00" meanSpeed="12.37" meanSpeedRelative="0.89" discarded="0" duration="0"/>
    <step time="140.00" loaded="45" inserted="31" running="24" waiting="0" ended="7" arrived="7" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="59.57" meanSpeed="12.36" meanSpeedRelative="0.89" discarded="0" duration="0"/>
    <step time="150.00" loaded="45" inserted="33" running="25" waiting="0" ended="8" arrived="8" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="67.00" meanSpeed="12.05" meanSpeedRelative="0.87" discarded="0" duration="0"/>
    <step time="160.00" loaded="45" inserted="36" running="26" waiting="0" ended="10" arrived="10" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="71.60" meanSpeed="12.92" meanSpeedRelative="0.93" discarded="0" duration="0"/>
    <step time="170.00" loaded="45" inserted="38" running="26" waiting="0" ended="12" arrived="12" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="71.67" meanSpeed="12.19" meanSpeedRelative="0.88" discarded="0" duration="0"/>
    <step time="180.00" loaded="45" inserted="41" running="24" waiting="0" ended="17" arrived="17" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="84.82" meanSpeed="12.84" meanSpeedRelative="0.92" discarded="0" duration="0"/>
    <step time="190.00" loaded="45" inserted="43" running="24" waiting="0" ended="19" arrived="19" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="85.42" meanSpeed="12.35" meanSpeedRelative="0.89" discarded="0" duration="0"/>
    <step time="200.00" loaded="45" inserted="45" running="25" waiting="0" ended="20" arrived="20" collisions="0" teleports="0" halting="2" stopped="0" meanWaitingTime="0.00" meanTravelTime="84.90" meanSpeed="10.95" meanSpeedRelative="0.79" discarded="0" duration="1"/>
    <step time="210.00" loaded="45" inserted="45" running="23" waiting="0" ended="22" arrived="22" collisions="0" teleports="0" halting="2" stopped="0" meanWaitingTime="0.00" meanTravelTime="90.45" meanSpeed="10.66" meanSpeedRelative="0.77" discarded="0" duration="0"/>
    <step time="220.00" loaded="45" inserted="45" running="22" waiting="0" ended="23" arrived="23" collisions="0" teleports="0" halting="3" stopped="0" meanWaitingTime="0.00" meanTravelTime="89.57" meanSpeed="11.69" meanSpeedRelative="0.84" discarded="0" duration="0"/>
    <step time="230.00" loaded="45" inserted="45" running="19" waiting="0" ended="26" arrived="26" collisions="0" teleports="0" halting="3" stopped="0" meanWaitingTime="0.00" meanTravelTime="91.35" meanSpeed="10.82" meanSpeedRelative="0.78" discarded="0" duration="0"/>
    <step time="240.00" loaded="45" inserted="45" running="16" waiting="0" ended="29" arrived="29" collisions="0" teleports="0" halting="1" stopped="0" meanWaitingTime="0.00" meanTravelTime="91.52" meanSpeed="11.68" meanSpeedRelative="0.84" discarded="0" duration="0"/>
    <step time="250.00" loaded="45" inserted="45" running="14" waiting="0" ended="31" arrived="31" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="95.42" meanSpeed="12.22" meanSpeedRelative="0.88" discarded="0" duration="0"/>
    <step time="260.00" loaded="45" inserted="45" running="11" waiting="0" ended="34" arrived="34" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="97.88" meanSpeed="12.39" meanSpeedRelative="0.89" discarded="0" duration="0"/>
    <step time="270.00" loaded="45" inserted="45" running="10" waiting="0" ended="35" arrived="35" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="98.09" meanSpeed="11.64" meanSpeedRelative="0.84" discarded="0" duration="0"/>
    <step time="280.00" loaded="45" inserted="45" running="8" waiting="0" ended="37" arrived="37" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="97.76" meanSpeed="12.39" meanSpeedRelative="0.89" discarded="0" duration="0"/>
    <step time="290.00" loaded="45" inserted="45" running="7" waiting="0" ended="38" arrived="38" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="98.50" meanSpeed="12.47" meanSpeedRelative="0.90" discarded="0" duration="1"/>
    <step time="300.00" loaded="45" inserted="45" running="5" waiting="0" ended="40" arrived="40" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="101.67" meanSpeed="12.59" meanSpeedRelative="0.91" discarded="0" duration="0"/>
    <step time="310.00" loaded="45" inserted="45" running="5" waiting="0" ended="40" arrived="40" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="101.67" meanSpeed="12.19" meanSpeedRelative="0.88" discarded="0" duration="0"/>
    <step time="320.00" loaded="45" inserted="45" running="4" waiting="0" ended="41" arrived="41" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="102.24" meanSpeed="12.89" meanSpeedRelative="0.93" discarded="0" duration="0"/>
    <step time="330.00" loaded="45" inserted="45" running="3" waiting="0" ended="42" arrived="42" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="103.12" meanSpeed="12.61" meanSpeedRelative="0.91" discarded="0" duration="0"/>
    <step time="340.00" loaded="45" inserted="45" running="1" waiting="0" ended="44" arrived="44" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="106.00" meanSpeed="11.77" meanSpeedRelative="0.85" discarded="0" duration="0"/>
    <step time="350.00" loaded="45" inserted="45" running="1" waiting="0" ended="44" arrived="44" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="106.00" meanSpeed="12.36" meanSpeedRelative="0.89" discarded="0" duration="0"/>
    <step time="360.00" loaded="45" inserted="45" running="0" waiting="0" ended="45" arrived="45" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="107.62" meanSpeed="-1.00" meanSpeedRelative="-1.00" discarded="0" duration="0"/>
    <step time="370.00" loaded="45" inserted="45" running="0" waiting="0" ended="45" arrived="45" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="107.62" meanSpeed="-1.00" meanSpeedRelative="-1.00" discarded="0" duration="0"/>
    <step time="380.00" loaded="45" inserted="45" running="0" waiting="0" ended="45" arrived="45" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="107.62" meanSpeed="-1.00" meanSpeedRelative="-1.00" discarded="0" duration="0"/>
    <step time="390.00" loaded="45" inserted="45" running="0" waiting="0" ended="45" arrived="45" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="107.62" meanSpeed="-1.00" meanSpeedRelative="-1.00" discarded="0" duration="0"/>
    <step time="400.00" loaded="45" inserted="45" running="0" waiting="0" ended="45" arrived="45" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="107.62" meanSpeed="-1.00" meanSpeedRelative="-1.00" discarded="0" duration="0"/>
    <step time="410.00" loaded="45" inserted="45" running="0" waiting="0" ended="45" arrived="45" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="107.62" meanSpeed="-1.00" meanSpeedRelative="-1.00" discarded="0" duration="0"/>
    <step time="420.00" loaded="45" inserted="45" running="0" waiting="0" ended="45" arrived="45" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="107.62" meanSpeed="-1.00" meanSpeedRelative="-1.00" discarded="0" duration="0"/>
    <step time="430.00" loaded="45" inserted="45" running="0" waiting="0" ended="45" arrived="45" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="107.62" meanSpeed="-1.00" meanSpeedRelative="-1.00" discarded="0" duration="0"/>
    <step time="440.00" loaded="45" inserted="45" running="0" waiting="0" ended="45" arrived="45" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="107.62" meanSpeed="-1.00" meanSpeedRelative="-1.00" discarded="0" duration="0"/>
    <step time="450.00" loaded="45" inserted="45" running="0" waiting="0" ended="45" arrived="45" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="107.62" meanSpeed="-1.00" meanSpeedRelative="-1.00" discarded="0" duration="0"/>
    <step time="460.00" loaded="45" inserted="45" running="0" waiting="0" ended="45" arrived="45" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="107.62" meanSpeed="-1.00" meanSpeedRelative="-1.00" discarded="0" duration="0"/>
    <step time="470.00" loaded="45" inserted="45" running="0" waiting="0" ended="45" arrived="45" collisions="0" teleports="0" halting="0" stopped="0" meanWaitingTime="0.00" meanTravelTime="107.62" meanSpeed="-1.00" meanSpeedRelative="-1.00" discarded="0" duration="0"/>
</summary>

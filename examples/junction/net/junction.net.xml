<?xml version="1.0" encoding="UTF-8"?>

<!-- Made by: netconvert -n junction.nod.xml -e junction.edg.xml -x junction.con.xml
     with the option no-turnarounds -->

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50">

    <location netOffset="600.00,400.00" convBoundary="0.00,0.00,1200.00,800.00" origBoundary="-600.00,-400.00,600.00,400.00" projParameter="!"/>

    <edge id=":cross_0" function="internal">
        <lane id=":cross_0_0" index="0" speed="13.90" length="14.40" shape="598.40,407.20 598.40,392.80"/>
    </edge>
    <edge id=":cross_1" function="internal">
        <lane id=":cross_1_0" index="0" speed="13.90" length="14.40" shape="607.20,401.60 592.80,401.60"/>
    </edge>
    <edge id=":cross_2" function="internal">
        <lane id=":cross_2_0" index="0" speed="13.90" length="14.40" shape="601.60,392.80 601.60,407.20"/>
    </edge>
    <edge id=":cross_3" function="internal">
        <lane id=":cross_3_0" index="0" speed="13.90" length="14.40" shape="592.80,398.40 607.20,398.40"/>
    </edge>

    <edge id="east_in" from="east" to="cross" priority="-1">
        <lane id="east_in_0" index="0" speed="13.90" length="592.80" shape="1200.00,401.60 607.20,401.60"/>
    </edge>
    <edge id="east_out" from="cross" to="east" priority="-1">
        <lane id="east_out_0" index="0" speed="13.90" length="592.80" shape="607.20,398.40 1200.00,398.40"/>
    </edge>
    <edge id="north_in" from="north" to="cross" priority="-1">
        <lane id="north_in_0" index="0" speed="13.90" length="392.80" shape="598.40,800.00 598.40,407.20"/>
    </edge>
    <edge id="north_out" from="cross" to="north" priority="-1">
        <lane id="north_out_0" index="0" speed="13.90" length="392.80" shape="601.60,407.20 601.60,800.00"/>
    </edge>
    <edge id="south_in" from="south" to="cross" priority="-1">
        <lane id="south_in_0" index="0" speed="13.90" length="392.80" shape="601.60,0.00 601.60,392.80"/>
    </edge>
    <edge id="south_out" from="cross" to="south" priority="-1">
        <lane id="south_out_0" index="0" speed="13.90" length="392.80" shape="598.40,392.80 598.40,0.00"/>
    </edge>
    <edge id="west_in" from="west" to="cross" priority="-1">
        <lane id="west_in_0" index="0" speed="13.90" length="592.80" shape="0.00,398.40 592.80,398.40"/>
    </edge>
    <edge id="west_out" from="cross" to="west" priority="-1">
        <lane id="west_out_0" index="0" speed="13.90" length="592.80" shape="592.80,401.60 0.00,401.60"/>
    </edge>

    <tlLogic id="cross" type="static" programID="0" offset="0">
        <phase duration="42" state="GrGr"/>
        <phase duration="3"  state="yryr"/>
        <phase duration="42" state="rGrG"/>
        <phase duration="3"  state="ryry"/>
    </tlLogic>

    <junction id="cross" type="traffic_light" x="600.00" y="400.00" incLanes="north_in_0 east_in_0 south_in_0 west_in_0" intLanes=":cross_0_0 :cross_1_0 :cross_2_0 :cross_3_0" shape="596.80,407.20 603.20,407.20 603.64,404.98 604.20,404.20 604.98,403.64 605.98,403.31 607.20,403.20 607.20,396.80 604.98,396.36 604.20,395.80 603.64,395.02 603.31,394.02 603.20,392.80 596.80,392.80 596.36,395.02 595.80,395.80 595.02,396.36 594.02,396.69 592.80,396.80 592.80,403.20 595.02,403.64 595.80,404.20 596.36,404.98 596.69,405.98">
        <request index="0" response="0000" foes="1010" cont="0"/>
        <request index="1" response="0101" foes="0101" cont="0"/>
        <request index="2" response="0000" foes="1010" cont="0"/>
        <request index="3" response="0101" foes="0101" cont="0"/>
    </junction>
    <junction id="east" type="dead_end" x="1200.00" y="400.00" incLanes="east_out_0" intLanes="" shape="1200.00,400.00 1200.00,396.80 1200.00,400.00"/>
    <junction id="north" type="dead_end" x="600.00" y="800.00" incLanes="north_out_0" intLanes="" shape="600.00,800.00 603.20,800.00 600.00,800.00"/>
    <junction id="south" type="dead_end" x="600.00" y="0.00" incLanes="south_out_0" intLanes="" shape="600.00,0.00 596.80,0.00 600.00,0.00"/>
    <junction id="west" type="dead_end" x="0.00" y="400.00" incLanes="west_out_0" intLanes="" shape="0.00,400.00 0.00,403.20 0.00,400.00"/>

    <connection from="east_in" to="west_out" fromLane="0" toLane="0" via=":cross_1_0" tl="cross" linkIndex="1" dir="s" state="o"/>
    <connection from="north_in" to="south_out" fromLane="0" toLane="0" via=":cross_0_0" tl="cross" linkIndex="0" dir="s" state="O"/>
    <connection from="south_in" to="north_out" fromLane="0" toLane="0" via=":cross_2_0" tl="cross" linkIndex="2" dir="s" state="O"/>
    <connection from="west_in" to="east_out" fromLane="0" toLane="0" via=":cross_3_0" tl="cross" linkIndex="3" dir="s" state="o"/>

    <connection from=":cross_0" to="south_out" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":cross_1" to="west_out" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":cross_2" to="north_out" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":cross_3" to="east_out" fromLane="0" toLane="0" dir="s" state="M"/>

</net>

<edges>
    <edge id="north_in" from="north" to="cross" speed="13.9"/>
    <edge id="north_out" from="cross" to="north" speed="13.9"/>
    <edge id="east_in" from="east" to="cross" speed="13.9"/>
    <edge id="east_out" from="cross" to="east" speed="13.9"/>
    <edge id="south_in" from="south" to="cross" speed="13.9"/>
    <edge id="south_out" from="cross" to="south" speed="13.9"/>
    <edge id="west_in" from="west" to="cross" speed="13.9"/>
    <edge id="west_out" from="cross" to="west" speed="13.9"/>
</edges>

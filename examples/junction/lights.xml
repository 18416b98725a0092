<additional>
    <!-- A state has a letter for each approach: north, east, south and west. -->
    <tlLogic id="cross" programID="trial" type="static">
        <phase duration="{{ street }}" state="rGrG"/>
        <phase duration="3" state="ryry"/>
        <phase duration="{{ lane }}" state="GrGr"/>
        <phase duration="3" state="yryr"/>
    </tlLogic>
</additional>

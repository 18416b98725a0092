<routes>
    <!-- Ten minutes of Poisson arrivals. SUMO wants their rate in cars a second. -->
{%- for start, end, cars in [("west", "east", street_cars), ("east", "west", street_cars),
                             ("north", "south", lane_cars), ("south", "north", lane_cars)] %}
    <flow id="{{ start }}" from="{{ start }}_in" to="{{ end }}_out" end="600" departSpeed="max"
          period="exp({{ '%.5f' | format(cars / 3600) }})"/>
{%- endfor %}
</routes>

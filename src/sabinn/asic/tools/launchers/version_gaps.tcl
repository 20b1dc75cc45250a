# The wheel's OpenROAD (September 2025) is older than LibreLane 3 expects.

# LibreLane passes -verbose, which came later.
sabinn::wrap global_connect {
    sabinn::take args -verbose
    $original {*}$args
}

# It is also newer than OpenLane 2 expects.

# With these options, which it no longer has, it places no pin and says nothing.
sabinn::wrap place_pins {
    sabinn::take args -random
    sabinn::take args -random_seed 1
    $original {*}$args
}

# The routing layers are now set beforehand.
sabinn::wrap detailed_route {
    set bottom [sabinn::take args -bottom_routing_layer 1]
    set top [sabinn::take args -top_routing_layer 1]
    if {$bottom ne ""} { set_routing_layers -signal $bottom-$top }
    $original {*}$args
}

# This moved to another namespace.
interp alias {} rsz::check_corner_wire_cap {} est::check_corner_wire_cap

# Caravel's rings lie outside the die, which now needs leave.
sabinn::wrap add_pdn_ring {
    sabinn::take args -allow_out_of_die
    $original -allow_out_of_die {*}$args
}

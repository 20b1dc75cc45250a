# Adapts the flows' scripts to the wheel's OpenROAD, which dates from September 2025.

# ---- It is older than LibreLane 3 expects.

# The option -verbose was added later.
sabinn::wrap global_connect {
    sabinn::remove_option args -verbose
    $original {*}$args
}

# ---- It is newer than OpenLane 2 expects.

# These options have been removed. If they are given, it silently places no pin.
sabinn::wrap place_pins {
    sabinn::remove_option args -random
    sabinn::remove_option args -random_seed 1
    $original {*}$args
}

# The routing layers are now set by a separate command.
sabinn::wrap detailed_route {
    set bottom [sabinn::remove_option args -bottom_routing_layer 1]
    set top [sabinn::remove_option args -top_routing_layer 1]
    if {$bottom ne ""} { set_routing_layers -signal $bottom-$top }
    $original {*}$args
}

# This command has moved to another namespace.
interp alias {} rsz::check_corner_wire_cap {} est::check_corner_wire_cap

# Caravel's power rings lie outside the die, which now needs an option.
sabinn::wrap add_pdn_ring {
    sabinn::remove_option args -allow_out_of_die
    $original -allow_out_of_die {*}$args
}

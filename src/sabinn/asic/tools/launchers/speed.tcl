# Router options that LibreLane 3 has no setting for. With one access point per pin, and not three, the routing grid
# is coarser, and routing takes a fraction of the time with the same rules met.
if {[info exists ::env(SABINN_FAST_ROUTER)]} {
    sabinn::wrap detailed_route {
        sabinn::take args -min_access_points 1
        $original -min_access_points 1 {*}$args
    }
}

# Speeds up OpenROAD's detailed router with an option for which LibreLane 3 has no setting. With one access point for
# each pin in place of three, the routing grid is coarser, and the same rules are met in a fraction of the time.
if {[info exists ::env(SABINN_FAST_ROUTER)]} {
    sabinn::wrap detailed_route {
        sabinn::remove_option args -min_access_points 1
        $original -min_access_points 1 {*}$args
    }
}

# The wheel's OpenROAD (September 2025) is older than LibreLane 3 expects.

# LibreLane passes -verbose, which came later.
sabinn::wrap global_connect {
    sabinn::take args -verbose
    $original {*}$args
}

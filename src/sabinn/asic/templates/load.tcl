# Loads a finished layout, with its extracted wires, in one corner.
read_liberty $::env(LIBERTY)
read_db $::env(DATABASE)
proc constrain {period} {
    set ::env(CLOCK_PERIOD) $period
    read_sdc $::env(CONSTRAINTS)
    set_propagated_clock [all_clocks]
}
constrain $::env(PERIOD)
read_spef $::env(PARASITICS)

# There is no OpenSTA wheel, so OpenROAD, which contains it, stands in.

# OpenROAD links a netlist into its database, which needs the LEFs; OpenSTA's callers do not read them.
sabinn::wrap link_design {
    if {[info exists ::env(_TCL_ENV_IN)]} {
        read_lef $::env(TECH_LEF)
        foreach list {CELL_LEFS MACRO_LEFS EXTRA_LEFS} {
            if {[info exists ::env($list)]} { foreach lef $::env($list) { read_lef $lef } }
        }
    }
    $original {*}$args
}

# The flows' scripts tell OpenSTA from OpenROAD by whether these two namespaces exist.
namespace eval sabinn {
    proc namespace_exists {name} {
        expr {$name ni {::ord utl} && [uplevel 1 [list ::tcl::namespace::exists $name]]}
    }
}
namespace ensemble configure namespace -map \
    [dict replace [namespace ensemble configure namespace -map] exists ::sabinn::namespace_exists]

# Makes OpenROAD behave as the `sta` program. There is no OpenSTA wheel, but OpenROAD contains OpenSTA.

# Returns whether the environment variable `name` holds a list that is not empty.
proc sabinn::has_items {name} { expr {[info exists ::env($name)] && [llength $::env($name)] > 0} }

# OpenROAD links a netlist into its database, which needs the LEF files. Scripts for OpenSTA do not read them.
sabinn::wrap link_design {
    if {[info exists ::env(_TCL_ENV_IN)]} {
        read_lef $::env(TECH_LEF)
        set variables {CELL_LEFS MACRO_LEFS EXTRA_LEFS}
        # A macro's LEF would hide its netlist.
        if {[sabinn::has_items _CURRENT_CORNER_NETLISTS]} { set variables {CELL_LEFS EXTRA_LEFS} }
        foreach variable $variables {
            if {![sabinn::has_items $variable]} continue
            foreach lef $::env($variable) { read_lef $lef }
        }
    }
    $original {*}$args
}

# OpenROAD flattens the netlist, so the macros' parasitics are merged into the design's and read as one file.
sabinn::wrap read_spef {
    if {![sabinn::has_items _CURRENT_CORNER_SPEFS]} { return [$original {*}$args] }
    # A call with -path is for a macro, whose file is part of the merged one.
    if {"-path" in $args} { return }
    close [file tempfile joined]
    file copy -force [lindex $args end] $joined
    foreach macro $::env(_CURRENT_CORNER_SPEFS) {
        exec $::env(SABINN_PYTHON) [file join $::env(SABINN_LAUNCHERS) join_spef.py] $joined {*}$macro $joined
    }
    $original {*}[lreplace $args end end $joined]
    file delete $joined
}

# The flows' scripts tell OpenSTA from OpenROAD by whether the namespaces ord and utl exist, so those are hidden.
namespace eval sabinn {
    proc namespace_exists {name} {
        expr {$name ni {::ord utl} && [uplevel 1 [list ::tcl::namespace::exists $name]]}
    }
}
namespace ensemble configure namespace -map \
    [dict replace [namespace ensemble configure namespace -map] exists ::sabinn::namespace_exists]

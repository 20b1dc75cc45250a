# An old Magic ignores `flatten -dobox`, by which the precheck's XOR keeps only the band outside the die, and would
# compare the whole design with the empty wrapper. So the boxes are noted, and all outside them is erased on loading.
rename flatten {}
proc flatten {args} {
    set target [lindex $args end]
    if {"-dobox" ni $args} { return [magic::flatten {*}$args] }
    if {![info exists ::kept_boxes($target)]} { magic::flatten {*}[lsearch -all -inline -not $args -dobox] }
    lappend ::kept_boxes($target) [box values]
}

rename load {}
proc load {args} {
    set target [lindex $args 0]
    set result [magic::load {*}$args]
    if {![info exists ::kept_boxes($target)]} { return $result }
    select top cell
    foreach {left bottom right top} [concat [box values] {*}$::kept_boxes($target)] {
        lappend xs $left $right
        lappend ys $bottom $top
    }
    select clear
    set xs [lsort -integer -unique $xs]
    set ys [lsort -integer -unique $ys]
    foreach x0 [lrange $xs 0 end-1] x1 [lrange $xs 1 end] {
        foreach y0 [lrange $ys 0 end-1] y1 [lrange $ys 1 end] {
            set kept 0
            foreach {left bottom right top} [concat {*}$::kept_boxes($target)] {
                if {$left <= $x0 && $x1 <= $right && $bottom <= $y0 && $y1 <= $top} { set kept 1 }
            }
            if {!$kept} {
                box values ${x0}i ${y0}i ${x1}i ${y1}i
                erase
            }
        }
    }
    unset ::kept_boxes($target)
    return $result
}

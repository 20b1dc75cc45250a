# Emulates `flatten -dobox`, which an old Magic ignores. The precheck's XOR uses it to keep only the band outside the
# die, and would otherwise compare the whole design with the empty wrapper.

# Flattens the whole cell once, and records each box in the array kept_boxes.
rename flatten {}
proc flatten {args} {
    if {"-dobox" ni $args} { return [magic::flatten {*}$args] }
    set target [lindex $args end]
    if {![info exists ::kept_boxes($target)]} { magic::flatten {*}[lsearch -all -inline -not $args -dobox] }
    lappend ::kept_boxes($target) [box values]
}

# When such a cell is loaded, everything outside its boxes is erased.
rename load {}
proc load {args} {
    set target [lindex $args 0]
    set result [magic::load {*}$args]
    if {[info exists ::kept_boxes($target)]} {
        erase_outside_boxes $::kept_boxes($target)
        unset ::kept_boxes($target)
    }
    return $result
}

proc is_inside_a_box {boxes x0 y0 x1 y1} {
    foreach box $boxes {
        lassign $box left bottom right top
        if {$left <= $x0 && $x1 <= $right && $bottom <= $y0 && $y1 <= $top} { return true }
    }
    return false
}

# Cuts the cell's bounding box into tiles along the edges of `boxes`, and erases each tile that none of them contains.
proc erase_outside_boxes {boxes} {
    select top cell
    foreach {left bottom right top} [concat [box values] {*}$boxes] {
        lappend xs $left $right
        lappend ys $bottom $top
    }
    select clear
    set xs [lsort -integer -unique $xs]
    set ys [lsort -integer -unique $ys]
    foreach x0 [lrange $xs 0 end-1] x1 [lrange $xs 1 end] {
        foreach y0 [lrange $ys 0 end-1] y1 [lrange $ys 1 end] {
            if {[is_inside_a_box $boxes $x0 $y0 $x1 $y1]} continue
            box values ${x0}i ${y0}i ${x1}i ${y1}i
            erase
        }
    }
}

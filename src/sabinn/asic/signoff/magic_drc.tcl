# Prints each broken rule of the cell TOP, and last of all how much there was to check.
catch {gds maskhints yes}
gds read layout.gds
magic::load $::env(TOP)
select top cell
expand
# The mark of a fault at the edge may lie outside the cell.
box grow c 10um
drc euclidean on
drc style drc(full)
drc check
foreach {rule places} [drc listall why] { puts "broken [llength $places] $rule" }
select area
puts "checked [llength [lindex [what -list] 0]] layers"
quit -noprompt

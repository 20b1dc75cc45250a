# Prints the number of violations of each rule in the cell TOP, and last of all how many layers were checked.
catch {gds maskhints yes}
gds read layout.gds
magic::load $::env(TOP)
select top cell
expand
# The marker of a violation at the edge may be outside the cell.
box grow c 10um
drc euclidean on
drc style drc(full)
drc check
foreach {rule markers} [drc listall why] { puts "violations [llength $markers] $rule" }
select area
puts "checked [llength [lindex [what -list] 0]] layers"
quit -noprompt

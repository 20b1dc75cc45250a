{% include "load.tcl" %}
read_vcd -scope bench/dut activity.vcd
foreach pin [get_pins *] { puts "PIN [get_full_name $pin]" }
report_activity_annotation -report_annotated
# Internal, switching, leakage and total watts: of the design, then of its registers, logic and clock network.
puts "POWER [lrange [sta::design_power [sta::cmd_corner]] 0 15]"
report_power -digits 5

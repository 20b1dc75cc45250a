// A second top module, which back-annotates the SDF delays onto the wrapper in the testbench.
module delays;
  initial $sdf_annotate("../delays.sdf", bench.dut);
endmodule

// A second top module, which gives the wrapper in the bench its delays.
module delays;
  initial $sdf_annotate("../delays.sdf", bench.dut);
endmodule

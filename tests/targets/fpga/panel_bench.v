// Sets the switches to each byte pair in turn, and prints the segments.
module bench;
  reg clk = 0, rst_n = 0;
  reg [15:0] switches = 0;
  wire [6:0] segments;
  integer a, b;
  sabinn_nexys dut (.clk_i(clk), .rst_ni(rst_n), .switches_i(switches), .segments_no(segments), .digits_no());
  always #5 clk = !clk;
  initial begin
    #22 rst_n = 1;
    for (a = 0; a < 20; a = a + 1)
      for (b = 0; b < 20; b = b + 1) begin
        switches = {b[7:0], a[7:0]};
        #300 $display("%b", segments);
      end
    $finish(0);
  end
endmodule

// A testbench for the FPGA board's UART. It sends the SENT bytes of sent.hex at 1 Mbaud, and prints each byte received.
// To save time, the frame's sample counter starts at SKIPPED.
module bench;
  parameter SENT = 1, SKIPPED = 0;
  reg clk = 0, rst_n = 0, line = 1;
  reg [7:0] bytes[0:SENT-1], received;
  wire reply;
  integer n, k, j;
  sabinn_nexys dut (.clk_i(clk), .rst_ni(rst_n), .receive_i(line), .transmit_o(reply));
  always #5 clk = !clk;
  initial begin
    $readmemh("sent.hex", bytes);
    #22 rst_n = 1;
    dut.u_core.sample_count_q = SKIPPED;
    for (n = 0; n < SENT; n = n + 1) begin
      #1000 line = 0;
      for (k = 0; k < 8; k = k + 1) #1000 line = bytes[n][k];
      #1000 line = 1;
    end
    #80_000 $finish(0);
  end
  always @(negedge reply) begin
    #500;
    for (j = 0; j < 8; j = j + 1) #1000 received[j] = reply;
    #1000 $display("%h", received);
  end
endmodule

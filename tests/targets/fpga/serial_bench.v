// Sends the bytes of sent.hex at 1 Mbaud, a sample at a time, and prints each byte that comes back.
module bench;
  parameter SAMPLES = 1, SENT = 1, RETURNED = 1;
  reg clk = 0, rst_n = 0, line = 1;
  reg [7:0] bytes[0:SAMPLES*SENT-1], received;
  wire reply;
  integer sample, n, k, j, returned = 0;
  sabinn_nexys dut (.clk_i(clk), .rst_ni(rst_n), .receive_i(line), .transmit_o(reply));
  always #5 clk = !clk;
  initial begin
    $readmemh("sent.hex", bytes);
    #22 rst_n = 1;
    for (sample = 0; sample < SAMPLES; sample = sample + 1) begin
      #700;
      for (n = 0; n < SENT; n = n + 1) begin
        line = 0;
        for (k = 0; k < 8; k = k + 1) #1010 line = bytes[sample*SENT+n][k];
        #1010 line = 1;
        #1010;
      end
      wait (returned == (sample + 1) * RETURNED);
    end
    $finish(0);
  end
  initial #5_000_000 $finish(0);
  always @(negedge reply) begin
    #500;
    for (j = 0; j < 8; j = j + 1) #1000 received[j] = reply;
    #1000 $display("%h", received);
    returned = returned + 1;
  end
endmodule

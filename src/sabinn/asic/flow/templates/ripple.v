// Every sum and comparison as a ripple of one-bit full adders: the smallest form, and at these clocks fast enough.
(* techmap_celltype = "$alu" *)
module _80_ripple (A, B, CI, BI, X, Y, CO);
  parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
  (* force_downto *) input [A_WIDTH-1:0] A;
  (* force_downto *) input [B_WIDTH-1:0] B;
  input CI, BI;
  (* force_downto *) output [Y_WIDTH-1:0] X, Y, CO;

  wire [Y_WIDTH-1:0] a, wide_b;
  \$pos #(.A_SIGNED(A_SIGNED), .A_WIDTH(A_WIDTH), .Y_WIDTH(Y_WIDTH)) widen_a (.A(A), .Y(a));
  \$pos #(.A_SIGNED(B_SIGNED), .A_WIDTH(B_WIDTH), .Y_WIDTH(Y_WIDTH)) widen_b (.A(B), .Y(wide_b));
  wire [Y_WIDTH-1:0] b = BI ? ~wide_b : wide_b;
  wire [Y_WIDTH:0] carry = {CO, CI};
  assign X = a ^ b;

  genvar i;
  for (i = 0; i < Y_WIDTH; i = i + 1) begin : place
    \$fa #(.WIDTH(1)) adder (.A(a[i]), .B(b[i]), .C(carry[i]), .X(CO[i]), .Y(Y[i]));
  end
endmodule

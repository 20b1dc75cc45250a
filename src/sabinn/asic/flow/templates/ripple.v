// Every sum and comparison as a ripple of one-bit full adders: the smallest form, and at these clocks fast enough.
(* techmap_celltype = "$alu" *)
module _80_ripple (A, B, CI, BI, X, Y, CO);
  parameter A_SIGNED = 0, B_SIGNED = 0, A_WIDTH = 1, B_WIDTH = 1, Y_WIDTH = 1;
  parameter [A_WIDTH-1:0] _TECHMAP_CONSTMSK_A_ = 0, _TECHMAP_CONSTVAL_A_ = 0;
  parameter [B_WIDTH-1:0] _TECHMAP_CONSTMSK_B_ = 0, _TECHMAP_CONSTVAL_B_ = 0;
  parameter _TECHMAP_CONSTMSK_CI_ = 0, _TECHMAP_CONSTVAL_CI_ = 0, _TECHMAP_CONSTMSK_BI_ = 0, _TECHMAP_CONSTVAL_BI_ = 0;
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

  // The carries that constant operand bits hold at `level`. Yosys would not see that for itself.
  function [Y_WIDTH:0] held(input level);
    integer n, at_a, at_b;
    reg a_held, b_held, b_level;
    begin
      held[0] = _TECHMAP_CONSTMSK_CI_ && _TECHMAP_CONSTVAL_CI_ === level;
      b_level = level ^ (_TECHMAP_CONSTVAL_BI_ === 1'b1);
      for (n = 0; n < Y_WIDTH; n = n + 1) begin
        at_a = n < A_WIDTH ? n : A_WIDTH - 1;
        at_b = n < B_WIDTH ? n : B_WIDTH - 1;
        a_held = n > at_a && !A_SIGNED ? !level : _TECHMAP_CONSTMSK_A_[at_a] && _TECHMAP_CONSTVAL_A_[at_a] === level;
        b_held = n > at_b && !B_SIGNED ? !b_level : _TECHMAP_CONSTMSK_B_[at_b] && _TECHMAP_CONSTVAL_B_[at_b] === b_level;
        b_held = b_held && _TECHMAP_CONSTMSK_BI_;
        held[n+1] = (a_held && b_held) || (held[n] && (a_held || b_held));
      end
    end
  endfunction
  localparam [Y_WIDTH:0] LOW = held(1'b0), HIGH = held(1'b1);

  genvar i;
  for (i = 0; i < Y_WIDTH; i = i + 1) begin : place
    \$fa #(.WIDTH(1)) adder (.A(a[i]), .B(b[i]), .C(LOW[i] ? 1'b0 : HIGH[i] ? 1'b1 : carry[i]), .X(CO[i]), .Y(Y[i]));
  end
endmodule

// Maps every sum and comparison to a ripple-carry adder, which is the smallest form and fast enough at these clocks.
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

  // Returns a mask of the carries that constant operand bits fix at `level`. Yosys does not find these itself.
  function [Y_WIDTH:0] fixed(input level);
    integer n, ia, ib;
    reg a_fixed, b_fixed, b_level;
    begin
      fixed[0] = _TECHMAP_CONSTMSK_CI_ && _TECHMAP_CONSTVAL_CI_ === level;
      b_level = level ^ (_TECHMAP_CONSTVAL_BI_ === 1'b1);
      for (n = 0; n < Y_WIDTH; n = n + 1) begin
        ia = n < A_WIDTH ? n : A_WIDTH - 1;
        ib = n < B_WIDTH ? n : B_WIDTH - 1;
        a_fixed = n > ia && !A_SIGNED ? !level : _TECHMAP_CONSTMSK_A_[ia] && _TECHMAP_CONSTVAL_A_[ia] === level;
        b_fixed = n > ib && !B_SIGNED ? !b_level : _TECHMAP_CONSTMSK_B_[ib] && _TECHMAP_CONSTVAL_B_[ib] === b_level;
        b_fixed = b_fixed && _TECHMAP_CONSTMSK_BI_;
        fixed[n+1] = (a_fixed && b_fixed) || (fixed[n] && (a_fixed || b_fixed));
      end
    end
  endfunction
  localparam [Y_WIDTH:0] LOW = fixed(1'b0), HIGH = fixed(1'b1);

  genvar i;
  for (i = 0; i < Y_WIDTH; i = i + 1) begin : place
    \$fa #(.WIDTH(1)) adder (.A(a[i]), .B(b[i]), .C(LOW[i] ? 1'b0 : HIGH[i] ? 1'b1 : carry[i]), .X(CO[i]), .Y(Y[i]));
  end
endmodule

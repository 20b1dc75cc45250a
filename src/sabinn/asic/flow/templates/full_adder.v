// Maps a one-bit adder to the library's full-adder cell, unless an input is constant: plain gates are then smaller.
(* techmap_celltype = "$fa" *)
module _80_full_adder (A, B, C, X, Y);
  parameter WIDTH = 1;
  parameter _TECHMAP_CONSTMSK_A_ = 0, _TECHMAP_CONSTMSK_B_ = 0, _TECHMAP_CONSTMSK_C_ = 0;
  input [WIDTH-1:0] A, B, C;
  output [WIDTH-1:0] X, Y;

  wire _TECHMAP_FAIL_ = WIDTH != 1 || _TECHMAP_CONSTMSK_A_ || _TECHMAP_CONSTMSK_B_ || _TECHMAP_CONSTMSK_C_;
  sky130_fd_sc_hd__fa_1 _TECHMAP_REPLACE_ (.A(A), .B(B), .CIN(C), .COUT(X), .SUM(Y));
endmodule

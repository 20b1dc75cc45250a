# The sky130_fd_sc_hd cells that a build may use, by class. Liberty files are trimmed to these, so steps start faster.
# and2_0, and3_1 and o21ai_0 are left out: in this release they break the rule npc.2 next to certain other cells.
logic:
  [inv_1, inv_2, inv_4, inv_6, inv_8, buf_1, buf_2, buf_4, buf_6, buf_8, buf_12,
   nand2_1, nand2_2, nand3_1, nand4_1, nand2b_1, nand3b_1, nand4b_1,
   nor2_1, nor2_2, nor3_1, nor4_1, nor2b_1, nor3b_1, nor4b_1,
   and2_1, and2_2, and4_1, or2_1, or3_1, or4_1, xor2_1, xnor2_1, mux2_1, mux2i_1, maj3_1,
   a21oi_1, o21ai_1, a21o_1, o21a_1, a21boi_1, o21bai_1, a22oi_1, o22ai_1, a22o_1, o22a_1,
   a31oi_1, o31ai_1, a32oi_1, o32ai_1, a211oi_1, o211ai_1, a221oi_1, o221ai_1,
   a31o_1, o31a_1, a32o_1, a211o_1, a221o_1, a222oi_1, a41oi_1, a311oi_1, o311ai_1, o2111ai_1, a2bb2oi_1, o2bb2ai_1]
adder: [fa_1, ha_1]
register: [dfxtp_1, dfxtp_2, dfrtp_1]
latch: [dlxtn_1]
clock: [dlclkp_1, dlclkp_2, dlclkp_4, clkbuf_1, clkbuf_2, clkbuf_4, clkbuf_8]
delay: [dlygate4sd3_1]
tie: [conb_1]
diode: [diode_2]
# Tap, decap and fill cells, which are not counted as logic.
physical: [tapvpwrvgnd_1, decap_3, decap_4, decap_6, decap_8, fill_1, fill_2]

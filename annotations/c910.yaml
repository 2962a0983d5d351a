# The load queue of OpenC910. docs/cores.md has its verdicts.
version: 1
model: rvwmo
module: ct_lsu_lq
reset: { when: "!cpurst_b" }
line_bytes: 64

ports:
  c: rtu_yy_xx_commit{c}_iid # commit lanes
  e: x_ct_lsu_lq_entry_{e}.lq_entry_vld # entries

define:
  # An entry exists only once its load has run, so `i` is an instruction's id, one of its halves, and
  # the entry that it will get. Only a load that crosses 16 bytes has a second half.
  id(i): i[6:0]
  half(i): i[7]
  entry(i): i[11:8]
  older(a, b): "a[6] == b[6] ? a[5:0] < b[5:0] : a[5:0] > b[5:0]"

  runs(i): ld_dc_inst_chk_vld && ld_dc_iid == id(i) && ld_dc_secd == half(i)
  # The first half may bring the second with it, from a buffer.
  brought(i): ld_dc_chk_ld_addr1_vld && ld_dc_iid == id(i) && half(i)
  block(i): "ld_dc_secd == half(i) ? ld_dc_addr0[39:4] : ld_dc_addr1[39:4]"
  mask(i): "ld_dc_secd == half(i) ? ld_dc_bytes_vld : ld_dc_bytes_vld1"

  # A load that is refused an entry is restarted. A replay and the oldest instruction ask for none.
  granted: ld_dc_lq_create_vld && !lq_ld_dc_full && !(ld_dc_lq_create1_vld && lq_ld_dc_less2)
  enters(i): granted && (runs(i) || brought(i) && ld_dc_lq_create1_vld)
  runs_as_oldest: ld_dc_inst_chk_vld && !ld_dc_lq_create_dp_vld && !lq_ld_dc_inst_hit

  # A commit lane names an instruction once all before it are complete, which may be before it runs.
  passed(n): any(c, rtu_yy_xx_commit{c} && older(n, rtu_yy_xx_commit{c}_iid))

  # A load that gets no entry counts for every one, so each read is seen under some `i`.
  among(chosen, i): (chosen >> entry(i) & 1) != 0 || chosen == 0
  reads(i): >-
    enters(i) && among(runs(i) ? lq_entry_create0_vld : lq_entry_create1_vld, i)
    || runs(i) && !ld_dc_lq_create_dp_vld && among(lq_entry_inst_hit, i) || brought(i) && runs_as_oldest

  holds(e, i): >-
    x_ct_lsu_lq_entry_{e}.lq_entry_vld && x_ct_lsu_lq_entry_{e}.lq_entry_iid == id(i)
    && x_ct_lsu_lq_entry_{e}.lq_entry_secd == half(i)
  covers(e, a, m): >-
    x_ct_lsu_lq_entry_{e}.lq_entry_addr0_tto4 == a && x_ct_lsu_lq_entry_{e}.lq_entry_bytes_vld == m

state:
  last_block(i):
    width: 36
    next: "reads(i) ? block(i) : last_block(i)"
  last_mask(i):
    width: 16
    next: "reads(i) ? mask(i) : last_mask(i)"

# Every role is a cycle late, when the address is in the registers above.
load_queue:
  entries: 4096
  valid: 1
  age: { older: "older(id(i), id(j))" }
  addr: "{last_block(i), 4'b0}"
  bytes: last_mask(i)
  reads: $past(reads(i))
  # The failure is charged to the older load, and the core flushes everything behind it.
  squashed: $past(rtu_yy_xx_flush || lq_ld_dc_spec_fail && older(ld_dc_iid, id(i)))
  commits: $past(passed(id(i)) || runs_as_oldest && older(id(i), ld_dc_iid))

# The queue is never told, so any line may be lost or arrive in any cycle.
invalidation: { when: 1 }
eviction: { when: 1 }
prefetch: { when: 1 }
ld_xcpt_valid: lq_ld_dc_spec_fail

assume:
  - name: ordering-check-enabled
    why: software leaves clear the control bit that turns the check of two loads off
    holds: "!cp0_lsu_corr_dis"

  - name: requests-come-from-the-running-load
    why: ct_lsu_ld_dc derives each of these signals from the next by adding conditions
    holds: >-
      (ld_dc_lq_create_vld -> ld_dc_lq_create_dp_vld)
      && (ld_dc_lq_create_dp_vld -> ld_dc_inst_chk_vld && !lq_ld_dc_inst_hit)
      && (ld_dc_lq_create1_vld -> ld_dc_lq_create_vld && ld_dc_lq_create1_dp_vld)
      && ld_dc_lq_create1_dp_vld == (ld_dc_lq_create_dp_vld && ld_dc_chk_ld_addr1_vld)

  - name: first-half-brings-second
    why: ct_lsu_ld_ag enables the buffer only for the first half of a load
    holds: ld_dc_chk_ld_addr1_vld -> ld_dc_inst_chk_vld && !ld_dc_secd

  - name: commit-waits-for-loads
    why: ct_rtu_rob_rt names an instruction only when all before it are complete, and a running load is not
    holds: ld_dc_inst_chk_vld -> !passed(ld_dc_iid)

  - name: replays-keep-their-address
    why: a load is replayed with the same operands, and its id is not reused before it commits or is flushed
    holds: >-
      ld_dc_inst_chk_vld && holds(e, {ld_dc_secd, ld_dc_iid}) -> covers(e, ld_dc_addr0[39:4], ld_dc_bytes_vld)

hints:
  - holds(entry(i), i) && covers(entry(i), last_block(i), last_mask(i))

# XiangShan's read-after-read queue. docs/cores.md has its verdicts, and the timing that they depend on.
version: 1
model: rvwmo
module: LoadQueueRAR
# The registers that delay a release have no reset, and take two cycles to drain.
reset: { when: reset, cycles: 2 }
line_bytes: 64
typical_address: 0x80000000

ports:
  p: io_query_{p}_req_valid # load pipes
  q: io_query_{q}_req_valid

define:
  # A load's index in the core's own load queue is a flag that flips on each lap, and a position.
  older(a, b): "a[7] == b[7] ? a[6:0] < b[6:0] : a[6:0] > b[6:0]"
  LOADS: 72
  exists(a): a[6:0] < LOADS
  index(p): "{io_query_{p}_req_bits_uop_lqIdx_flag, io_query_{p}_req_bits_uop_lqIdx_value}"
  # Every load before this one has written back.
  pointer: "{io_ldWbPtr_flag, io_ldWbPtr_value}"

  # So is its index in the ROB. Entries come from a free list, so `i` is this index.
  after(a, b): "a[8] == b[8] ? a[7:0] > b[7:0] : a[7:0] < b[7:0]"
  rob(p): "{io_query_{p}_req_bits_uop_robIdx_flag, io_query_{p}_req_bits_uop_robIdx_value}"
  redirect_rob: "{io_redirect_bits_robIdx_flag, io_redirect_bits_robIdx_value}"
  flushed(n): io_redirect_valid && (after(n, redirect_rob) || io_redirect_bits_level && n == redirect_rob)

  # A load reads the cache in stage 1 and queries in stage 2. In stage 3 it is revoked if it must replay.
  accepted(p): io_query_{p}_req_valid && io_query_{p}_req_ready && !flushed(rob(p))
  in_stage_3(p, i): $past(accepted(p)) && $past(rob(p)) == i
  fails(p): io_query_{p}_resp_valid && io_query_{p}_resp_bits_rep_frm_fetch && $past(accepted(p)) && !io_query_{p}_revoke
  # Only a revoked load runs again, so the first read that stands is the last.
  reads(i): >-
    !has_read(i) && any(p, in_stage_3(p, i) && $past(io_query_{p}_req_bits_data_valid) && !io_query_{p}_revoke)
  # It has its value, and every load before it has written back, so none can fail it any more.
  settles(i): has_read(i) && !older(pointer, index_of(i))

state:
  has_read(i):
    next: (reads(i) || has_read(i) && !settles(i)) && !flushed(i)
  index_of(i):
    width: 8
    next: >-
      !reads(i) ? index_of(i) :
      in_stage_3(0, i) ? $past(index(0)) : in_stage_3(1, i) ? $past(index(1)) : $past(index(2))

load_queue:
  entries: 512
  valid: 1
  age: { older: "after(j, i)" }
  addr: >-
    in_stage_3(0, i) ? $past(io_query_0_req_bits_paddr) :
    in_stage_3(1, i) ? $past(io_query_1_req_bits_paddr) : $past(io_query_2_req_bits_paddr)
  reads: reads(i)
  squashed: flushed(i) || fails(p) && after(i, $past(rob(p)))
  commits: settles(i)

# One port reports probes and write-backs alike. A read shows two cycles late, so it is delayed to match.
invalidation: &release { when: "$past(io_release_valid, 2)", addr: "$past(io_release_bits_paddr, 2)" }
eviction: *release
prefetch: { when: 1 }
ld_xcpt_valid: any(p, fails(p))

assume:
  - name: quiet-in-reset
    why: the core and the cache are in reset too
    during: reset
    holds: "!io_query_{p}_req_valid && !io_release_valid"

  - name: pointer-advances
    why: the pointer starts at zero and moves round the core's load queue, by up to eight loads a cycle
    holds: >-
      exists(pointer) && !older(pointer, $past(pointer))
      && io_ldWbPtr_value + (io_ldWbPtr_flag == $past(io_ldWbPtr_flag) ? 0 : LOADS) <= $past(io_ldWbPtr_value) + 8

  - name: pointer-waits-for-loads
    why: a load in stage 2 or 3 is in the core's load queue and has not written back
    holds: >-
      (io_query_{p}_req_valid -> exists(index(p)) && (index(p) == pointer || older(pointer, index(p))))
      && ($past(accepted(p)) -> !older($past(index(p)), pointer))

  - name: loads-run-once
    why: a load is in one pipe and one stage at a time
    holds: >-
      io_query_{p}_req_valid -> !in_stage_3(q, rob(p)) && (q == p || !io_query_{q}_req_valid || rob(q) != rob(p))

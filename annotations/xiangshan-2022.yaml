# XiangShan's load queue of 2022, before it was split. docs/cores.md has its verdicts.
version: 1
model: rvwmo
module: LoadQueue
# The pipeline's own registers have no reset, and take two cycles to drain.
reset: { when: reset, cycles: 2 }
line_bytes: 64
typical_address: 0x80000000

ports:
  p: io_loadIn_{p}_valid # load pipes
  q: io_loadIn_{q}_valid
  w: io_enq_req_{w}_valid # dispatch lanes
  v: io_enq_req_{v}_valid

define:
  wrap(n): "n >= count(i) ? n - count(i) : n"
  older(a, b): (a < b) ^ (a < deqPtrExt_value) ^ (b < deqPtrExt_value)
  among_oldest(i, n): "(i < deqPtrExt_value ? i + count(i) : i) - deqPtrExt_value < n"
  same_line(a, b): a >> 6 == b >> 6

  # A ROB index is a flag and a position.
  after(a, b): a[7] ^ b[7] ^ (a[6:0] > b[6:0])
  rob(i): "{uop_{i}_robIdx_flag, uop_{i}_robIdx_value}"
  new_rob(w): "{io_enq_req_{w}_bits_robIdx_flag, io_enq_req_{w}_bits_robIdx_value}"
  redirect_rob: "{io_brqRedirect_bits_robIdx_flag, io_brqRedirect_bits_robIdx_value}"
  flushed(n): io_brqRedirect_valid && (after(n, redirect_rob) || io_brqRedirect_bits_level && n == redirect_rob)
  dispatches(w, i): io_enq_req_{w}_valid && !flushed(new_rob(w)) && io_enq_req_{w}_bits_lqIdx_value == i
  enters(i): any(w, dispatches(w, i))

  # A load reads the cache and queries the queue in stage 1, and arrives with the outcome in stage 2.
  queried(p): io_loadViolationQuery_{p}_req_bits_uop_lqIdx_value
  arrives(p, i): io_loadIn_{p}_valid && io_loadIn_{p}_bits_uop_lqIdx_value == i
  needs_line(p): io_loadIn_{p}_bits_miss && !io_loadIn_{p}_bits_mmio && !io_loadDataForwarded_{p}
  waits(p): needs_line(p) && !io_dcacheRequireReplay_{p}
  address(i): >-
    arrives(1, i) ? io_loadIn_1_bits_paddr : arrives(0, i) ? io_loadIn_0_bits_paddr : last_address(i)
  refills(i): io_refill_valid && io_refill_bits_addr >> 5 == last_address(i) >> 5
  reads(i): any(p, arrives(p, i) && !needs_line(p))
  refilled(i): allocated_{i} && miss_{i} && io_refill_valid && dataModule_io_refill_matchMask_{i}
  releases(a): io_release_valid && same_line(io_release_bits_paddr, a)
  released(a): $past(io_release_valid) && same_line($past(io_release_bits_paddr), a)
  fails(p): io_loadViolationQuery_{p}_resp_valid && io_loadViolationQuery_{p}_resp_bits_have_violation

state:
  last_address(i):
    width: 36
    next: address(i)
  has_run(i):
    next: "!enters(i) && (has_run(i) || any(p, arrives(p, i)))"
  # The load has left the pipeline, and will not be sent down it again.
  issued(i):
    next: "!enters(i) && (issued(i) || any(p, arrives(p, i) && !io_dcacheRequireReplay_{p}) || $past(any(p, arrives(p, i))) && refills(i))"
  # The cache has taken the load into a miss register.
  waiting(i):
    next: (any(p, arrives(p, i) && waits(p)) || waiting(i) && !refills(i)) && !flushed(rob(i))
  # Its value comes from the cache, not from a store or a device.
  cached(i):
    next: >-
      !enters(i) && (cached(i) || any(p, arrives(p, i) && !io_loadIn_{p}_bits_mmio
      && !io_loadDataForwarded_{p} && !io_dcacheRequireReplay_{p}))
  has_value(i):
    next: "!enters(i) && (has_value(i) || reads(i) || refilled(i))"

load_queue:
  valid: allocated_{i}
  dispatched: dispatches(w, i)
  age: { head: deqPtrExt_value }
  addr: address(i)
  reads: reads(i)
  missed: refilled(i)
  observed: released_{i}
  # A load that fails is fetched again, with everything behind it.
  squashed: flushed(rob(i)) || fails(p) && !older(i, $past(queried(p)))
  commits: among_oldest(i, commitCount)
  kinds: { ld: cached(i) }

# One port reports probes and write-backs alike. A read shows a cycle late, so it is delayed to match.
invalidation: &release { when: $past(io_release_valid), addr: $past(io_release_bits_paddr) }
eviction: *release
prefetch: { when: io_refill_valid, addr: io_refill_bits_addr }
ld_xcpt_valid: any(p, fails(p))

assume:
  - name: quiet-in-reset
    why: the core and the cache are in reset too
    during: reset
    holds: >-
      !io_enq_req_{w}_valid && !io_loadIn_{p}_valid && !io_loadViolationQuery_{p}_req_valid
      && !io_brqRedirect_valid && !io_release_valid && !io_refill_valid && io_rob_lcommit == 0

  - name: dispatch-fills-the-tail
    why: LsqEnqCtrl hands out consecutive entries while there is room, and pauses after a redirect
    holds: >-
      io_enq_req_{w}_valid -> io_enq_canAccept && io_enq_sqCanAccept && !$past(io_brqRedirect_valid)
      && io_enq_req_{w}_bits_lqIdx_value == wrap({1'b0, enqPtrExt_0_value} + sum(v, v < w && io_enq_req_{v}_valid))
      && !allocated_{io_enq_req_{w}_bits_lqIdx_value}

  - name: dispatch-in-program-order
    why: a new load comes later in the ROB than every load before it, so a redirect that takes one of them takes it too
    holds: >-
      io_enq_req_{w}_valid ->
      (allocated_{i} -> after(new_rob(w), rob(i)) && (flushed(rob(i)) -> flushed(new_rob(w))))
      && all(v, v < w && io_enq_req_{v}_valid ->
      after(new_rob(w), new_rob(v)) && (flushed(new_rob(v)) -> flushed(new_rob(w))))

  - name: redirect-takes-the-youngest
    why: a redirect names an instruction in the ROB, and discards all after it
    holds: >-
      allocated_{i} && flushed(rob(i)) && wrap(i + 1) != deqPtrExt_value && allocated_{wrap(i + 1)}
      -> flushed(rob(wrap(i + 1)))

  - name: live-loads-query
    why: a load is in one pipe at a time, after its dispatch and until it needs no replay, and carries its own index
    holds: >-
      io_loadViolationQuery_{p}_req_valid -> allocated_{queried(p)} && !issued(queried(p))
      && io_loadViolationQuery_{p}_req_bits_uop_lqIdx_flag == (deqPtrExt_flag ^ (queried(p) < deqPtrExt_value))
      && all(q, !arrives(q, queried(p))
      && !($past(io_loadIn_{q}_valid) && $past(io_loadIn_{q}_bits_uop_lqIdx_value) == queried(p))
      && (q == p || !io_loadViolationQuery_{q}_req_valid || queried(q) != queried(p)))

  - name: loads-arrive-after-their-query
    why: with the check enabled, LoadUnit_S1 replays a load whose query is refused; a redirect empties the pipe
    holds: >-
      io_loadIn_{p}_valid ->
      $past(io_loadViolationQuery_{p}_req_valid && io_loadViolationQuery_{p}_req_ready && !flushed(rob(queried(p))))
      && io_loadIn_{p}_bits_uop_lqIdx_value == $past(queried(p))
      && io_loadIn_{p}_bits_paddr == $past(io_loadViolationQuery_{p}_req_bits_paddr)

  - name: replays-keep-their-address
    why: a load is replayed with the same operands, and a change of translation flushes it
    holds: arrives(p, i) && has_run(i) -> io_loadIn_{p}_bits_paddr == last_address(i)

  - name: only-misses-replay
    why: LoadUnit_S2 passes on the cache's request for a replay only for a load that missed and has no data
    holds: io_dcacheRequireReplay_{p} -> needs_line(p)

  - name: releases-are-of-memory
    why: the cache holds only main memory, which starts at 0x80000000
    holds: io_release_valid -> io_release_bits_paddr >= 36'h80000000

  - name: no-release-during-a-miss
    why: the cache takes a miss only when the line's write-back is over, and keeps the line until the refill is
    holds: >-
      (waiting(i) -> !releases(last_address(i)))
      && (io_loadIn_{p}_valid && waits(p) -> !releases(io_loadIn_{p}_bits_paddr) && !released(io_loadIn_{p}_bits_paddr))
      && (io_refill_valid -> !releases(io_refill_bits_addr) && !released(io_refill_bits_addr))

  - name: devices-answer-the-oldest-load
    why: a load goes to a device only from the head of the ROB, where it stays until it is answered
    holds: >-
      io_uncache_resp_valid -> allocated_{deqPtrExt_value} && has_value(deqPtrExt_value) && !cached(deqPtrExt_value)

  - name: loads-commit-when-written-back
    why: the ROB commits up to four live loads in order, after their write-back
    holds: >-
      io_rob_lcommit <= 4 && (among_oldest(i, {1'b0, commitCount} + io_rob_lcommit)
      -> allocated_{i} && issued(i) && writebacked_{i} && !flushed(rob(i)))

invariants:
  - name: head-in-range
    holds: deqPtrExt_value < count(i) && commitCount <= 4

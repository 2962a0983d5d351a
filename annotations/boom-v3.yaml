# BOOM v3 (SonicBOOM), any size, from Scala FIRRTL or firtool. docs/boom.md has its verdicts.
version: 1
model: rvwmo
module: LSU
# The pipeline's own registers have no reset, and take two cycles to drain.
reset: { when: reset, cycles: 2, lead_in: 6 }
line_bytes: 64
typical_address: 0x80000000

ports:
  p: io_dmem_resp_{p}_valid # memory pipes
  q: io_dmem_resp_{q}_valid
  w: io_core_dis_uops_{w}_valid # dispatch and commit lanes
  v: io_core_dis_uops_{v}_valid

define:
  older(a, b, head): (a < b) ^ (a < head) ^ (b < head)
  wrap(n, size): "n >= size ? n - size : n"
  mispredicted(mask): (mask & io_core_brupdate_b1_mispredict_mask) != 0
  unresolved(mask): mask & ~io_core_brupdate_b1_resolve_mask
  within(a, b): (a & ~b) == 0
  flushing: io_core_exception || io_core_brupdate_b1_mispredict_mask != 0
  follows(rob_idx, mask, w): >-
    older(rob_idx, io_core_dis_uops_{w}_bits_rob_idx, io_core_rob_head_idx)
    && within(unresolved(mask), io_core_dis_uops_{w}_bits_br_mask)

  dispatches_load(w): >-
    io_core_dis_uops_{w}_valid && io_core_dis_uops_{w}_bits_uses_ldq && !io_core_dis_uops_{w}_bits_exception
  dispatches_store(w): >-
    io_core_dis_uops_{w}_valid && io_core_dis_uops_{w}_bits_uses_stq && !io_core_dis_uops_{w}_bits_exception
  load_enters(i): any(w, dispatches_load(w) && io_core_dis_ldq_idx_{w} == i)
  commits_load(w): io_core_commit_valids_{w} && io_core_commit_uops_{w}_uses_ldq
  load_commits(i): >-
    any(w, commits_load(w) && wrap({1'b0, ldq_head} + sum(v, v < w && commits_load(v)), count(i)) == i)
  load_killed(i): io_core_exception || mispredicted(ldq_{i}_bits_uop_br_mask)

  load_has_address(i): ldq_{i}_bits_addr_valid && !ldq_{i}_bits_addr_is_virtual
  load_arrives(p, i): >-
    io_core_exe_{p}_req_valid && io_core_exe_{p}_req_bits_uop_ctrl_is_load
    && io_core_exe_{p}_req_bits_uop_ldq_idx == i
  requests(p): io_dmem_req_ready && io_dmem_req_bits_{p}_valid
  # The cache answers or refuses a request two cycles after it, unless it is killed in between.
  load_due(i): >-
    $past(any(p, !io_dmem_s1_kill_{p} && $past(requests(p) && io_dmem_req_bits_{p}_bits_uop_uses_ldq
    && io_dmem_req_bits_{p}_bits_uop_ldq_idx == i && !load_killed(i))) && !load_killed(i))
  load_answered(i): >-
    any(p, io_dmem_resp_{p}_valid && io_dmem_resp_{p}_bits_uop_uses_ldq && io_dmem_resp_{p}_bits_uop_ldq_idx == i)
  load_nacked(i): >-
    any(p, io_dmem_nack_{p}_valid && !io_dmem_nack_{p}_bits_is_hella && io_dmem_nack_{p}_bits_uop_uses_ldq
    && io_dmem_nack_{p}_bits_uop_ldq_idx == i)
  # A response from the cache takes the write-back port from a forwarding store.
  forwards(p, i): >-
    wb_forward_valid_{p} && wb_forward_ldq_idx_{p} == i
    && (io_core_exe_{p}_iresp_valid || io_core_exe_{p}_fresp_valid)
    && !(io_dmem_resp_{p}_valid && (io_dmem_resp_{p}_bits_uop_uses_ldq
    || io_dmem_resp_{p}_bits_uop_uses_stq && io_dmem_resp_{p}_bits_uop_is_amo))

  store_enters(s): any(w, dispatches_store(w) && io_core_dis_stq_idx_{w} == s)
  commits_store(w): io_core_commit_valids_{w} && io_core_commit_uops_{w}_uses_stq
  store_commits(s): >-
    any(w, commits_store(w) && wrap({1'b0, stq_commit_head} + sum(v, v < w && commits_store(v)), count(s)) == s)
  store_killed(s): io_core_exception || mispredicted(stq_{s}_bits_uop_br_mask)
  in_rob(s): stq_{s}_valid && !stq_{s}_bits_committed
  store_address_arrives(p, s): >-
    io_core_exe_{p}_req_valid && io_core_exe_{p}_req_bits_uop_ctrl_is_sta
    && io_core_exe_{p}_req_bits_uop_stq_idx == s
  translated(s): stq_{s}_bits_addr_valid && !stq_{s}_bits_addr_is_virtual
  # Stores use the first pipe. A nack makes the cache drop the two stores behind it.
  store_nack(p): >-
    io_dmem_nack_{p}_valid && !io_dmem_nack_{p}_bits_is_hella && !io_dmem_nack_{p}_bits_uop_uses_ldq
  store_in_s1: $past(requests(0) && io_dmem_req_bits_0_bits_uop_uses_stq && !store_nack(0))
  store_in_s2: $past(store_in_s1 && !store_nack(0) && !io_dmem_s1_kill_0)
  s1_entry: $past(io_dmem_req_bits_0_bits_uop_stq_idx)
  s2_entry: $past(s1_entry)
  s1_is_amo: $past(io_dmem_req_bits_0_bits_uop_is_amo)
  s2_is_amo: $past(s1_is_amo)
  was_sent(s): older(s, stq_execute_head, stq_head)
  store_due(s): store_in_s2 && s2_entry == s
  store_answered(s): >-
    any(p, io_dmem_resp_{p}_valid && !io_dmem_resp_{p}_bits_uop_uses_ldq && io_dmem_resp_{p}_bits_uop_uses_stq
    && io_dmem_resp_{p}_bits_uop_stq_idx == s)
  next_store(s): "s == count(s) - 1 ? 1'b0 : s + 1'b1"

  # Fences and atomics run alone.
  dispatches_unique(w): >-
    dispatches_store(w) && (io_core_dis_uops_{w}_bits_is_fence || io_core_dis_uops_{w}_bits_is_amo)
    || dispatches_load(w) && io_core_dis_uops_{w}_bits_mem_cmd == LR
  LR: 5'b00110
  SC: 5'b00111

  # A read shows two cycles after its request, so releases are delayed to match.
  released: $past(io_dmem_release_valid && io_dmem_release_ready, 2)
  released_addr: $past(io_dmem_release_bits_address, 2)

  # When the ROB's first row empties, its head goes back to the start of that row.
  last_head: $past(io_core_rob_head_idx)
  head_steps_back: io_core_rob_head_idx < last_head && last_head - io_core_rob_head_idx < count(w)
  # The ROB discards the instruction that an exception names, and all after it.
  exception_covers(rob_idx): "!older(rob_idx, io_core_lxcpt_bits_uop_rob_idx, last_head)"
  load_squashed(i): load_killed(i) || io_core_lxcpt_valid && exception_covers(ldq_{i}_bits_uop_rob_idx)

state:
  load_issued(i):
    next: "!load_enters(i) && (load_issued(i) || any(p, load_arrives(p, i)))"
  # The cache has taken the load into a miss register.
  load_waiting(i):
    next: (load_waiting(i) || load_due(i)) && !load_answered(i) && !load_nacked(i) && !load_killed(i)
  # The core has had the load's value.
  load_done(i):
    next: "!load_enters(i) && (load_done(i) || load_answered(i) || any(p, forwards(p, i)))"
  store_issued(s):
    next: "!store_enters(s) && (store_issued(s) || any(p, store_address_arrives(p, s)))"
  # The cache has taken an AMO or SC into a miss register.
  store_waiting(s):
    next: (store_waiting(s) || store_due(s) && !store_nack(0)) && !store_answered(s)
  store_done(s):
    next: "!store_enters(s) && (store_done(s) || store_answered(s))"

load_queue:
  valid: ldq_{i}_valid
  dispatched: dispatches_load(w) && io_core_dis_ldq_idx_{w} == i
  age: { head: ldq_head }
  addr: ldq_{i}_bits_addr_bits
  size: ldq_{i}_bits_uop_mem_size
  executed: ldq_{i}_bits_executed
  missed: load_answered(i) && !$rose(ldq_{i}_bits_executed)
  forwarded: { when: "forwards(p, i)", from: "wb_forward_stq_idx_{p}" }
  observed: ldq_{i}_bits_observed
  squashed: load_squashed(i)
  commits: load_commits(i)
  kinds:
    ld: ldq_{i}_bits_uop_mem_cmd != LR
    lr: ldq_{i}_bits_uop_mem_cmd == LR

store_queue:
  valid: stq_{s}_valid
  dispatched: dispatches_store(w) && io_core_dis_stq_idx_{w} == s
  age: { head: stq_head }
  addr: stq_{s}_bits_addr_bits
  size: stq_{s}_bits_uop_mem_size
  written: store_answered(s)
  drained: io_dmem_ordered
  squashed: store_killed(s)
  commits: store_commits(s)
  kinds:
    st: "!stq_{s}_bits_uop_is_fence && !stq_{s}_bits_uop_is_amo"
    amo: stq_{s}_bits_uop_is_amo && stq_{s}_bits_uop_mem_cmd != SC
    sc: stq_{s}_bits_uop_is_amo && stq_{s}_bits_uop_mem_cmd == SC
    fence: stq_{s}_bits_uop_is_fence

# One port reports probes and write-backs alike.
invalidation: &release { when: released, addr: released_addr }
eviction: *release
ld_xcpt_valid: ld_xcpt_valid

assume:
  - name: quiet-in-reset
    by: [BoomCore, BoomNonBlockingDCache]
    why: the core and the cache are in reset too
    during: reset
    holds: >-
      !io_core_exe_{p}_req_valid && !io_core_exe_{p}_req_bits_sfence_valid && !io_dmem_req_ready
      && !io_dmem_release_valid && !io_dmem_resp_{p}_valid && !io_dmem_nack_{p}_valid

  - name: dispatch-stalls
    by: [BoomCore]
    why: dispatch waits for room in the queue, and during a mispredict or a flush
    holds: >-
      io_core_dis_uops_{w}_valid ->
      !flushing && !$past(flushing) && !io_core_brupdate_b2_mispredict
      && !(io_core_dis_uops_{w}_bits_uses_ldq && io_core_ldq_full_{w}) && !(dispatches_load(w) && dispatches_store(w))
      && !(io_core_dis_uops_{w}_bits_uses_stq && io_core_stq_full_{w})

  - name: dispatch-echoes-index
    by: [BoomCore]
    why: the core copies the indices that it was offered into the micro-op
    holds: >-
      io_core_dis_uops_{w}_valid -> io_core_dis_uops_{w}_bits_ldq_idx == io_core_dis_ldq_idx_{w}
      && io_core_dis_uops_{w}_bits_stq_idx == io_core_dis_stq_idx_{w}

  - name: mispredict-restores-load-tail
    by: [BoomCore]
    why: a branch remembers the tail at its dispatch, and its mispredict has killed every later load
    holds: >-
      io_core_brupdate_b2_mispredict && !io_core_exception -> io_core_brupdate_b2_uop_ldq_idx < count(i)
      && (ldq_{i}_valid -> older(i, io_core_brupdate_b2_uop_ldq_idx, ldq_head))

  - name: load-issues-once
    by: [BoomCore]
    why: a load is issued once, after its dispatch and before it is killed, with its current branch mask
    holds: >-
      (io_core_exe_{p}_req_valid && io_core_exe_{p}_req_bits_uop_ctrl_is_load -> io_core_exe_{p}_req_bits_uop_ldq_idx < count(i))
      && (load_arrives(p, i) -> ldq_{i}_valid && !load_issued(i) && !mispredicted(ldq_{i}_bits_uop_br_mask)
      && io_core_exe_{p}_req_bits_uop_br_mask == unresolved(ldq_{i}_bits_uop_br_mask)
      && io_core_exe_{p}_req_bits_uop_uses_ldq && !io_core_exe_{p}_req_bits_uop_uses_stq
      && all(q, q == p || !load_arrives(q, i)))

  - name: sfence-alone
    by: [BoomCore]
    why: an sfence is dispatched into an empty ROB, and nothing follows until it commits
    holds: >-
      io_core_exe_{p}_req_bits_sfence_valid -> !io_core_exe_{p}_req_bits_uop_ctrl_is_load
      && !io_core_exe_{p}_req_bits_uop_ctrl_is_sta && !io_core_exe_{p}_req_bits_uop_ctrl_is_std
      && all(q, q == p || !io_core_exe_{q}_req_valid)

  - name: responses-follow-requests
    by: [BoomCore, BoomNonBlockingDCache]
    why: the cache answers a load once, two cycles after its request or from a miss register, and nacks only then
    holds: >-
      (load_answered(i) -> load_due(i) && !load_nacked(i) || load_waiting(i)) && (load_nacked(i) -> load_due(i))

  - name: load-commits-when-done
    by: [BoomCore]
    why: the ROB commits a live load, at least a cycle after its value is written back
    holds: >-
      (load_commits(i) -> ldq_{i}_valid && load_done(i) && !load_killed(i))
      && !(commits_load(w) && io_core_commit_uops_{w}_uses_stq)

  - name: loads-write-a-register
    by: [BoomCore]
    why: the decoder gives every load an integer or a floating-point destination
    holds: dispatches_load(w) -> io_core_dis_uops_{w}_bits_dst_rtype < 2

  - name: dispatch-in-program-order
    by: [BoomCore]
    why: a new load comes later in the ROB than every load before it, and is behind all of their branches
    holds: >-
      dispatches_load(w) -> (ldq_{i}_valid -> follows(ldq_{i}_bits_uop_rob_idx, ldq_{i}_bits_uop_br_mask, w))
      && all(v, v < w && dispatches_load(v) ->
      older(io_core_dis_uops_{v}_bits_rob_idx, io_core_dis_uops_{w}_bits_rob_idx, io_core_rob_head_idx)
      && within(io_core_dis_uops_{v}_bits_br_mask, io_core_dis_uops_{w}_bits_br_mask))

  - name: loads-follow-stores-branches
    by: [BoomCore]
    why: a new load is behind all the branches of every store before it
    holds: >-
      dispatches_load(w) -> (stq_{s}_valid -> within(unresolved(stq_{s}_bits_uop_br_mask), io_core_dis_uops_{w}_bits_br_mask))
      && all(v, v < w && dispatches_store(v) -> within(io_core_dis_uops_{v}_bits_br_mask, io_core_dis_uops_{w}_bits_br_mask))

  - name: rob-head-follows-commit
    by: [BoomCore]
    why: the head of the ROB does not pass a load that has not committed
    holds: >-
      ldq_{i}_valid -> !(head_steps_back ? older(ldq_{i}_bits_uop_rob_idx, last_head, io_core_rob_head_idx)
      : older(ldq_{i}_bits_uop_rob_idx, io_core_rob_head_idx, last_head))

  - name: faults-keep-branch-order
    by: [BoomCore]
    why: a load younger than a faulting instruction has all of its branches
    holds: >-
      mem_xcpt_valids_{p} && ldq_{i}_valid
      && !older(ldq_{i}_bits_uop_rob_idx, mem_xcpt_uops_{p}_rob_idx, io_core_rob_head_idx) ->
      within(mem_xcpt_uops_{p}_br_mask, ldq_{i}_bits_uop_br_mask)

  - name: mispredict-restores-store-tail
    by: [BoomCore]
    why: a branch remembers the tail at its dispatch, and its mispredict has killed every later store
    holds: >-
      io_core_brupdate_b2_mispredict && !io_core_exception -> io_core_brupdate_b2_uop_stq_idx < count(s)
      && !older(io_core_brupdate_b2_uop_stq_idx, stq_commit_head, stq_head)
      && (stq_{s}_valid -> older(s, io_core_brupdate_b2_uop_stq_idx, stq_head))

  - name: store-issues-once
    by: [BoomCore]
    why: a store's address is issued once, before it commits or is killed, with its current branch mask
    holds: >-
      (io_core_exe_{p}_req_valid && io_core_exe_{p}_req_bits_uop_ctrl_is_sta -> io_core_exe_{p}_req_bits_uop_stq_idx < count(s))
      && (store_address_arrives(p, s) -> in_rob(s) && !store_issued(s) && !stq_{s}_bits_uop_is_fence
      && !mispredicted(stq_{s}_bits_uop_br_mask) && !io_core_exe_{p}_req_bits_uop_ctrl_is_load
      && io_core_exe_{p}_req_bits_uop_br_mask == unresolved(stq_{s}_bits_uop_br_mask)
      && io_core_exe_{p}_req_bits_uop_uses_stq && !io_core_exe_{p}_req_bits_uop_uses_ldq
      && all(q, q == p || !store_address_arrives(q, s)))

  - name: store-commits-when-done
    by: [BoomCore]
    why: >-
      the ROB commits a live store once it is no longer busy, which is two cycles after its address is
      translated or later, and an AMO or SC once it is answered
    holds: >-
      store_commits(s) -> in_rob(s) && !store_killed(s)
      && (stq_{s}_bits_uop_is_fence || translated(s) && $past(translated(s)) && $past(translated(s), 2))
      && (stq_{s}_bits_uop_is_amo -> store_done(s))

  - name: committed-stores-survive
    by: [BoomCore]
    why: >-
      no branch is left before a committed store or an AMO, and nothing flushes an AMO that has gone to the cache
    holds: >-
      stq_{s}_valid -> (stq_{s}_bits_committed || stq_{s}_bits_uop_is_amo -> !mispredicted(stq_{s}_bits_uop_br_mask))
      && (stq_{s}_bits_uop_is_amo && in_rob(s) && (stq_execute_head != s || requests(0) && io_dmem_req_bits_0_bits_uop_uses_stq)
      -> !io_core_exception)

  - name: stores-are-answered-in-order
    by: [BoomCore, BoomNonBlockingDCache]
    why: >-
      two cycles after a store the cache accepts or nacks it, and drops the stores behind a nacked one;
      only an AMO or SC may be answered later
    holds: >-
      (store_nack(p) -> p == 0 && store_in_s2 && io_dmem_nack_{p}_bits_uop_stq_idx == s2_entry)
      && (store_answered(s) -> store_due(s) && !store_nack(0) || store_waiting(s))
      && (store_due(s) && !s2_is_amo -> store_answered(s) || store_nack(0))

  - name: ordered-means-drained
    by: [BoomCore, BoomNonBlockingDCache]
    why: the cache reports itself ordered only when its pipeline and miss registers are empty
    holds: io_dmem_ordered -> !store_in_s1 && !store_in_s2 && (store_waiting(s) -> store_answered(s))

  - name: unique-waits-for-empty-pipeline
    by: [BoomCore]
    why: a fence, AMO, LR or SC is dispatched alone, into an empty ROB, when the unit reports `fencei_rdy`
    holds: >-
      dispatches_unique(w) -> io_core_fencei_rdy && all(i, !ldq_{i}_valid) && all(s, !in_rob(s))
      && all(v, v == w || !io_core_dis_uops_{v}_valid)
      && !(io_core_dis_uops_{w}_bits_is_fence && io_core_dis_uops_{w}_bits_is_amo)

  - name: nothing-follows-unique
    by: [BoomCore]
    why: dispatch waits until a fence, AMO, LR or SC has committed, and the pipeline is flushed behind it
    holds: >-
      io_core_dis_uops_{w}_valid -> all(i, !(ldq_{i}_valid && ldq_{i}_bits_uop_mem_cmd == LR))
      && all(s, !(in_rob(s) && (stq_{s}_bits_uop_is_fence || stq_{s}_bits_uop_is_amo)))

invariants:
  - name: load-ring
    holds: ldq_head < count(i) && ldq_tail < count(i) && (ldq_{i}_valid -> older(i, ldq_tail, ldq_head))
  - name: loads-know-their-entry
    holds: >-
      ldq_{i}_valid -> ldq_{i}_bits_uop_ldq_idx == i && ldq_{i}_bits_uop_uses_ldq && !ldq_{i}_bits_uop_uses_stq
      && ldq_{i}_bits_uop_dst_rtype < 2 && ldq_{i}_bits_uop_stq_idx == ldq_{i}_bits_youngest_stq_idx
  - name: loads-in-rob-order
    holds: >-
      ldq_{i}_valid && ldq_{j}_valid && older(i, j, ldq_head) ->
      older(ldq_{i}_bits_uop_rob_idx, ldq_{j}_bits_uop_rob_idx, last_head)
      && within(ldq_{i}_bits_uop_br_mask, ldq_{j}_bits_uop_br_mask)
  - name: stores-know-their-entry
    holds: stq_{s}_valid -> stq_{s}_bits_uop_stq_idx == s && stq_{s}_bits_uop_uses_stq && !stq_{s}_bits_uop_uses_ldq
  - name: load-life-cycle
    holds: >-
      (ldq_{i}_bits_addr_valid -> ldq_{i}_valid && load_issued(i))
      && (load_due(i) || load_waiting(i) -> load_has_address(i) && ldq_{i}_bits_executed && !load_done(i))
      && (ldq_{i}_valid -> load_due(i) == $rose(ldq_{i}_bits_executed) && !(load_due(i) && load_waiting(i)))
      && (ldq_{i}_valid && (load_done(i) || ldq_{i}_bits_executed) -> load_has_address(i))
      && (ldq_{i}_valid && load_done(i) -> ldq_{i}_bits_succeeded)
      && (forwards(p, i) && ldq_{i}_valid -> load_has_address(i) && !load_done(i) && !ldq_{i}_bits_executed)
  - name: forwarded-loads-are-done
    holds: >-
      (ldq_{i}_valid && ldq_{i}_bits_forward_std_val -> load_done(i) && !ldq_{i}_bits_executed)
      && (wb_forward_valid_{p} && wb_forward_ldq_idx_{p} == i -> ldq_{i}_valid && load_has_address(i) && !load_done(i))
  - name: failed-loads-are-reported
    holds: ldq_{i}_valid && $rose(ldq_{i}_bits_order_fail) -> load_squashed(i)
  - name: store-ring
    holds: >-
      stq_head < count(s) && stq_commit_head < count(s) && stq_tail < count(s)
      && !older(stq_tail, stq_commit_head, stq_head)
      && (stq_{s}_valid -> older(s, stq_tail, stq_head))
      && older(s, stq_commit_head, stq_head) == (stq_{s}_valid && stq_{s}_bits_committed)
      && stq_execute_head < count(s) && !older(stq_tail, stq_execute_head, stq_head)
      && (store_in_s1 -> s1_entry < count(s) && next_store(s1_entry) == stq_execute_head && was_sent(s1_entry))
      && (store_in_s2 -> s2_entry < count(s) && was_sent(s2_entry)
      && next_store(s2_entry) == (store_in_s1 ? s1_entry : stq_execute_head))
      && (was_sent(s) -> stq_{s}_valid && !stq_{s}_bits_uop_is_fence && (stq_{s}_bits_committed || stq_{s}_bits_uop_is_amo))
      && 3'd0 + (store_in_s1 && s1_entry == s) + store_due(s) + store_waiting(s) + (stq_{s}_valid && store_done(s)) == was_sent(s)
      && (stq_{s}_valid -> stq_{s}_bits_succeeded == store_done(s))
      && (store_waiting(s) || store_due(s) && s2_is_amo -> stq_{s}_bits_uop_is_amo)
      && (store_in_s1 && s1_entry == s && s1_is_amo -> stq_{s}_bits_uop_is_amo)
  - name: store-life-cycle
    holds: >-
      (stq_{s}_bits_addr_valid -> stq_{s}_valid && store_issued(s))
      && stq_{s}_valid == live_store_mask[s]
      && (stq_{s}_valid && stq_{s}_bits_committed && !stq_{s}_bits_uop_is_fence -> translated(s) && $past(translated(s)))
  - name: loads-depend-on-live-stores
    holds: >-
      ldq_{i}_valid && ldq_{i}_bits_st_dep_mask[s] ->
      stq_{s}_valid && within(stq_{s}_bits_uop_br_mask, ldq_{i}_bits_uop_br_mask)
      && older(s, ldq_{i}_bits_youngest_stq_idx, stq_head)

hints:
  - older(s, t, ldq_{i}_bits_youngest_stq_idx)
  # What the search stage of each pipe is doing for an entry, whichever way it came there. Builds keep different names.
  - first(do_st_search_{p} && lcam_stq_idx_{p} == s, 1'b0)
  - first(lcam_addr_{p} == stq_{s}_bits_addr_bits, 1'b0)
  - first(do_ld_search_{p} && lcam_ldq_idx_{p} == i, lcam_ldq_idx_{p} == i, 1'b0)
  - first(lcam_addr_{p} == ldq_{i}_bits_addr_bits, 1'b0)
  - first(mem_ldq_e_{p}_bits_st_dep_mask[s], lcam_st_dep_mask_{p}[s], 1'b0)
  - first(lcam_uop_{p}_mem_size == stq_{s}_bits_uop_mem_size, 1'b0)
  - first(lcam_uop_{p}_mem_size == ldq_{i}_bits_uop_mem_size, 1'b0)

known:
  - name: refill-after-release
    why: >-
      A real bug of BOOM v3. A load searches for younger ones only when it is sent, so if it misses and its
      line is released before the refill, it gets a newer value than a younger load that has already hit.
    trees: "ld-ld.same*miss*"
    when: (load_waiting(i) || load_due(i)) && released && released_addr >> 6 == ldq_{i}_bits_addr_bits >> 6
  - name: silent-clean-eviction
    why: >-
      The data cache replaces a clean line without a word to the LSU or the bus. The next level still lists the
      line, so another core's write still sends a probe, and the LSU is told of every probe, hit or miss.
    trees: coherence.tell.replacement

# The data cache by itself, with any bus and any requests.
coherence:
  module: BoomNonBlockingDCache
  define:
    sends: auto_out_c_valid && auto_out_c_ready
    # ProbeAck, ProbeAckData, Release and ReleaseData are 4 to 7. Data takes several beats.
    has_data: auto_out_c_bits_opcode[0]
    begins(voluntary): sends && beat == 0 && auto_out_c_bits_opcode[1] == voluntary
  state:
    beat:
      width: 3
      next: "sends && has_data ? (beat == 512 / $bits(auto_out_c_bits_data) - 1 ? 3'd0 : beat + 1'b1) : beat"
  told: { when: io_lsu_release_valid && io_lsu_release_ready, addr: io_lsu_release_bits_address }
  # TileLink orders a probe when it is acknowledged.
  invalidated: { when: begins(0), addr: auto_out_c_bits_address }
  released: { when: begins(1), addr: auto_out_c_bits_address }
  installed:
    when: meta_0.io_write_valid && meta_0.io_write_bits_data_coh_state != 0
    addr: "{meta_0.io_write_bits_data_tag, meta_0.io_write_bits_idx, 6'd0}"
    slot: "{meta_0.io_write_bits_idx, meta_0.io_write_bits_way_en}"

# What random runs of the core and the cache are made of. The first value is the usual one.
traffic:
  # x1 and x3 point at memory, and x2 at a device. Results go to x8 to x15.
  "*io_ifu_fetchpacket_bits_uops_*_bits_inst":
    - 32'h0000_0097 # auipc x1
    - 32'h0000_?097
    - 32'h0200_0137 # lui x2
    - 32'h0000_0197 # auipc x3
    - 32'h0200_f1b3 # remu x3, x1, x0, which is slow
    - 32'b00000000?000_00001_011_01???_0000011 # loads
    - 32'b00000?00?000_00001_0??_01???_0000011
    - 32'b00000000?000_000?1_011_01???_0000011
    - 32'b000000000?00_0001?_01?_01???_0000011
    - 32'b0000000_01???_00001_011_0?000_0100011 # stores
    - 32'b00000?0_01???_00001_0??_0?000_0100011
    - 32'b0000000_01???_000?1_011_0?000_0100011
    - 32'b0000000_01???_0001?_01?_00?00_0100011
    - 32'b0000000_00000_01???_00?_01000_1100011 # beq, bne
    - 32'b0000000_00001_000?1_00?_01000_1100011
    - 32'b000??_??_00000_00001_01?_01???_0101111 # amoadd, amoswap, lr, sc
    - 32'b0000?_00_00000_0001?_010_01???_0101111
    - 32'h0ff0_000f # fence
    - 32'h1200_0073 # sfence.vma
    - 32'h????_????
  "*io_ifu_fetchpacket*_valid": [1, 0]
  "*io_ifu_fetchpacket_bits_uops_*_bits_taken": [0, 1]
  "*io_ifu_get_pc_?_pc": [0x80000000]
  "io_ptw_status_dprv": [3, 1]
  "io_ptw_ptbr_mode": [8]
  "io_ptw_re*_valid": [0, 1'b?]
  "io_ptw_req_ready": [1]
  # TileLink.
  "*auto_out_?_ready": [1, 0]
  "*auto_out_b_valid": [0, 1'b?]
  "*auto_out_b_bits_address": [32'h8000_0?c0, 32'h8000_?000, 32'h8000_0000]
  "*auto_out_b_bits_param": [2, 1]
  "*auto_out_?_bits_size": [6]
  "*auto_out_d_valid": [1, 0]
  "*auto_out_d_bits_opcode": [5]
  "*auto_out_d_bits_source": [2'b??, 1'b?, 4'h?]
  "*auto_out_d_bits_data": [0, 2'b??]
  # The cache by itself.
  "io_lsu_req*_valid": [1, 0]
  "io_lsu_req_bits_?_bits_addr": [32'h8000_?000]
  "io_lsu_req_bits_?_bits_uop_mem_cmd": [1'b?, 0, 1]
  "io_lsu_release_ready": [1, 0]

# RISC-V weak memory ordering. Rules have the numbers of "Preserved Program Order" in the
# unprivileged ISA manual. docs/models.md describes the format.
version: 1
name: rvwmo
atomic_writes: true

# Every annotation is RCsc. The manual gives no meaning to lr.rl or sc.aq alone.
instructions:
  - kind: ld
  - kind: st
  - { kind: amo, annotations: [acquire, release, acquire-release] }
  - { kind: lr, annotations: [acquire, acquire-release] }
  - { kind: sc, annotations: [release, acquire-release] }

fences:
  - { name: "fence r,r", orders: [r-r] }
  - { name: "fence r,w", orders: [r-w] }
  - { name: "fence r,rw", orders: [r-r, r-w] }
  - { name: "fence w,r", orders: [w-r] }
  - { name: "fence w,w", orders: [w-w] }
  - { name: "fence w,rw", orders: [w-r, w-w] }
  - { name: "fence rw,r", orders: [r-r, w-r] }
  - { name: "fence rw,w", orders: [r-w, w-w] }
  - { name: "fence rw,rw", orders: [r-r, r-w, w-r, w-w] }
  - { name: fence.tso, orders: [r-r, r-w, w-w] }

rules:
  # Overlapping addresses
  - number: 1
    says: a write stays behind every earlier access to its address
    younger: [writes]
    address: same
  - number: 2
    says: two reads of an address keep their order if they return different writes
    older: [reads]
    younger: [reads]
    address: same
    different_writes: true
  - number: 3
    says: the value of an AMO or SC cannot be read early
    older: [amo, sc]
    younger: [reads]
    address: same

  # Explicit synchronisation
  - number: 4
    says: a fence orders its predecessor set before its successor set
    when: fence
  - number: 5
    says: an acquire stays ahead of every later access
    older_has: [acquire]
  - number: 6
    says: a release stays behind every earlier access
    younger_has: [release]
  - number: 7
    says: accesses with RCsc annotations keep their order
    older_has: [acquire, release]
    younger_has: [acquire, release]
  - number: 8
    says: an SC stays behind the LR that it is paired with
    older: [lr]
    younger: [sc]
    when: paired

  # Syntactic dependencies
  - number: 9
    says: an access stays behind the one that its address comes from
    older: &results [ld, amo, lr, sc]
    when: addr
    front_end: it issues an access only when its address register is ready, and predicts no value
    queue: it performs an access only with the address that it was sent
  - number: 10
    says: a write stays behind the access that its data comes from
    older: *results
    younger: [writes]
    when: data
    front_end: it sends a write's data only when the register is ready, and predicts no value
    queue: it writes only the data that it was sent
  - number: 11
    says: a write stays behind the access that an earlier branch depends on
    older: *results
    younger: [writes]
    when: ctrl
    front_end: it commits a write only when every earlier branch is resolved
    queue: it performs a write only after the earlier instructions have committed
    check_queue: true

  # Pipeline dependencies
  - number: 12
    says: a read of a store stays behind the access that the store's address or data comes from
    older: *results
    younger: [reads]
    when: dep-rfi
    front_end: it sends a store's address and data only when their registers are ready
    queue: it forwards only an address and data that it was sent
  - number: 13
    says: a write stays behind the access that an earlier instruction's address comes from
    older: *results
    younger: [writes]
    when: addr-po
    front_end: it commits a write only when every earlier address is known
    queue: it performs a write only after the earlier instructions have committed
    check_queue: true

  - number: load value axiom
    says: a load returns its own core's latest store, which it may read early
    older: [st]
    younger: [ld, lr]
    address: same
    bypass: true

relaxed:
  - { older: [ld, st], younger: [ld, st], address: different }

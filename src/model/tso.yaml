# Total store order. docs/models.md describes the format.
version: 1
name: tso
atomic_writes: true

instructions:
  - kind: ld
  - kind: st
  - kind: amo

fences:
  - { name: fence, orders: [r-r, r-w, w-r, w-w] }

rules:
  - number: 1
    says: a load or an atomic stays ahead of every later access
    older: [reads]
  - number: 2
    says: a store or an atomic stays behind every earlier access
    younger: [writes]
  - number: 3
    says: a fence orders the accesses on its two sides
    when: fence
  - number: 4
    says: a load returns its own core's latest store, which it may read early
    older: [st]
    younger: [ld]
    address: same
    bypass: true

relaxed:
  - { older: [st], younger: [ld], address: different }

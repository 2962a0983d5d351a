# Sequential consistency. docs/models.md describes the format.
version: 1
name: sc
atomic_writes: true

instructions:
  - kind: ld
  - kind: st
  - { kind: amo, name: sync }

rules:
  - number: 1
    says: accesses to different addresses keep their program order
    address: different
  - number: 2
    says: a write stays behind every earlier access to its address
    younger: [writes]
    address: same
  - number: 3
    says: a load stays behind an earlier load or sync of its address
    older: [reads]
    younger: [ld]
    address: same
  # Rule 1 still orders the store before every later access elsewhere, so nobody can tell.
  - number: 4
    says: a load returns its own core's latest store, which it may read early
    older: [st]
    younger: [ld]
    address: same
    bypass: true

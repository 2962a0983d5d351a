# Both read qed-lint.yaml, and check the whole design whichever files changed.
- id: qed-lint
  name: qed-lint
  description: Prove that the load-store queue obeys its memory model. Builds qed-lint on first use.
  entry: qed-lint
  language: rust
  pass_filenames: false
  always_run: true

- id: qed-lint-system
  name: qed-lint
  description: Prove that the load-store queue obeys its memory model. Uses the qed-lint on PATH.
  entry: qed-lint
  language: system
  pass_filenames: false
  always_run: true

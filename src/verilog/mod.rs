//! Verilog and SystemVerilog, from files to a [`Design`](crate::graph::Design).

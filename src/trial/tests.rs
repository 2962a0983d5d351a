use super::*;
use crate::annot::Traffic;
use crate::stop::Stop;

/// A counter that an input advances, and a second input that nothing depends on but the goal's cone.
/// The goal is the count `target`, which a count that wraps at 40 reaches only if it is below that.
fn counter(target: u8) -> (Design, NodeId, NodeId) {
    let mut design = Design::default();
    let graph = &mut design.graph;
    let (step, noise, count) = (graph.input(1), graph.input(8), graph.reg(6, Some(Value::ZERO)));
    let [zero, last, target] = [0, 39, target].map(|value| graph.constant(6, value));
    let (wide, wraps) = (graph.resize(step, 6), graph.eq(count, last));
    let sum = graph.binary(Op::Add, count, wide);
    let next = graph.mux(wraps, zero, sum);
    graph.drive(count, next);
    let (there, jammed) = (graph.eq(count, target), graph.unary(Op::Parity, noise));
    let goal = graph.unless(there, jammed);
    (design, goal, noise)
}

fn setup(design: &Design, goal: NodeId) -> Setup {
    Setup { design_nodes: design.graph.len(), conditions: vec![goal], ..Setup::default() }
}

#[test]
fn a_random_run_is_shortened_and_replays() {
    let (design, goal, noise) = counter(30);
    let (trial, traffic) = (Trial::new(&design, &setup(&design, goal)).unwrap(), Traffic::default());
    let found = Simulation::new(&trial, &traffic).episode(&[trial.lit(goal)], &Stop::default()).remove(0);
    let stimulus = trial.stimulus(&trial.shorten(trial.lit(goal), found.unwrap(), &Stop::default()));
    assert!(trial.replay(&stimulus, goal, &[], |_, _| {}));
    assert_eq!(stimulus.cycles.len(), 31);
    assert!(stimulus.cycles.iter().all(|cycle| !cycle.contains_key(&noise)));
}

#[test]
fn the_ladder_ends_at_the_exact_circuit() {
    for (target, reachable) in [(5, true), (40, false)] {
        let (design, goal, _) = counter(target);
        let trial = Trial::new(&design, &setup(&design, goal)).unwrap();
        match Ladder::new(&trial, goal, Vec::new(), Vec::new()).climb(&trial, &Stop::default()).unwrap() {
            Climbed::Reached(trace) => {
                assert!(reachable && trial.replay(&trial.stimulus(&trace), goal, &[], |_, _| {}))
            }
            Climbed::Excluded { .. } => assert!(!reachable),
            Climbed::Exhausted => panic!("the last rung decides"),
        }
    }
}

#[test]
fn a_line_is_followed_through_a_tag_and_an_index() {
    let mut graph = Graph::default();
    let (tag, index, line) = (graph.reg(5, None), graph.reg(4, None), graph.reg(9, None));
    let request = graph.reg(12, None);
    let next = graph.slice(request, 7, 5);
    graph.drive(tag, next);
    let address = graph.concat(&[tag, index]);
    let (high, low) = (graph.slice(line, 4, 5), graph.slice(line, 0, 4));
    let expected = [graph.eq(index, low), graph.eq(tag, high), graph.eq(next, high)];
    assert_eq!(comparisons(&mut graph, &[address], &[line]), expected);
}

//! The recheck takes a problem's identities on trust, so they are compared with its circuit here.

use std::path::Path;

use super::Plan;
use crate::annot::Annotation;
use crate::circuit::{Lanes, Lit};
use crate::model::Model;
use crate::monitor::Posed;
use crate::prove::Problem;
use crate::trees;
use crate::verilog::{Inputs, Library};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Random states, in which few or many bits are set. Sparse ones make comparators agree.
fn holds_in_random_states(problem: &Problem, in_range: &[Lit]) {
    let (circuit, identities) = (&problem.circuit, &problem.identities);
    let mut random = fastrand::Rng::with_seed(1);
    let mut tried = 0;
    for sparseness in (1..=7).cycle().take(70) {
        let mut now = Lanes::new(circuit);
        for leaf in (1..circuit.aig.len()).filter(|&node| circuit.aig.gate(node).is_none()) {
            now.set_lanes(leaf, (0..sparseness).fold(u64::MAX, |lanes, _| lanes & random.u64(..)));
        }
        for parameter in problem.parameters.iter().filter(|parameter| !parameter.loose) {
            now.set_lanes(parameter.latch.node(), random.u64(..));
        }
        now.settle();
        let mut next = now.clone();
        next.tick(u64::MAX);
        next.settle();
        let legal = in_range.iter().fold(u64::MAX, |lanes, &lit| lanes & now.lanes(lit));
        tried += legal.count_ones();
        for (&node, &successor) in &identities.successors {
            assert_eq!((next.lanes(Lit::of(node)) ^ now.lanes(successor)) & legal, 0);
        }
        for link in &identities.links {
            let differs = now.lanes(link.equal[0]) ^ now.lanes(link.equal[1]);
            assert_eq!(differs & now.lanes(link.when) & legal, 0);
        }
    }
    assert!(tried > 100 && !identities.successors.is_empty() && !identities.links.is_empty());
}

fn identities_hold(mut inputs: Inputs, rtl: &Path, annotation: &str) {
    inputs.add_argument(rtl.to_str().unwrap());
    let annotation = Annotation::read(&Path::new(ROOT).join(annotation)).unwrap();
    let mut design = Library::read(&inputs).unwrap().elaborate(&annotation.schema.module).unwrap();
    let trees =
        trees::select(trees::generate(&Model::load("rvwmo").unwrap()), Some("st-ld.same.forward")).unwrap();
    let plan = Plan::new(&mut design, &annotation, trees).unwrap();
    let group = plan.groups.iter().find(|group| group.name == "[store, store, load]").unwrap();
    let problem = Posed::new(&design, &group.watch, &group.goals()).unwrap().problem;
    let of_parameters =
        problem.circuit.functions_of(|leaf| problem.parameters.iter().any(|own| own.latch.node() == leaf));
    let constraints = problem.constraints.iter().map(|constraint| constraint.holds);
    holds_in_random_states(
        &problem,
        &constraints.filter(|holds| of_parameters[holds.node()]).collect::<Vec<_>>(),
    );
}

#[test]
fn a_tracked_entry_has_the_logic_of_the_entry_that_it_is() {
    for loads in ["6", "8"] {
        let inputs =
            Inputs { parameters: vec![("LOADS".to_string(), loads.to_string())], ..Inputs::default() };
        identities_hold(inputs, &Path::new(ROOT).join("fixtures/queue"), "fixtures/queue/lsq.yaml");
    }
}

#[test]
#[ignore = "needs QED_CORPUS"]
fn so_it_has_in_generated_code() {
    let corpus = std::env::var("QED_CORPUS").expect("QED_CORPUS names the corpus");
    for design in
        ["boom-small", "boom-large", "boom-small-firtool", "boom-mega-firtool", "mutants/one-entry-unmarked"]
    {
        identities_hold(Inputs::default(), &Path::new(&corpus).join(design), "annotations/boom-v3.yaml");
    }
}

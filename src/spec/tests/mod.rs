use crate::Spec;
use crate::sampling::Design;

#[test]
fn the_flagship_is_a_million_samples() {
    let spec =
        Spec::parse(include_str!("../../../sweeps/two_predators.toml"), &["a1=a2/2"]).unwrap();
    let design = Design::new(&spec);
    assert_eq!(design.len(), 1_000_000);
    let row = design.inputs(999..1000).unwrap().row(0);
    assert_eq!((row[0], row[7], row[10], row[14]), (1.5, 0.001, 0.5, 30.0));
}

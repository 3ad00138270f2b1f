//! `ecosweep refine`, against the full grids that it stands in for.

use std::collections::HashMap;
use std::fs;
use std::process::Stdio;
use std::thread::sleep;
use std::time::Instant;

use crate::picture::Picture;
use crate::support::{Scratch, Table, assert_contains, files_in, flagship};

/// The prey persists where `h < r`.
const HARVEST: &str = r#"
equations = "dN/dt = N*(r - h - N)"
parameters = { r = { from = 1, to = 2, points = 5 }, h = { from = 0.53, to = 2.53, points = 5 } }
initial = { N = 1 }
"#;
const LABELS: [&str; 3] = ["outcome", "survivors", "stable_states"];

type Results = (String, Option<f64>);

fn refine(scratch: &Scratch, dir: &str, flags: &[&str]) -> Table {
    scratch.ok(&[&["refine", dir, "--no-plot"], flags].concat());
    scratch.table(&format!("{dir}/refined"))
}

/// Each row's place, by the bits of its `axes`, with its labels and one `value`.
fn by_place(rows: &Table, axes: &[&str], value: &str) -> Vec<(Vec<u64>, Results)> {
    let axes: Vec<_> = axes.iter().map(|axis| rows.numbers(axis)).collect();
    let (labels, values) = (LABELS.map(|column| rows.labels(column)), rows.numbers(value));
    let row = |row: usize| {
        let place = axes.iter().map(|axis| axis[row].unwrap().to_bits()).collect();
        (place, (format!("{:?}", labels.each_ref().map(|it| &it[row])), values[row]))
    };
    (0..rows.len()).map(row).collect()
}

/// Refines `coarse` points a side to `fine`. Gives the share of the full grid's samples that this
/// took, and the share of its pairs of unlike neighbours that it has.
fn against_full_grid(spec: &dyn Fn(usize) -> String, axes: &[&str], sides: [usize; 2]) -> [f64; 2] {
    let [coarse, fine] = sides;
    let full = by_place(&Scratch::with_spec(&spec(fine)).run("out", &[]), axes, "N1_final");
    let scratch = Scratch::with_spec(&spec(coarse));
    let grid = scratch.run("out", &[]);
    let levels = ((fine - 1) / (coarse - 1)).ilog2().to_string();
    let added = refine(&scratch, "out", &["--levels", &levels]);
    assert_eq!(scratch.table("out/samples"), grid);
    assert_eq!(added.columns(), [grid.columns(), vec!["level".into()]].concat());
    assert!(added.numbers("sample").iter().all(Option::is_none));

    let found: HashMap<_, _> =
        [&grid, &added].into_iter().flat_map(|it| by_place(it, axes, "N1_final")).collect();
    assert_eq!(found.len(), grid.len() + added.len(), "a point was computed twice");
    let same = full.iter().filter(|(place, row)| found.get(place) == Some(row));
    assert_eq!(same.count(), found.len(), "a row is not the full grid's");
    let (mut pairs, mut kept) = (0.0, 0.0);
    for stride in (0..axes.len() as u32).map(|axis| fine.pow(axis)) {
        for sample in (0..full.len()).filter(|sample| sample / stride % fine + 1 < fine) {
            let pair = [&full[sample], &full[sample + stride]];
            if pair[0].1.0 != pair[1].1.0 {
                pairs += 1.0;
                kept += f64::from(pair.iter().all(|it| found.contains_key(&it.0)));
            }
        }
    }
    [found.len() as f64 / full.len() as f64, kept / pairs]
}

#[test]
fn one_to_three_axes_get_the_full_grids_boundaries_from_few_of_its_rows() {
    let [cost, kept] = against_full_grid(&flagship, &["a23", "a32"], [33, 257]);
    assert!(cost < 0.08 && kept > 0.99, "{cost}, {kept}");

    let line = |points| {
        let axis = "a32 = { from = 0.001, to = 0.5, points = 1000 }";
        let spec = flagship(1000).replace(axis, "a32 = \"a23/3\"");
        spec.replace("points = 1000", &format!("points = {points}, scale = \"log\""))
    };
    let [cost, kept] = against_full_grid(&line, &["a23"], [17, 513]);
    assert!(cost < 0.08 && kept == 1.0, "{cost}, {kept}");

    let cube =
        |n| flagship(n).replace("a1 = 2", &format!("a1 = {{ from = 9, to = 1, points = {n} }}"));
    let [cost, kept] = against_full_grid(&cube, &["a1", "a23", "a32"], [9, 33]);
    assert!(cost < 0.6 && kept > 0.99, "{cost}, {kept}");
}

#[test]
fn kills_damage_threads_and_going_deeper_change_no_row() {
    let scratch = Scratch::with_spec(&flagship(9));
    ["whole", "out"].into_iter().for_each(|dir| drop(scratch.run(dir, &[])));
    let began = Instant::now();
    let whole = refine(&scratch, "whole", &["--levels", "5", "--threads", "1"]);
    let unbroken = began.elapsed();

    let shallow = refine(&scratch, "out", &["--levels", "2"]);
    assert_eq!(shallow.0, whole.0.slice(0, shallow.len()));
    assert_eq!(shallow.numbers("level").last(), Some(&Some(2.0)));
    for share in [0.3, 0.4, 0.5, 0.6] {
        let mut command = scratch.command(&["refine", "out", "--levels", "5", "--no-plot"]);
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        sleep(unbroken.mul_f64(share));
        child.kill().unwrap();
        child.wait().unwrap();
    }
    assert_eq!(refine(&scratch, "out", &["--levels", "5", "--threads", "3"]), whole);
    assert_contains(&scratch.ok(&["refine", "out"]).stdout, "Nothing was left");

    let parts = files_in(&scratch.path("out/refined"));
    let mut bytes = fs::read(&parts[0]).unwrap();
    bytes[100] ^= 1;
    fs::write(&parts[0], bytes).unwrap();
    fs::remove_file(&parts[2]).unwrap();
    let complaint = scratch.exits(1, &["summary", "out", "--verify"]).stderr;
    assert_contains(&complaint, "refined/part-0000000000000000.parquet\nRepeat `ecosweep refine`");
    assert_eq!(refine(&scratch, "out", &["--levels", "5"]), whole);
    assert_contains(&scratch.ok(&["summary", "out", "--verify"]).stdout, "Refined to level 5");

    scratch.run("out", &["--force"]);
    assert!(!scratch.path("out/refined").exists());
}

#[test]
fn another_label_is_refined_only_where_that_changes() {
    let logistic = "equations = \"x(t+1) = level*x*(1 - x)\"\ninitial.x = 0.4\n\
                    parameters.level = { from = 2.81, to = 3.51, points = 8 }";
    let scratch = Scratch::with_spec(logistic);
    scratch.run("out", &[]);
    // The last sample that is added lies beside the last change along the axis.
    let last_change = |rows: &Table| rows.numbers("level").last().unwrap().unwrap();
    let usual = refine(&scratch, "out", &["--levels", "7"]);
    assert!((last_change(&usual) - 3.0).abs() < 1e-3);
    assert_eq!(usual.numbers("level_2"), (1..=7).map(|it| Some(it.into())).collect::<Vec<_>>());

    assert_contains(&scratch.exits(2, &["refine", "out", "--by", "period"]).stderr, "--force");
    let periods = refine(&scratch, "out", &["--levels", "7", "--by", "period", "--force"]);
    assert!((last_change(&periods) - (1.0 + 6_f64.sqrt())).abs() < 1e-3);
    assert_contains(&scratch.exits(2, &["refine", "out"]).stderr, "Give --by period");
}

#[test]
fn what_cannot_be_refined_is_refused_before_any_work() {
    let range = "{ from = 1, to = 2, points = 2 }";
    let start = format!("N_initial={range}");
    let four = HARVEST.replace("- N)", "- c*N)").replace("{ r =", &format!("{{ c = {range}, r ="));
    let cases: [(&str, &[&str], &[&str], &str); 8] = [
        (HARVEST, &["--set=r=1", "--set=h=2"], &[], "no grid axis"),
        (&four, &["--set", &start], &[], "4 grid axes"),
        (HARVEST, &["--set=r={ uniform = [1, 2] }", "--set=sampling.draws=4"], &[], "random draws"),
        (&flagship(20), &["--shard=0/2"], &[], "unfinished"),
        (HARVEST, &[], &["--by=N_mean"], "holds numbers"),
        (HARVEST, &[], &["--by=survivor"], "did you mean `survivors`"),
        (HARVEST, &[], &["--levels=0"], "1 to 20 levels"),
        (&flagship(20), &[], &["--levels=20"], "Ask for at most"),
    ];
    for (spec, run, flags, words) in cases {
        let scratch = Scratch::with_spec(spec);
        scratch.run("out", run);
        assert_contains(&scratch.exits(2, &[&["refine", "out"], flags].concat()).stderr, words);
        assert!(!scratch.path("out/refined").exists());
    }
    let older = Scratch::with_run_of_format_1();
    assert_contains(&older.exits(2, &["refine", "out"]).stderr, "numbers may differ");
}

#[test]
fn pictures_have_the_boundary_where_the_refined_samples_put_it() {
    let starts = "--set=N_initial={ from = 1, to = 2, points = 3 }";
    let cases: [(&[&str], &[&str]); 3] =
        [(&[], &[]), (&[starts], &["--where=N_initial=2"]), (&["--set=N_initial=[1, 2]"], &[])];
    for (run, flags) in cases {
        let scratch = Scratch::with_spec(HARVEST);
        scratch.run("out", run);
        refine(&scratch, "out", &["--levels", "5"]);
        let flags = [flags, &["--bifurcations=none", "--size=800x600"]].concat();
        let map = Picture::draw(&scratch, &flags);
        assert_contains(&map.words(), "Refined to level 5");
        if run.iter().any(|it| it.contains('[')) {
            assert_eq!(map.panels().len(), 2);
            assert!(
                scratch
                    .table("out/refined")
                    .numbers("N_initial")
                    .iter()
                    .all(|it| it.unwrap().fract() == 0.0)
            );
            continue;
        }
        let counts = Picture::draw(&scratch, &[&flags[..], &["--color=n_survivors"]].concat());
        for r in (0..20).map(|step| 1.02 + 0.05 * f64::from(step)) {
            assert_eq!(map.at(0, r, r - 0.03), map.key("N"), "{r}");
            assert_eq!(map.at(0, r, r + 0.03), map.key("extinct"), "{r}");
            assert_eq!(counts.at(0, r, r - 0.03), counts.at(0, 1.9, 0.6), "{r}");
            assert_eq!(counts.at(0, r, r + 0.03), counts.at(0, 1.1, 2.4), "{r}");
        }
    }
}

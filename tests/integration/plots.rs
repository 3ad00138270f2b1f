//! What the pictures hold, for models whose answers are known in closed form.

use std::collections::HashSet;

use crate::bifurcations::{ALLEE, BRIEF, ENRICHMENT, grid, spec};
use crate::picture::{Element, Picture, Rgb, WHITE};
use crate::support::{Scratch, assert_contains, files_in};

/// u persists where a > 1, and v where b > 2.
pub const INDEPENDENT: &str = "du/dt = u*(a - 1 - u)\ndv/dt = v*(b - 2 - v)";
/// u can invade where a < 1, and v where b < 1. Where neither can, the start decides.
const COMPETITION: &str = "du/dt = u*(1 - u - a*v)\ndv/dt = v*(1 - v - b*u)";
const SMALL: [&str; 2] = ["--size", "800x600"];

pub fn run(spec: &str) -> Scratch {
    let scratch = Scratch::with_spec(spec);
    scratch.run("out", &[]);
    scratch
}

pub fn draw(scratch: &Scratch, flags: &[&str]) -> Picture {
    Picture::draw(scratch, &[&SMALL, flags].concat())
}

pub fn quadrants() -> String {
    spec(INDEPENDENT, &format!("{}; {}", grid("a", 0.05, 3.95, 40), grid("b", 7.9, 0.1, 40)), "1")
}

pub fn is_blue([red, _, blue]: Rgb) -> bool {
    i32::from(blue) - i32::from(red) > 50
}

#[test]
fn the_first_axis_runs_right_and_the_second_up() {
    let scratch = run(&quadrants());
    let map = draw(&scratch, &[]);
    let (origin, far) = (map.place(0, (0.0, 0.0), |x| x), map.place(0, (4.0, 8.0), |x| x));
    assert!(origin.0 < far.0 && origin.1 > far.1);
    let swapped = draw(&scratch, &["--x", "b"]);
    let fates = [(0.5, 1.0, "extinct"), (3.5, 0.5, "u"), (0.3, 7.5, "v"), (3.5, 7.0, "u+v")];
    for (a, b, fate) in fates {
        assert_eq!(map.at(0, a, b), map.key(fate), "{fate}");
        assert_eq!(swapped.at(0, b, a), swapped.key(fate), "{fate}");
    }
    assert_eq!(fates.map(|fate| map.key(fate.2)).iter().collect::<HashSet<_>>().len(), 4);
    assert_contains(&map.words(), "56.2%\nu+v\n");
}

#[test]
fn run_draws_what_the_spec_asks_for_and_flags_override_it() {
    let defaults = "[plot]\nx = \"b\"\ncolor = \"stable_states\"\nsize = [640, 400]";
    let scratch = Scratch::with_spec(&(quadrants() + defaults));
    scratch.ok(&["run", "s.toml", "-o", "out"]);
    let picture = Picture::draw(&scratch, &[]);
    let bytes = |name| std::fs::read(scratch.path(name)).unwrap();
    assert!(bytes("out/plot.png") == bytes("p.png"));
    assert_eq!(picture.size, (640, 400));
    assert_contains(&picture.words(), "stable_states");
    assert_eq!(picture.at(0, 7.5, 0.3), picture.key("v"));
    let flagged = draw(&scratch, &["--y", "b", "--color", "survivors"]);
    assert_eq!((flagged.size, flagged.at(0, 0.3, 7.5)), ((800, 600), flagged.key("v")));
}

#[test]
fn a_log_axis_has_its_regions_where_its_labels_say() {
    let a = "a = { from = 0.011, to = 110, points = 90, scale = \"log\" }";
    let map = draw(
        &run(&spec(INDEPENDENT, &format!("{a}; b = {{ from = 1, to = 3, points = 2 }}"), "1")),
        &[],
    );
    assert_contains(&map.words(), "0.1\n1\n10\n100\n");
    for (a, fate) in [(0.8, "extinct"), (1.25, "u")] {
        assert_eq!(map.pixel(map.place(0, (a, 0.3), f64::ln)), map.key(fate));
    }
}

#[test]
fn bistable_regions_are_hatched_and_curves_lie_on_their_edges() {
    let axes = format!("{}; {}", grid("a", 0.025, 1.975, 40), grid("b", 0.05, 1.95, 20));
    let map = draw(&run(&spec(COMPETITION, &axes, "0.5")), &[]);
    let shades = |a, b| {
        let (x, y) = map.place(0, (a, b), |x| x);
        map.pixels_in([x - 8.0, y - 8.0, x + 8.0, y + 8.0]).collect::<HashSet<_>>().len()
    };
    assert_eq!(
        [shades(1.2, 1.8), shades(1.8, 1.2), shades(0.2, 1.8), shades(0.2, 0.2)],
        [2, 2, 1, 1]
    );
    assert_contains(&map.words(), "25.0%\nbistable\n");

    let (x, y) = map.place(0, (1.0, 1.0), |x| x);
    let curves = map.all("polyline").map(|line| line.points()).filter(|points| points.len() > 2);
    let points: Vec<_> = curves.flatten().collect();
    assert!(points.len() > 50 && points.iter().all(|p| (p.0 - x).abs().min((p.1 - y).abs()) < 0.1));
    assert_eq!(map.words().matches("transcritical").count(), 2, "in the legend and on the map");
}

#[test]
fn a_region_thinner_than_a_pixel_survives() {
    let sliver = spec(
        "du/dt = u*(1 - 4e8*(a - 0.5)^2 - u)",
        &format!("{}; b = {{ from = 1, to = 2, points = 2 }}", grid("a", 0.0, 1.0, 5001)),
        "1",
    );
    let map = draw(&run(&sliver), &["--bifurcations", "none"]);
    let (x, y) = map.place(0, (0.5, 1.0), |x| x);
    assert!(map.pixels_in([x - 2.0, y - 1.0, x + 2.0, y + 1.0]).any(|pixel| pixel == map.key("u")));
    assert_eq!(map.at(0, 0.49, 1.0), map.key("extinct"));
}

#[test]
fn thirty_two_fates_each_get_a_colour_and_a_number() {
    let equations =
        "dA/dt = A*(sin(pi*a) - A)\ndB/dt = B*(sin(pi*a/2) - B)\ndC/dt = C*(sin(pi*a/4) - C)
        dD/dt = D*(sin(pi*b) - D)\ndE/dt = E*(sin(pi*b/2) - E)";
    let axes = format!("{}; {}", grid("a", 0.5, 7.5, 8), grid("b", 0.5, 3.5, 4));
    let map = draw(&run(&spec(equations, &axes, "1")), &["--bifurcations", "none"]);
    let cells = (0..32).map(|cell| map.at(0, f64::from(cell / 4) + 0.1, f64::from(cell % 4) + 0.1));
    assert_eq!(cells.collect::<HashSet<_>>().len(), 32);
    assert_eq!(map.all("circle").count(), 32);
    assert_eq!(map.at(0, 0.1, 0.1), map.key("A+B+C+D+E"));
}

#[test]
fn exponents_diverge_around_zero_and_failures_stand_out() {
    // The exponent at coexistence has the sign of a. Where b < 0 there is no number at all.
    let equation = "du/dt = a*sqrt(b)*u*(u - 1)";
    let axes = format!("{}; {}", grid("a", -3.9, 0.9, 25), grid("b", -0.9, 1.9, 15));
    let scratch = run(&spec(equation, &axes, "0.5"));
    let map = draw(&scratch, &["--color", "coexistence_re", "--bifurcations", "none"]);
    let [red, _, blue] = map.at(0, 0.7, 1.5);
    assert!(red > blue + 50 && is_blue(map.at(0, -3.0, 1.5)));
    assert!(map.at(0, -0.1, 0.1).iter().all(|&channel| channel > 230), "pale near zero");
    for map in [map, draw(&scratch, &[]), draw(&scratch, &["--color", "t_end"])] {
        assert_eq!((map.at(0, -2.0, -0.5), map.key("failed")), ([0; 3], [0; 3]));
    }
}

#[test]
fn undecided_samples_have_a_colour_of_their_own() {
    let axes = format!("{}; m = {{ from = 0.29, to = 0.31, points = 2 }}", grid("K", 4.0, 6.0, 3));
    let scratch = run(&(spec(ENRICHMENT, &axes, "1") + "[solver]\nt_max = 1"));
    for color in ["fate", "survivors", "lyapunov"] {
        let map = draw(&scratch, &["--color", color, "--bifurcations", "none"]);
        assert_eq!((map.at(0, 5.0, 0.29), map.key("undecided")), ([0x55; 3], [0x55; 3]));
    }
}

#[test]
fn a_diagram_shows_period_doubling_and_which_branch_is_stable() {
    let diagram = draw(&run(&spec("x(t+1) = r*x*(1 - x)", &grid("r", 2.5, 3.5, 101), "0.3")), &[]);
    let r: f64 = 3.3;
    for sign in [-1.0, 1.0] {
        let x = (r + 1.0 + sign * ((r - 3.0) * (r + 1.0)).sqrt()) / (2.0 * r);
        assert!(is_blue(diagram.at(0, r, x)));
    }
    assert_eq!(diagram.at(0, r, 0.6), WHITE);
    let style_at = |r: f64| {
        let (x, y) = diagram.place(0, (r, 1.0 - 1.0 / r), |x| x);
        let passes = |p: &(f64, f64)| (p.0 - x).hypot(p.1 - y) < 1.5;
        let line = diagram.all("polyline").find(|line| line.points().iter().any(passes));
        line.unwrap().get("stroke-dasharray")
    };
    assert!(style_at(2.9).is_empty() && !style_at(3.1).is_empty());
    assert_contains(&diagram.words(), "flip at r = 3\n");
}

#[test]
fn a_flow_has_a_panel_for_each_variable_with_its_peaks() {
    let scratch = run(&spec(ENRICHMENT, &format!("m = 0.3; {}", grid("K", 0.5, 6.0, 12)), "1"));
    let (diagram, samples) = (draw(&scratch, &[]), scratch.table("out/samples"));
    assert_eq!(diagram.panels().len(), 2);
    for (panel, column) in ["N_max", "P_max"].into_iter().enumerate() {
        assert!(is_blue(diagram.at(panel, 5.0, samples.numbers(column)[9].unwrap())));
    }
    assert_contains(&diagram.words(), "Hopf at K = 3.75\n");
    assert_eq!(draw(&scratch, &["--y", "P"]).panels().len(), 1);
    assert_eq!(draw(&scratch, &["--color", "lyapunov"]).panels().len(), 3);
}

#[test]
fn a_third_axis_is_pooled_or_sliced_and_the_picture_says_which() {
    let equations = "du/dt = u*(a - c - u)\ndv/dt = v*(b - v)";
    let axes = format!(
        "{}; b = {{ from = 1, to = 2, points = 2 }}; c = {{ from = 1, to = 2, points = 2 }}",
        grid("a", 0.5, 2.5, 3)
    );
    let scratch = run(&spec(equations, &axes, "1"));
    let pooled = draw(&scratch, &[]);
    assert_contains(&pooled.words(), "pooled over 2 values of c");
    // The first panel is that of u+v, grey for none of the samples, and viridis for half and all.
    let shares = [0.5, 1.5, 2.5].map(|a| pooled.at(0, a, 1.0));
    assert_eq!(shares, [[0xd0; 3], [0x21, 0x91, 0x8c], [0xfd, 0xe7, 0x25]]);

    for (held, said, fate) in [("c=1", "Slice at c = 1.", "u+v"), ("c=1.9", "Slice at c = 2.", "v")]
    {
        let slice = draw(&scratch, &["--where", held, "--bifurcations", "none"]);
        assert_contains(&slice.words(), said);
        assert_eq!(slice.at(0, 1.5, 1.0), slice.key(fate));
    }
    let line = ["--where", "c=1", "--where", "b=2"];
    assert_contains(&draw(&scratch, &line).words(), "transcritical at a = 1\n");
    assert_contains(
        &draw(&scratch, &[&line[..], &["--where", "a=1.5"]].concat()).words(),
        "time\n",
    );
}

#[test]
fn random_draws_are_binned() {
    let values = "a = { uniform = [0, 4] }; b = { uniform = [0, 8] }";
    let map = draw(&run(&(spec(INDEPENDENT, values, "1") + "[sampling]\ndraws = 3000")), &[]);
    assert_contains(&map.words(), "in each bin, of 3000 samples");
    assert_eq!(map.panels().len(), 4);
    assert_eq!([map.at(0, 3.0, 6.0), map.at(0, 0.3, 6.0)], [[0xfd, 0xe7, 0x25], [0xd0; 3]]);

    // With equal competitors, whichever starts ahead wins.
    let basins = spec(COMPETITION, "a = [0.5, 2]; b = \"a\"", "{ uniform = [0.1, 1] }");
    let stacks = draw(&run(&(basins + "[sampling]\ndraws = 400")), &[]);
    assert_eq!(stacks.at(0, 0.5, 0.5), stacks.key("u+v"));
    let winners = HashSet::from([stacks.at(0, 2.0, 0.4), stacks.at(0, 2.0, 0.6)]);
    assert_eq!(winners, HashSet::from([stacks.key("u"), stacks.key("v")]));
}

#[test]
fn no_axes_give_the_time_series() {
    let series = draw(&run(&spec("dN/dt = r*N*(1 - N)", "r = 1", "0.01")), &[]);
    let line = series.all("polyline").map(|line| line.points()).max_by_key(Vec::len).unwrap();
    let (x, y) = series.place(0, (99_f64.ln(), 0.5), |x| x);
    let step = line.windows(2).find(|step| step[1].0 > x).unwrap();
    let drawn = step[0].1 + (x - step[0].0) / (step[1].0 - step[0].0) * (step[1].1 - step[0].1);
    assert!((drawn - y).abs() < 1.0);
}

#[test]
fn a_title_stays_text_and_greek_names_are_set_in_greek() {
    let title = r#"<script>a & "b" < 'c'</script> ]]> &amp;"#;
    let spec = format!(
        "title = '''{title}'''\n{}",
        quadrants().replace("(a", "(alpha1").replace("\na =", "\nalpha1 =")
    );
    let map = draw(&run(&spec), &[]);
    let contents: Vec<&str> = map.all("text").map(|text| text.content.as_str()).collect();
    assert!(contents.contains(&title) && contents.contains(&"α1"), "{contents:?}");
    assert_eq!(map.all("script").count(), 0);
    assert_contains(&map.svg, "@font-face");
}

#[test]
fn long_names_and_odd_sizes_stay_legible() {
    let name = "Bacteroides_thetaiotaomicron_VPI_5482_from_the_second_mouse";
    let long = quadrants()
        .replace("du/dt = u*(a - 1 - u)", &format!("{name}' = {name}*(a - 1 - 1e-9*{name})"));
    let scratch = run(&format!("title = \"{}\"\n{long}", "A very long title indeed. ".repeat(30)));
    for size in ["1600x400", "400x1200", "500x500"] {
        for flags in [&[][..], &["--color", name], &["--where", "b=4"], &["--y", name]] {
            let picture = Picture::draw(&scratch, &[&["--size", size], flags].concat());
            assert_contains(&picture.words(), "A very long title");
        }
    }
}

#[test]
fn an_unfinished_run_is_drawn_and_says_so() {
    let axes = format!("{}; {}", grid("a", 2.0, 3.0, 200), grid("b", 3.0, 4.0, 200));
    let scratch = Scratch::with_spec(&spec(INDEPENDENT, &axes, "1"));
    scratch.run("out", &["--shard", "0/2"]);
    let map = draw(&scratch, &[]);
    assert_contains(&map.words(), "unfinished");
    let colors: HashSet<_> = (1..100).map(|i| map.at(0, 2.0 + f64::from(i) / 100.0, 3.5)).collect();
    assert_eq!(colors, HashSet::from([WHITE, map.key("u+v")]));
}

#[test]
fn bad_options_are_refused_with_the_fix() {
    let scratch = run(&quadrants().replace("[initial]", "c = 3\n[initial]"));
    let before = files_in(&scratch.path("out"));
    for (flags, message) in [
        (&["--color", "lyapunow"][..], "the nearest is `lyapunov`"),
        (&["--x", "outcome"], "holds labels"),
        (&["--x", "c"], "`c` is constant"),
        (&["--x", "a", "--y", "a"], "the same column"),
        (&["--x", "a", "--where", "a=1"], "one value in this slice"),
        (&["--where", "a=9"], "goes from 0.05 to 3.95"),
        (&["--where", "c=3"], "This run has: a, b"),
        (&["--where", "a"], "such as K=2.5"),
        (&["--size", "10x10"], "200 to 10000 pixels"),
        (&["-o", "out/map.eps"], ".png, .svg or .pdf"),
        (&["--label", "lyapunow=x"], "did you mean `lyapunov`?"),
        (&["--color-of", "u+w=#fff"], "has `u+w` to colour"),
        (&["--color-of", "u=red"], "is not a colour"),
        (&["--color", "lyapunov", "--color-scale", "log"], "no value above zero"),
    ] {
        assert_contains(&scratch.exits(2, &[&["plot", "out"], flags].concat()).stderr, message);
    }
    assert_eq!(files_in(&scratch.path("out")), before);
}

#[test]
fn a_bad_plot_table_is_refused_before_the_run() {
    let scratch = Scratch::with_spec(&(quadrants() + "[plot]\ncolor = \"survivers\""));
    let refusal = scratch.exits(2, &["run", "s.toml", "-o", "out"]).stderr;
    assert_contains(&refusal, "[plot] table: this run has no column `survivers`");
    assert!(!scratch.path("out").exists());
}

#[test]
fn fold_curves_reach_into_the_cusp() {
    let axes = format!("{}; {}", grid("r", 0.1, 0.8, 8), grid("q", 2.0, 30.0, 8));
    let map = draw(&run(&spec("du/dt = r*u*(1 - u/q) - u^2/(1 + u^2)", &axes, "1")), &[]);
    let curves = map.all("polyline").map(|line| line.points()).filter(|points| points.len() > 2);
    let points: Vec<_> = curves.flatten().collect();
    // Ludwig, Jones and Holling's curve, by the population u at the fold. The cusp is at √3.
    let fold = |u: f64| (2.0 * u.powi(3) / (1.0 + u * u).powi(2), 2.0 * u.powi(3) / (u * u - 1.0));
    let (origin, unit) = (map.place(0, (0.0, 0.0), |x| x), map.place(0, (1.0, 1.0), |x| x));
    let known = (0..30_000).map(|i| fold(1.03 * 1.0001_f64.powi(i)));
    let known: Vec<_> = known
        .map(|(r, q)| (origin.0 + r * (unit.0 - origin.0), origin.1 + q * (unit.1 - origin.1)))
        .collect();
    let gap = |a: (f64, f64), line: &[(f64, f64)]| {
        line.iter().map(|b| (a.0 - b.0).hypot(a.1 - b.1)).fold(f64::MAX, f64::min)
    };
    assert!(points.iter().all(|&point| gap(point, &known) < 1.0));
    assert!(gap(map.place(0, fold(3_f64.sqrt()), |x| x), &points) < 20.0);
}

#[test]
fn a_blow_up_gets_a_log_axis() {
    for equation in ["dN/dt = r*N^2", "dN/dt = r*N"] {
        assert_contains(&draw(&run(&spec(equation, "r = 1", "1")), &[]).words(), "\n10^0\n");
    }
}

#[test]
fn a_map_draws_the_curve_where_two_states_swap_stability() {
    let axes = format!("{}; {}", grid("A", 0.1, 2.0, 8), grid("K", 0.13, 1.9, 8));
    assert_contains(&draw(&run(&spec(ALLEE, &axes, "0.8")), &[]).words(), "transcritical");
}

#[test]
fn a_diagram_names_a_subcritical_pitchfork_at_zero() {
    let model = spec("x' = r*x + x^3", &grid("r", -1.0, 1.3, 9), "0.01");
    let diagram = draw(&run(&format!("signed = [\"x\"]\n{model}")), &[]);
    assert_contains(&diagram.words(), "pitchfork at r = 0\n");
}

#[test]
fn a_diagram_of_many_species_marks_stability_that_is_brief() {
    // With these the diagram has stable branches only.
    let others = "\nu' = u*(-1 - u)\nv' = v*(-1 - v)\nw' = w*(-1 - w)";
    // Here x alone is stable from 1.0004 to 1.0006, and no other stable state leads to it.
    let window = "x' = x*(1 - x)\ny' = y*(1.0004*x - a + y)\nz' = z*(a - 1.0006*x + z)
        q' = q*(a - 1.0008*x + q)";
    for equations in [BRIEF, window] {
        let scratch = run(&spec(&format!("{equations}{others}"), &grid("a", 0.52, 1.5, 8), "0.1"));
        let diagram = draw(&scratch, &["--y", "x"]);
        let (x, y) = diagram.place(0, (1.0, 1.0), |x| x);
        let is_there = |c: &&Element| (c.number("cx") - x).hypot(c.number("cy") - y) < 1.0;
        assert_eq!(diagram.all("circle").filter(is_there).count(), 2, "{equations}");
    }
}

const GUT: [&str; 6] = [
    "Barnesiella_intestinihominis",
    "unclassified_Lachnospiraceae_A",
    "unclassified_Lachnospiraceae_B",
    "unclassified_Lachnospiraceae_C",
    "Clostridium_difficile",
    "Akkermansia_muciniphila",
];

/// Each species of `GUT` grows at its rate, whatever the others do.
fn gut(rates: [&str; 6], parameters: &str) -> String {
    let equation = |(name, rate)| format!("{name}' = {name}*({rate} - {name})\n");
    spec(&GUT.into_iter().zip(rates).map(equation).collect::<String>(), parameters, "0.5")
}

#[test]
fn long_lists_of_species_can_be_told_apart() {
    let scratch = run(&gut(["1", "1", "1", "c", "a", "b"], "a = [-1, 1]; b = [-1, 1]; c = [1, 2]"));
    let flags = ["--bifurcations", "none", "--where", "c=1", "--where", "b=1"];
    let [fractions, map, diagram] = [2, 4, 6].map(|count| draw(&scratch, &flags[..count]));
    assert_eq!([map.at(0, -1.0, 0.9), map.at(0, 0.9, 0.9)], [map.key("1–4, 6"), map.key("1–6")]);
    for picture in [&fractions, &map, &diagram] {
        assert!(picture.all("text").all(|text| !text.content.contains('…')));
        assert_contains(&picture.words(), "\n1–4, 6\n");
        assert_contains(&picture.words(), "\n5\nClostridium_difficile\n");
    }
    assert_eq!(diagram.words().matches(GUT[2]).count(), 2, "in the key and on its panel");
    for [left, top, _, bottom] in diagram.panels() {
        let is_beside = |text: &&Element| {
            (left - 10.0..left).contains(&text.number("x"))
                && (top..bottom + 5.0).contains(&text.number("y"))
        };
        assert!(diagram.all("text").filter(is_beside).count() > 1, "a scale needs two labels");
    }
}

#[test]
fn a_name_longer_than_the_legend_is_wrapped() {
    let name = "Bacteroides_thetaiotaomicron_VPI_5482_from_the_second_mouse_of_cage_";
    let equations = format!("{name}A' = -r*{name}A\n{name}B' = -{name}B");
    let series = draw(&run(&spec(&equations, "r = 2", "1")), &[]);
    let shown: String = series.all("text").map(|text| text.content.as_str()).collect();
    assert_contains(&shown, &format!("{name}A{name}B"));
}

#[test]
fn phase_planes_are_those_of_the_survivors() {
    let equations = "a' = -a\nb' = -2*b\nc' = -r*c\nu' = u*(1 - u)\nv' = v*(2 - v)\nw' = w*(3 - w)";
    let scratch = Scratch::with_spec(&spec(equations, "r = 3", "0.5"));
    for file in ["p.png", "p.svg"] {
        scratch.ok(&["inspect", "s.toml", "--plot", file]);
    }
    let words = Picture::read(&scratch).words();
    let counts = ["a", "b", "c", "u", "v", "w"].map(|v| words.lines().filter(|l| *l == v).count());
    assert_eq!(counts, [1, 1, 1, 3, 3, 3], "once in the legend, and twice on an axis");
}

#[test]
fn a_colour_bar_of_one_sign_has_only_that_half() {
    let axes = format!("{}; b = {{ from = 1, to = 2, points = 2 }}", grid("a", 0.1, 3.0, 10));
    for (equation, stable) in [("u' = a*b*u*(1 - u)", true), ("u' = a*b*u*(u - 1)", false)] {
        let map = draw(&run(&spec(equation, &axes, "0.5")), &["--color", "coexistence_re"]);
        let is_red = |[red, _, blue]: Rgb| is_blue([blue, 0, red]);
        let bar: Vec<Rgb> = map.pixels_in([map.panels()[0][2], 0.0, 719.0, 539.0]).collect();
        let has = |test: &dyn Fn(Rgb) -> bool| bar.iter().any(|&pixel| test(pixel));
        assert_eq!((has(&is_blue), has(&is_red)), (stable, !stable));
        assert_eq!(is_blue(map.at(0, 2.0, 2.0)), stable);
        assert!(map.at(0, 0.1, 1.0).iter().all(|&channel| channel > 230), "pale near zero");
    }
}

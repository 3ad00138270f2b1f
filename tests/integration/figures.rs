//! Pictures that could mislead, and what makes one ready for a paper.

use std::fs::{self, File};
use std::io::BufReader;

use crate::bifurcations::{ENRICHMENT, grid, spec};
use crate::picture::{Picture, UNHURRIED, WHITE};
use crate::plots::{INDEPENDENT, draw, is_blue, quadrants, run};
use crate::support::{Scratch, assert_contains};

/// Stable at 1 and at 3 + c, and unstable at 2.
const TWO_STATES: &str = "dV/dt = -V*(V - 1)*(V - 2)*(V - 3 - c)";

fn lines(picture: &Picture, text: &str) -> usize {
    picture.words().lines().filter(|line| *line == text).count()
}

#[test]
fn labels_and_colours_are_the_users_own() {
    let plot = r##"[plot]
        labels = { a = "Rain <mm>", "v + u" = "coexistence", u = "grass", fate = "Who persists" }
        colors = { "u+v" = "#123456", extinct = "#fff" }"##;
    let scratch = run(&(quadrants() + plot));
    let map = draw(&scratch, &["--color-of", "u=#abcdef", "--label", "b=Light"]);
    for text in ["Rain <mm>", "Light", "Who persists"] {
        assert_eq!(lines(&map, text), 1, "{text}");
    }
    assert_eq!([map.at(0, 3.5, 7.0), map.key("coexistence")], [[0x12, 0x34, 0x56]; 2]);
    assert_eq!([map.at(0, 3.5, 0.5), map.key("grass")], [[0xab, 0xcd, 0xef]; 2]);
    assert_eq!(lines(&draw(&scratch, &["--color", "u", "--label", "u_mean=Cover"]), "Cover"), 1);

    scratch.ok(&["inspect", "s.toml", "--plot", "p.svg"]);
    assert_contains(&scratch.read("p.svg"), ">grass</text>");
}

#[test]
fn a_fate_has_one_colour_however_common_it_is() {
    let keys = |high: f64| {
        let axes = format!("{}; {}", grid("a", 0.1, high, 10), grid("b", 0.1, 2.0 * high, 10));
        let map = draw(&run(&spec(INDEPENDENT, &axes, "1")), &["--bifurcations", "none"]);
        ["extinct", "u", "v", "u+v"].map(|fate| map.key(fate))
    };
    assert_eq!(keys(1.3), keys(7.0));
}

#[test]
fn a_logarithmic_bar_gives_each_decade_the_same_length() {
    let axes = format!("{}; {}", grid("a", 0.0, 2.0, 3), grid("b", 1.0, 2.0, 2));
    let scratch = run(&spec("u' = u*(1 - u/3^a)*b", &axes, "1"));
    let middle = |scale| draw(&scratch, &["--color", "u", "--color-scale", scale]).at(0, 1.0, 1.0);
    // 3 lies halfway from 1 to 9 in ratios, and this is the middle of viridis.
    assert_eq!(middle("log"), [0x21, 0x91, 0x8c]);
    assert_ne!(middle("linear"), middle("log"));
}

#[test]
fn the_bar_of_a_binned_map_spans_the_means() {
    let values = "a = { uniform = [0, 1] }; b = { uniform = [1, 2] }; c = { uniform = [1, 9] }";
    let model = spec("u' = b*u*(a + c - u)", values, "1");
    let map =
        draw(&run(&(model + "[sampling]\ndraws = 2048\nmethod = 'sobol'")), &["--color", "u"]);
    let on_bar = map.all("text").filter(|text| text.number("x") > map.panels()[0][2] + 10.0);
    let ticks: Vec<f64> = on_bar.filter_map(|text| text.content.parse().ok()).collect();
    // The samples span 1 to 10, and their means about 5 to 6.
    assert!(ticks.len() > 1 && ticks.iter().all(|tick| (4.0..7.0).contains(tick)), "{ticks:?}");
}

/// `scripts/check_figures.py` compares the PDF with the PNG, as another program draws it.
#[test]
fn a_png_and_a_pdf_have_the_same_size_in_print() {
    let scratch = run(&quadrants());
    for file in ["p.png", "p.pdf"] {
        scratch.ok(&["plot", "out", "-o", file, "--size", "1200x900"]);
    }
    let file = BufReader::new(File::open(scratch.path("p.png")).unwrap());
    let density = png::Decoder::new(file).read_info().unwrap().info().pixel_dims.unwrap();
    assert_eq!((density.xppu, density.unit), (11_811, png::Unit::Meter));
    let pdf = String::from_utf8_lossy(&fs::read(scratch.path("p.pdf")).unwrap()).into_owned();
    assert_contains(&pdf, "/MediaBox [0 0 288 216]");
}

#[test]
fn each_value_of_a_short_list_gets_a_diagram() {
    let scratch =
        run(&spec(ENRICHMENT, &format!("{}; m = [0.3, 0.5]", grid("K", 0.5, 6.0, 12)), "1"));
    let diagrams = draw(&scratch, &[]);
    assert_eq!(diagrams.panels().len(), 4);
    // The Hopf point is at K = 2.5 + 2m/(0.6 - 0.4m).
    for text in ["m = 0.3", "m = 0.5", "Hopf at 3.75", "Hopf at 5"] {
        assert_eq!(lines(&diagrams, text), 1, "{text}");
    }
    let slabs = draw(&scratch, &["--y", "m"]);
    assert_eq!((slabs.panels().len(), lines(&slabs, "bifurcations")), (1, 0));
}

#[test]
fn each_value_of_a_short_list_gets_a_map() {
    let axes = format!("c = [1, 2]; {}; {}", grid("a", 0.5, 2.5, 3), grid("b", 1.0, 2.0, 2));
    let scratch = run(&spec("du/dt = u*(a - c - u)\ndv/dt = v*(b - v)", &axes, "1"));
    let maps = Picture::draw(&scratch, &["--size", "1200x500"]);
    assert_eq!([maps.at(0, 1.5, 1.0), maps.at(1, 1.5, 1.0)], [maps.key("u+v"), maps.key("v")]);
    assert_eq!((lines(&maps, "c = 1"), lines(&maps, "c = 2")), (1, 1));
    assert_eq!(draw(&scratch, &["--color", "u"]).panels().len(), 2);
}

#[test]
fn two_starts_show_their_own_states_on_one_diagram() {
    let diagram = draw(&run(&spec(TWO_STATES, &grid("c", 0.0, 1.0, 5), "[0.1, 10]")), &[]);
    assert_eq!((diagram.panels().len(), lines(&diagram, "not stable")), (1, 1));
    // Just beside the line of the equilibria, which covers the dots' centres.
    let [low, high] = [1.0, 3.5].map(|state| {
        let (x, y) = diagram.place(0, (0.5, state), |x| x);
        diagram.pixel((x, y + 1.6))
    });
    assert!(is_blue(low) && high[0] > high[2] + 50, "{low:?} {high:?}");
    assert_contains(&diagram.words(), "V_initial = 0.1\nV_initial = 10\n");
}

#[test]
fn states_with_the_same_survivors_are_told_apart() {
    let starts = "{ from = 0.25, to = 3.75, points = 8 }";
    let map = draw(&run(&spec(TWO_STATES, &grid("c", 0.0, 1.0, 5), starts)), &[]);
    assert_ne!(map.at(0, 0.5, 1.75), map.at(0, 0.5, 2.25));

    // With a second fate on the map, the colours stay those of the fates.
    let scratch = run(&spec(TWO_STATES, &grid("c", 0.0, 1.0, 5), &starts.replace("0.25", "0")));
    assert_contains(&scratch.ok(&["plot", "out"]).stderr, "--color V");
}

#[test]
fn three_stable_states_are_not_called_bistable() {
    let rivals =
        "u' = u*(1 - u - a*v - a*w)\nv' = v*(1 - v - b*u - b*w)\nw' = w*(1 - w - 9*u - 9*v)";
    let axes = format!("{}; {}", grid("a", 2.0, 3.0, 3), grid("b", 3.5, 4.5, 3));
    let map = draw(&run(&spec(rivals, &axes, "0.5")), &["--color", "survivors"]);
    assert_eq!((lines(&map, "3 stable states"), lines(&map, "bistable")), (1, 0));
}

#[test]
fn a_result_against_an_input_is_a_point_for_each_sample() {
    let axes = format!("{}; {}; q = \"a*b\"", grid("a", 1.0, 3.0, 3), grid("b", 1.0, 3.0, 3));
    let scratch = run(&spec("u' = u*(2*q - u)", &axes, "1"));
    let points = draw(&scratch, &["--x", "q", "--y", "u_final"]);
    for q in [1.0, 2.0, 3.0, 4.0, 6.0, 9.0] {
        assert_eq!(points.at(0, q, 2.0 * q), points.key("u"));
    }
    assert_eq!(points.at(0, 5.0, 10.0), WHITE);
    let by_number = draw(&scratch, &["--x", "q", "--y", "u_final", "--color", "a"]);
    assert_eq!(by_number.at(0, 9.0, 18.0), [0xfd, 0xe7, 0x25]);
}

#[test]
fn curves_that_exceed_their_budget_are_cut_back_with_a_notice() {
    let scratch = run(&quadrants());
    let hurried = ["plot", "out", "-o", "p.svg", "--curve-seconds", "0"];
    assert_contains(&scratch.ok(&hurried).stderr, "curves are left out");
    assert!(!scratch.read("p.svg").contains("transcritical"));
    let diagram = scratch.ok(&[&hurried[..], &["--where", "b=4"]].concat());
    assert_contains(&diagram.stderr, "from fewer values than usual");
}

#[test]
fn the_counts_are_printed_before_the_picture_is_drawn() {
    let scratch = Scratch::with_spec(&format!("title = '捕食者'\n{}", quadrants()));
    let log = File::create(scratch.path("log")).unwrap();
    let mut command = scratch.command(&["run", "s.toml"]);
    assert!(command.stdout(log.try_clone().unwrap()).stderr(log).status().unwrap().success());
    let log = scratch.read("log");
    let places = ["56.25%", "the built-in font lacks `", "plot.png"].map(|text| log.find(text));
    assert!(places[0].is_some() && places.is_sorted(), "{log}");
    assert_eq!(scratch.ok(&["plot", "results/s", "-o", "p.svg", UNHURRIED]).stderr, "");
}

#[test]
fn a_cycle_shows_its_first_crossing_each_way() {
    let scratch = Scratch::with_spec(&spec(ENRICHMENT, "K = 6; m = 0.3", "1"));
    let report = scratch.ok(&["inspect", "s.toml", "--plot", "p.svg"]).stdout;
    assert_eq!(report.matches(" overtakes ").count(), 2, "{report}");
    assert_eq!(scratch.read("p.svg").matches("aria-label=\"t* = ").count(), 2);
    assert!(scratch.ok(&["inspect", "s.toml", "--all"]).stdout.matches(" overtakes ").count() > 4);
}

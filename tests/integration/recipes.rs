//! Runs each recipe of the docs, and checks what the page says of it.

use crate::support::{Scratch, Table};

const PAGE: &str = include_str!("../../docs/recipes.md");

/// A CSV block is saved under the last name in the text before it.
fn run(recipe: &str) -> Table {
    let scratch = Scratch::new();
    let parts: Vec<&str> = recipe.split("```").collect();
    for pair in parts.chunks_exact(2) {
        let (language, block) = pair[1].split_once('\n').unwrap();
        let named = pair[0].split('`').rfind(|word| word.ends_with(".csv"));
        scratch.write(if language == "toml" { "s.toml" } else { named.unwrap() }, block);
    }
    let printed = scratch.ok(&["run", "s.toml", "-o", "out"]).stderr;
    assert!(!printed.contains("unused"), "{printed}");
    scratch.table("out/samples")
}

#[test]
fn each_recipe_gives_what_the_page_says() {
    for recipe in PAGE.split("\n## ").skip(1) {
        let (heading, found) = (recipe.lines().next().unwrap(), run(recipe));
        let column = |name| found.numbers(name).into_iter().flatten().collect::<Vec<_>>();
        let fates: &[&str] = match heading {
            "One function, used twice" => &["equilibrium x+y+z", "periodic x+y+z", "chaotic x+y+z"],
            "Random communities" => {
                let counts = column("n_survivors");
                assert_eq!((counts.len(), &counts[..10]), (20, &[16.0; 10][..]));
                assert!(counts[10..].iter().sum::<f64>() < 150.0, "{counts:?}");
                continue;
            }
            "The number of species as an axis" => {
                assert_eq!(column("n_survivors"), column("S"));
                assert_eq!(column("n_feasible"), [64.0; 6]);
                continue;
            }
            "Essential resources" => &[
                "equilibrium N_diatom+R_nitrogen+R_light",
                "equilibrium N_alga+N_diatom+R_nitrogen+R_light",
                "equilibrium N_alga+R_nitrogen+R_light",
            ],
            "Coefficients from tables" => &["equilibrium n_poa+n_vicia", "equilibrium n_vicia"],
            "Patches on a ring" => &["equilibrium N_1+N_2+N_3+N_4+N_5", "equilibrium extinct"],
            "A delay, as a chain of stages" => &[
                "equilibrium N+past_1+past_2+past_3+past_4",
                "periodic N+past_1+past_2+past_3+past_4",
            ],
            "Two forms of a model in one sweep" => &["equilibrium N+P", "periodic N+P"],
            "A derived column" => {
                assert_eq!(column("R0"), [0.4, 2.0]);
                &["equilibrium S", "equilibrium S+I"]
            }
            "The yield of a harvest" => {
                let yields = column("yield_mean").into_iter().zip([18.75, 25.0, 18.75]);
                assert_eq!(yields.filter(|(found, it)| (found - it).abs() < 1e-7).count(), 3);
                &["equilibrium N"; 3]
            }
            "A closed season" => &["periodic N", "equilibrium extinct"],
            "Harvest above a threshold" => {
                assert!((column("catch_final")[0] - 16.0).abs() < 1e-6);
                &["equilibrium N"]
            }
            "Pulse vaccination" => &["periodic S+R", "periodic S+I+R"],
            "A cut-off for rare species" => &["periodic N+P", "equilibrium extinct"],
            "The size of an outbreak" => {
                assert!((column("C_final")[0] - 0.79).abs() < 0.005);
                &["equilibrium S"]
            }
            "May's curve, without trajectories" => {
                let expected = ["stable", "unstable"].map(|it| vec![Some(it.into()); 10]);
                assert_eq!(found.labels("coexistence"), expected.concat());
                &[""; 20]
            }
            _ => panic!("say here what `{heading}` must give"),
        };
        assert_eq!(found.fates(), fates, "{heading}");
    }
}

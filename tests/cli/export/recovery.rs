//! An exported recovery law gives what the library gives, and says when it acts.

use plantc::Controller;

use super::Exported;
use crate::recovery::{HALF_TURN, QUICK};
use crate::{Desk, assert_near, bundled};

const RECOVERING: u8 = 8;

#[test]
fn the_flag_is_raised_where_the_input_is_not_the_exact_laws_and_does_not_flicker() {
    let desk = Desk::with(bundled("swingup"));
    desk.run(&format!("solve m.plant --out exact.json {QUICK}"));
    desk.solve(&format!("{QUICK} --recover"));
    let exact = Controller::load(desk.path("exact.json")).unwrap();
    let recovering = Controller::load(desk.path("k.json")).unwrap();
    let steps = 200;
    let mut points = Vec::new();
    for theta in [HALF_TURN, 2.0, 1.0, -0.5, -2.5] {
        let line = format!("simulate k.json --from theta={theta} --steps {}", steps - 1);
        points.extend(
            desk.run(&line)
                .exits(0)
                .rows()
                .iter()
                .map(|row| row[2..4].to_vec()),
        );
    }
    let on_orbits = points.len();
    points.extend([vec![1e30, -1e30], vec![f64::NAN, 0.0]]);

    for (single, tolerance) in [(false, 1e-10), (true, 1e-3)] {
        for results in Exported::new(&desk, "k.json", single).run_everywhere(&points) {
            let target = results.target;
            let (rows, wild) = results.rows.split_at(on_orbits);
            let is_recovering: Vec<bool> = rows
                .iter()
                .map(|row| row[3] as u8 & RECOVERING != 0)
                .collect();
            for ((row, x), &is_recovering) in rows.iter().zip(&points).zip(&is_recovering) {
                assert_near(&row[..1], &recovering.control(x).unwrap(), tolerance);
                if !is_recovering {
                    assert_near(&row[..1], &exact.control(x).unwrap(), tolerance);
                }
            }
            for orbit in is_recovering.chunks(steps) {
                assert!(orbit[0] && !orbit[steps - 1], "{target}");
                assert!(
                    orbit.windows(2).filter(|it| it[0] != it[1]).count() <= 3,
                    "{target}"
                );
            }
            assert!(
                wild[0][0].abs() <= 2.0 && wild[0][3] as u8 & RECOVERING != 0,
                "{target}"
            );
            assert_eq!([wild[1][0], wild[1][3]], [0.0, 4.0], "{target}");
        }
    }
}

//! The pole map.

use std::f64::consts::TAU;

use super::Figures;
use crate::design::C64;
use crate::report::chart::{Chart, Path, Style};

impl Figures<'_> {
    /// A zero that sampling makes is on the negative axis. In the s-plane it would dwarf everything else.
    pub fn is_left_off(&self, zero: &C64) -> bool {
        self.controller.model.sample.is_some() && zero.re <= 0.0
    }

    /// Poles as × and zeros as ○, all given in the z-plane. They are drawn in the s-plane if the plant has a period,
    /// since fast sampling crowds them together near z = 1.
    pub fn pole_map(&self, open_loop: &[C64], closed_loop: &[C64], zeros: &[C64]) -> Chart {
        let period = self.controller.model.sample.map(|sample| sample.period);
        let place = |z: &C64| {
            let point = period.map_or(*z, |period| z.ln() / period);
            (point.re, point.im)
        };
        let zeros = zeros.iter().filter(|zero| !self.is_left_off(zero));
        let zeros: Vec<C64> = zeros.copied().collect();
        let [open, closed, zeros] =
            [open_loop, closed_loop, &zeros].map(|it| it.iter().map(place).collect::<Path>());
        let (plane, boundary) = match period {
            Some(_) => ("s", imaginary_axis(&[&open[..], &closed, &zeros].concat())),
            None => ("z", unit_circle()),
        };
        let what = if zeros.is_empty() {
            "Poles"
        } else {
            "Poles and zeros"
        };
        let title = format!("{what} in the {plane}-plane");
        let mut chart = Chart::new(title, "real part", "imaginary part")
            .with("closed loop", Style::Crosses, vec![closed])
            .with("open loop", Style::Crosses, vec![open]);
        if !zeros.is_empty() {
            chart = chart.with("zeros", Style::Circles, vec![zeros]);
        }
        chart.with("edge of stability", Style::Guide, vec![boundary])
    }
}

/// A stretch of the axis that reaches past every point, and has some length even if they are all real.
fn imaginary_axis(points: &[(f64, f64)]) -> Path {
    let reach = points
        .iter()
        .map(|(re, im)| im.abs().max(0.2 * re.abs()))
        .filter(|reach| reach.is_finite())
        .fold(0.0, f64::max);
    vec![(0.0, -1.1 * reach), (0.0, 1.1 * reach)]
}

fn unit_circle() -> Path {
    const SEGMENTS: u32 = 120;
    let angles = (0..=SEGMENTS).map(|index| TAU * f64::from(index) / f64::from(SEGMENTS));
    angles.map(f64::sin_cos).collect()
}

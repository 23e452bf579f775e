//! Tells whether more time would bring the whole box, from what the effort so far has brought.
//!
//! Training gains about as much from each doubling of its effort, so the last doubling foretells the next.

/// No solve is given up before this many seconds of effort.
const LEAST_EFFORT: f64 = 10.0;
/// A residual within this factor of the goal gets half as much again, since a wider network may close the gap.
const NEAR_GOAL: f64 = 10.0;
/// A solve is hopeless only if it would fail with this many seconds too, whatever its own time limit.
const AMPLE_TIME: f64 = 300.0;
/// This fraction of the time limit goes to the whole box. The rest makes the most of a part of it.
pub const TIME_FOR_WHOLE_BOX: f64 = 0.7;
/// The search for the largest part of the box gets this many seconds of effort, or this fraction of the effort so far.
const EFFORT_FOR_PART: f64 = 6.0;
const FRACTION_FOR_PART: f64 = 0.25;

/// The best that training had come to, round by round.
pub struct Pace {
    goal: f64,
    marks: Vec<Mark>,
}

#[derive(Clone, Copy)]
struct Mark {
    effort: f64,
    scale: f64,
    /// On the whole box. It is infinite until the box has grown that far.
    residual: f64,
}

impl Pace {
    pub fn new(goal: f64) -> Self {
        let start = Mark {
            effort: 0.0,
            scale: 0.0,
            residual: f64::INFINITY,
        };
        Self {
            goal,
            marks: vec![start],
        }
    }

    fn latest(&self) -> Mark {
        self.marks[self.marks.len() - 1]
    }

    pub fn record(&mut self, effort: f64, scale: f64, residual: f64) {
        let mut mark = self.latest();
        mark.effort = effort;
        mark.scale = mark.scale.max(scale);
        if scale == 1.0 {
            mark.residual = mark.residual.min(residual);
        }
        self.marks.push(mark);
    }

    /// Whether the goal is out of reach, at this pace, within the time limit.
    pub fn is_hopeless(&self, time_limit: f64) -> bool {
        let now = self.latest();
        let patience = if now.residual < NEAR_GOAL * self.goal {
            1.5
        } else {
            1.0
        };
        if now.effort < patience * LEAST_EFFORT {
            return false;
        }
        let mut earlier = self.marks.iter().rev();
        let Some(half_way) = earlier.find(|mark| mark.effort <= now.effort / 2.0) else {
            return false;
        };
        let most_effort = TIME_FOR_WHOLE_BOX * time_limit.max(AMPLE_TIME);
        let doublings = (most_effort / now.effort).log2();
        if now.scale < 1.0 {
            // One doubling is left for the residual to come down, and each gains less than the last.
            let growth = now.scale - half_way.scale;
            return now.scale + growth * (doublings - 1.0).min(1.5) < 1.0;
        }
        let gain = now.residual / half_way.residual;
        now.residual * gain.powf(doublings) > self.goal
    }
}

/// The effort at which the search for a part of the box ends, if it begins at `effort`. It gets what the whole box left.
pub fn effort_for_part(effort: f64) -> f64 {
    effort.max(LEAST_EFFORT) + EFFORT_FOR_PART.max(FRACTION_FOR_PART * effort)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The effort at which a training that follows `course` is given up.
    fn given_up_at(course: impl Fn(f64) -> [f64; 2]) -> Option<f64> {
        let mut pace = Pace::new(1e-4);
        (1..200).map(f64::from).find(|&effort| {
            let [scale, residual] = course(effort);
            pace.record(effort, scale, residual);
            residual > 1e-4 && pace.is_hopeless(300.0)
        })
    }

    #[test]
    fn a_box_that_has_stopped_growing_is_given_up_soon() {
        let toward_a_singularity = |effort: f64| [0.7 - 0.3 / effort, 0.1];
        assert_eq!(given_up_at(toward_a_singularity), Some(LEAST_EFFORT));
    }

    #[test]
    fn a_residual_that_will_get_there_is_waited_for() {
        assert_eq!(given_up_at(|effort| [1.0, 0.5 / effort.powi(2)]), None);
        assert_eq!(
            given_up_at(|effort| [1.0, 0.5 / effort]),
            Some(LEAST_EFFORT)
        );
    }
}

//! Where a job goes when it has completed a step.

use fluxq_model::queue::Stage;

use super::ids::{SamplerId, StepId};
use crate::choice::Choice;
use crate::variate::Sampler;

/// `None` is the end of the journey.
#[derive(Debug)]
pub(super) enum Routing {
    Fixed(Option<StepId>),
    Random(Box<RandomRouting>),
}

#[derive(Debug)]
pub(super) struct RandomRouting {
    uniforms: SamplerId,
    choice: Choice,
    targets: Vec<Option<StepId>>,
}

impl Routing {
    /// `first` is the step of the class's first stage, and `uniforms` makes a stream if one is needed.
    pub(super) fn new(stage: &Stage, first: StepId, uniforms: impl FnOnce() -> SamplerId) -> Self {
        let onward = stage.next.iter().map(|&(next, chance)| (Some(StepId::new(first.index() + next)), chance));
        let (targets, chances): (Vec<_>, Vec<_>) =
            onward.chain((stage.leave > 0.0).then_some((None, stage.leave))).unzip();
        match targets[..] {
            [only] => Self::Fixed(only),
            _ => Self::Random(Box::new(RandomRouting { uniforms: uniforms(), choice: Choice::new(chances), targets })),
        }
    }

    #[inline(always)]
    pub(super) fn next_step(&self, samplers: &mut [Sampler]) -> Option<StepId> {
        match self {
            Self::Fixed(next) => *next,
            Self::Random(random) => random.targets[random.choice.pick(samplers[random.uniforms.index()].draw())],
        }
    }
}

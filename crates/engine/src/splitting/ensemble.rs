//! Weighted copies of a model, whose weights always sum to 1.

use fluxq_stats::Tally;

use super::{HEIGHTS, PUSHES, Particle};
use crate::streams::{Generator, uniform};
use crate::{Halt, Streams};

/// One copy's step from bin to bin. A bin is a height and a push in one number.
pub(super) struct Step {
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) weight: f64,
    pub(super) seen: Tally,
}

struct Member<P> {
    particle: Box<P>,
    weight: f64,
    bin: usize,
    level: usize,
}

pub(super) struct Ensemble<P> {
    members: Vec<Member<P>>,
    /// Storage for the next generation.
    spare: Vec<Member<P>>,
    seeds: Generator,
    pub(super) events: u64,
}

fn bin_of(particle: &impl Particle) -> usize {
    let (height, push) = particle.place();
    height.min(HEIGHTS - 1) * PUSHES + push.min(PUSHES - 1)
}

impl<P: Particle> Ensemble<P> {
    pub(super) fn new(model: &P, streams: &Streams) -> Self {
        let (mut particle, mut seeds) = (Box::new(model.started(streams)), streams.generator("splitting"));
        // A chain of events is often periodic, and a window of a fixed number of steps would then always cut it at the
        // same phase. A fault in these steps comes again in the next.
        let offset = (60.0 * uniform(&mut seeds)) as u64;
        let events = (0..offset).map_while(|_| particle.step().ok()).map(|(_, events)| events).sum();
        let first = Member { bin: bin_of(&*particle), particle, weight: 1.0, level: 0 };
        Self { members: vec![first], spare: Vec::new(), seeds, events }
    }

    /// Each copy's bin and weight.
    pub(super) fn weights(&self) -> impl Iterator<Item = (usize, f64)> {
        self.members.iter().map(|member| (member.bin, member.weight))
    }

    pub(super) fn mean_place(&self) -> (f64, f64) {
        self.members.iter().fold((0.0, 0.0), |(heights, pushes), member| {
            let (height, push) = member.particle.place();
            (heights + member.weight * height as f64, pushes + member.weight * push as f64)
        })
    }

    pub(super) fn step(&mut self, mut taken: impl FnMut(Step)) -> Result<(), Halt> {
        for member in &mut self.members {
            let (seen, events) = member.particle.step()?;
            let from = std::mem::replace(&mut member.bin, bin_of(&*member.particle));
            taken(Step { from, to: member.bin, weight: member.weight, seen });
            self.events += events.max(1);
        }
        Ok(())
    }

    /// Gives each occupied level about `copies` copies of similar weight. A copy's expected weight does not change.
    pub(super) fn resample(&mut self, level_of: impl Fn(usize) -> usize, copies: usize) {
        self.members.iter_mut().for_each(|member| member.level = level_of(member.bin));
        self.members.sort_by_key(|member| member.level);
        while let Some(level) = self.members.last().map(|member| member.level) {
            let first = self.members.partition_point(|member| member.level < level);
            let weights = || self.members[first..].iter().map(|member| member.weight);
            let (count, share) = (weights().len(), weights().sum::<f64>() / copies as f64);
            // Resampling adds noise of its own, so a level that is even enough is left alone.
            if (2 * count <= 3 * copies && weights().all(|weight| weight <= 1.7 * share)) || !share.is_normal() {
                self.spare.extend(self.members.drain(first..).take(2 * copies));
                continue;
            }
            // Systematic resampling: equally spaced marks along the weights, from a uniform start.
            let mut to_next_mark = uniform(&mut self.seeds);
            for member in self.members.drain(first..) {
                let marks = (member.weight / share - to_next_mark).ceil().max(0.0);
                to_next_mark += marks - member.weight / share;
                for _ in 1..marks as usize {
                    let mut particle = member.particle.clone();
                    self.events += particle.resample_future(&mut self.seeds);
                    self.spare.push(Member { particle, weight: share, ..member });
                }
                if marks > 0.0 {
                    self.spare.push(Member { weight: share, ..member });
                }
            }
        }
        std::mem::swap(&mut self.members, &mut self.spare);
    }
}

//! Importance sampling of one slot in steady state, from a mixture of exponential tilts.
//!
//! A target's tilt lists stretches of time from the present backwards, each as `slots, theta of each class`. It weights
//! a path by exp(sum of theta x work). A sample draws its past under one target, settles the queues on it, and
//! scores the newest slot times the likelihood ratio against the whole mixture. That is unbiased whatever the hints.

use fluxq_model::gps_network::{GpsNetwork, Metric};
use fluxq_model::{Query, Target, TiltHints};
use fluxq_stats::{Measure, Observation};

use super::history::History;
use super::network::Network;
use super::score::{Score, places};
use super::traffic::{SlotDistribution, Sources, Traffic};
use crate::choice::Choice;
use crate::streams::{Generator, uniform};
use crate::{Halt, Horizon, Meter, Outcome, Profile, Replication, Simulator, Streams, Tuning};

/// A tuning run ends when its weights are worth this many equal ones, or fails when it has spent its events.
const EFFECTIVE_SAMPLES: f64 = 150.0;
const TUNING_EVENTS: f64 = 2e7;
const LEAST_TUNING_SAMPLES: u64 = 2_000;
/// Tuning fails if any of its samples needs a longer lead. The run itself allows 64 times as much, so that with
/// coupling times' geometric tail no sample reaches the limit.
const TUNING_LEAD: usize = 1 << 12;
/// The share of the samples that is spread evenly over the targets, in case their costs mislead.
const DEFENSIVE_SHARE: f64 = 0.25;

/// One tilt of the mixture.
struct Component {
    cost: f64,
    /// The slots of all stretches.
    window: usize,
    /// From the newest back, each a number of slots and every class's theta.
    stretches: Vec<(usize, Vec<f64>)>,
    laws: Vec<SlotDistribution>,
    /// The logarithm of E[exp(theta . work)].
    log_mean: f64,
    share: f64,
}

pub(super) struct Mixture {
    profile: Profile,
    network: Network,
    buffered: bool,
    sources: Vec<Sources>,
    score: Score,
    /// By rising window.
    components: Vec<Component>,
    /// log(share) - log_mean of each component.
    offsets: Vec<f64>,
    choice: Choice,
}

/// What a tuning run saw.
struct Trial {
    /// The share of the estimate that each component accounts for.
    credits: Vec<f64>,
    /// The estimate of the probability that the score is not 0.
    probability: f64,
    events_per_sample: f64,
    trusted: bool,
}

impl Mixture {
    /// `None` unless tuning runs show that the weights can be trusted.
    pub(super) fn tuned(query: &Query<GpsNetwork, Metric>, hints: &TiltHints, tuning: Tuning) -> Option<Self> {
        let scale = query.system.scale;
        let least_cost = hints.targets.iter().map(|target| target.cost).reduce(f64::min)?;
        let mut mixture = Self::new(query, hints)?;
        let likelihood = |component: &Component| (scale * (least_cost - component.cost)).exp();
        mixture.reshare(&mixture.components.iter().map(likelihood).collect::<Vec<_>>(), 1.0 - DEFENSIVE_SHARE);
        let first = mixture.tune("shares", tuning)?;
        mixture.reshare(&first.credits, 0.6);
        let check = mixture.tune("check", tuning)?;
        mixture.profile.event_rate = check.events_per_sample;
        // The weights can reach exp(-scale x cost). An estimate far below that might miss rare samples that outweigh
        // all the rest. Without buffers the targets provably cover the event, and a coarse lattice explains a gap.
        let widest_gap: f64 = if mixture.buffered { 1e-7 } else { 1e-10 };
        let covered = check.probability.ln() + scale * least_cost > widest_gap.ln();
        // A common event gains nothing, and weighted shares near 1 have no sound interval.
        (check.trusted && covered && (1e-290..0.3).contains(&check.probability)).then_some(mixture)
    }

    fn new(query: &Query<GpsNetwork, Metric>, hints: &TiltHints) -> Option<Self> {
        let (system, [metric]) = (&query.system, &query.metrics[..]) else { return None };
        let whole = system.layout();
        let layout = whole.upstream_of(&places(metric, &whole));
        let (buffered, classes) = (layout.has_buffers(), layout.classes());
        let sources = Sources::of(system, &layout, buffered);
        let component = |&Target { cost, ref tilt }: &Target| {
            let width = 1 + system.classes.len();
            let usable = tilt.len() % width == 0 && tilt.iter().all(|number| number.is_finite());
            let stretch =
                |numbers: &[f64]| (numbers[0] as usize, classes.iter().map(|class| numbers[1 + class]).collect());
            let stretches: Vec<(usize, Vec<f64>)> = usable.then(|| tilt.chunks(width).map(stretch).collect())?;
            let window = stretches.iter().map(|(slots, _)| slots).sum();
            let law = |(class, sources): (usize, &Sources)| {
                sources.tilted_law(&stretches.iter().map(|(slots, thetas)| (*slots, thetas[class])).collect::<Vec<_>>())
            };
            let laws: Vec<SlotDistribution> = (window > 0).then(|| sources.iter().enumerate().map(law).collect())?;
            let log_mean = laws.iter().map(|law| law.log_mean).sum();
            Some(Component { cost, window, stretches, log_mean, laws, share: 1.0 })
        };
        let mut components = hints.targets.iter().map(component).collect::<Option<Vec<_>>>()?;
        components.sort_by_key(|component| component.window);
        let score = Score::new(metric, system, &layout);
        let profile = Profile {
            method: "importance_sampling",
            horizon: Horizon::Independent,
            slotted: true,
            ..Profile::plain(vec![score.measure()], 1.0, 0.0)
        };
        let (network, offsets, choice) = (Network::empty(&layout, system.scale), Vec::new(), Choice::new([]));
        let possible = score.measure() != Measure::None && sources.iter().any(Sources::is_random);
        possible.then_some(Self { profile, network, buffered, sources, score, components, offsets, choice })
    }

    /// Moves this `part` of the samples to the components in proportion to `weights`.
    fn reshare(&mut self, weights: &[f64], part: f64) {
        let old_total: f64 = self.components.iter().map(|component| component.share).sum();
        let new_total: f64 = weights.iter().sum();
        for (component, weight) in self.components.iter_mut().zip(weights) {
            component.share = (1.0 - part) * component.share / old_total + part * weight / new_total;
        }
        self.offsets = self.components.iter().map(|component| component.share.ln() - component.log_mean).collect();
        self.choice = Choice::new(self.components.iter().map(|component| component.share));
    }

    /// `None` if the event was not seen, or the queues are slow to forget their start.
    fn tune(&self, purpose: &str, tuning: Tuning) -> Option<Trial> {
        let mut run = self.run(&tuning.streams.named(purpose));
        let mut credits = vec![0.0; self.components.len()];
        let (mut samples, mut hits, mut total, mut norm) = (0, 0.0, 0.0, 0.0f64);
        let trusted = |total: f64, norm: f64| total > norm * EFFECTIVE_SAMPLES.sqrt();
        // A run that is on course to be trusted may take up to four times as long.
        let allowed = |total: f64, norm: f64| {
            let progress = if total > 0.0 { (total / norm).powi(2) / EFFECTIVE_SAMPLES } else { 0.0 };
            (TUNING_EVENTS * (4.0 * progress).clamp(1.0, 4.0)).min(0.45 * tuning.budget as f64)
        };
        while (samples < LEAST_TUNING_SAMPLES || !trusted(total, norm)) && (run.events() as f64) < allowed(total, norm)
        {
            let before = run.events();
            let (score, settled) = run.sample(TUNING_LEAD);
            samples += 1;
            if !settled {
                return None;
            }
            if score > 0.0 {
                let ratio = run.likelihood_ratio();
                (hits, total, norm) = (hits + ratio, total + score * ratio, norm.hypot(score * ratio));
                credits.iter_mut().zip(&run.parts).for_each(|(credit, part)| *credit += score * ratio * part);
            }
            tuning.meter.charge(run.events() - before).ok()?;
        }
        let (probability, events_per_sample) = (hits / samples as f64, run.events() as f64 / samples as f64);
        (total > 0.0).then_some(Trial { credits, probability, events_per_sample, trusted: trusted(total, norm) })
    }

    fn run(&self, streams: &Streams) -> MixtureRun<'_> {
        MixtureRun {
            mixture: self,
            history: History::new(Traffic::new(&self.sources, streams), &self.network),
            generator: streams.generator("component"),
            work: vec![0.0; self.sources.len() * (1 + self.components[self.components.len() - 1].window)],
            parts: vec![0.0; self.components.len()],
            chosen: 0,
            ratios: 0,
            total: 0.0,
            samples: 0,
        }
    }
}

impl Simulator for Mixture {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        Box::new(self.run(streams))
    }
}

struct MixtureRun<'a> {
    mixture: &'a Mixture,
    history: History<'a>,
    generator: Generator,
    /// Each class's work in the newest 0, 1, 2, ... slots.
    work: Vec<f64>,
    /// Each component's part of the mixture's density at the last weighted sample.
    parts: Vec<f64>,
    chosen: usize,
    /// The likelihood ratios computed.
    ratios: u64,
    total: f64,
    samples: u64,
}

impl MixtureRun<'_> {
    /// The score of a new sample, and whether its queues reached their steady state.
    fn sample(&mut self, longest_lead: usize) -> (f64, bool) {
        let mixture = self.mixture;
        self.chosen = mixture.choice.pick(uniform(&mut self.generator));
        let Component { laws, window, .. } = &mixture.components[self.chosen];
        self.history.redraw(laws, *window);
        let longest_lead = longest_lead.min(self.history.longest_lead());
        let settled = !mixture.buffered || self.history.settle(laws, *window, usize::MAX, longest_lead);
        (0..*window).rev().for_each(|age| _ = self.history.step(age));
        (mixture.score.of(&self.history.network), settled)
    }

    /// The last sample's density under the sources' own distribution, over that under the mixture.
    fn likelihood_ratio(&mut self) -> f64 {
        let Mixture { components, offsets, .. } = self.mixture;
        self.history.reach_back(&components[self.chosen].laws, components[components.len() - 1].window);
        self.ratios += 1;
        let classes = self.mixture.sources.len();
        for index in 0..self.work.len() - classes {
            self.work[index + classes] = self.work[index] + self.history.arrivals(index / classes)[index % classes];
        }
        let mut largest = f64::NEG_INFINITY;
        for ((component, offset), part) in components.iter().zip(offsets).zip(&mut self.parts) {
            let mut newer = &self.work[..];
            *part = *offset;
            for (slots, thetas) in &component.stretches {
                let older = &newer[slots * classes..];
                *part +=
                    thetas.iter().zip(older).zip(newer).map(|((theta, to), from)| theta * (to - from)).sum::<f64>();
                newer = older;
            }
            largest = largest.max(*part);
        }
        self.parts.iter_mut().for_each(|part| *part = (*part - largest).exp());
        let sum: f64 = self.parts.iter().sum();
        self.parts.iter_mut().for_each(|part| *part /= sum);
        (-largest).exp() / sum
    }

    /// A component's density and a class's tilted draw each count as much as a slot at one hop.
    fn events(&self) -> u64 {
        let Mixture { network, components, sources, .. } = self.mixture;
        self.history.slots * (network.queues.len() + sources.len()) as u64 + self.ratios * components.len() as u64
    }
}

impl Replication for MixtureRun<'_> {
    fn advance(&mut self, span: f64, meter: &Meter) -> Result<(), Halt> {
        for _ in 0..span as u64 {
            let before = self.events();
            let (score, _) = self.sample(64 * TUNING_LEAD);
            if score > 0.0 {
                self.total += score * self.likelihood_ratio();
            }
            self.samples += 1;
            meter.charge(self.events() - before)?;
        }
        Ok(())
    }

    fn take(&mut self) -> Outcome {
        let Mixture { score, sources, .. } = self.mixture;
        let per_sample = match *score {
            Score::LossFraction { source, .. } => sources[source].count as f64 * sources[source].mean(),
            _ => 1.0,
        };
        let observations = vec![Observation::ratio(self.total, self.samples as f64 * per_sample)];
        let events = self.events();
        (self.total, self.samples, self.ratios, self.history.slots) = (0.0, 0, 0, 0);
        Outcome { observations, events }
    }

    fn probes(&self) -> Vec<f64> {
        Vec::new()
    }
}

//! Reasons to doubt a simulation, each with the setting that removes it.

use fluxq_engine::{DrawnLaw, Horizon};
use fluxq_model::{Distribution, Method, shown};
use fluxq_stats::{Estimate, Evidence, Measure};

use crate::result::Stop;
use crate::series::Series;
use crate::simulation::Simulation;

#[derive(Debug)]
pub(crate) struct Cautions {
    pub(crate) warnings: Vec<String>,
    /// By metric: it may be biased by more than its interval shows, so it can neither confirm nor refute theory.
    pub(crate) unreliable: Vec<bool>,
}

/// Examines a finished simulation. `estimates` and `names` have one entry for each metric.
pub(crate) fn examine(simulation: &Simulation, estimates: &[Option<Estimate>], names: &[String]) -> Cautions {
    let mut cautions = Cautions { warnings: Vec::new(), unreliable: vec![false; names.len()] };
    if simulation.plain.replications > 0 {
        cautions.check_window(simulation);
    }
    if simulation.plain.replications > 0 && simulation.plain.profile().random {
        cautions.check_second_moments(simulation, estimates, names);
        let finest = estimates.iter().flatten().map(Estimate::relative_half_width).fold(1.0, f64::min);
        simulation.plain.profile().laws.iter().for_each(|law| cautions.check_tail(law, &simulation.plain, finest));
    }
    cautions.check_evidence(simulation, estimates, names);
    cautions
}

impl Cautions {
    fn check_window(&mut self, simulation: &Simulation) {
        let (Series { timing, window, replications, .. }, settings) = (&simulation.plain, simulation.settings);
        let random = simulation.plain.profile().random;
        if *replications == 1 && random {
            self.warnings.push("one replication gives no interval: raise --replications".into());
        }
        if !random && settings.replications.is_some_and(|asked| asked > 1) {
            self.warnings.push("nothing is random, so one replication was run: the others would be the same".into());
        }
        let about = |span: f64| shown(format!("{span:.1e}").parse().unwrap_or(span));
        // Where the user has chosen the window, the verdict stays a plain test of it.
        for (metric, unreliable) in self.unreliable.iter_mut().enumerate() {
            let (series, _) = simulation.source(metric);
            let chosen_by_user = settings.warmup.is_some() && std::ptr::eq(series, &simulation.plain);
            *unreliable =
                !chosen_by_user && (!series.timing.settled || series.window.warmup < 0.4 * series.timing.warmup);
        }
        // An estimator's window of a few correlation times is mostly edges.
        for (metric, series) in
            simulation.rare.iter().filter(|(_, series)| series.profile().horizon == Horizon::SteadyState)
        {
            self.unreliable[*metric] |= series.window.length < 5.0 * series.timing.correlation;
        }
        if self.unreliable.contains(&true) {
            let remedy = if settings.is_fixed() { "set --warmup and a longer --length" } else { "raise --max-events" };
            self.warnings.push(format!(
                "the run is too short for this model, which had not settled when the budget ran out; \
                 it may be slow or unstable, and the estimates may be biased: {remedy}"
            ));
            return;
        }
        if simulation.plain.profile().horizon != Horizon::SteadyState || (!random && settings.warmup.is_some()) {
            return;
        }
        // What is left of the start is spread over the length, and matters if it is not far below the standard error.
        let left_over = (timing.warmup / 3.0 - window.warmup).max(0.0);
        let noise = (timing.correlation * window.length / *replications as f64).sqrt();
        if settings.warmup.is_some() && left_over > 0.2 * noise {
            let roughly = if timing.settled { "about" } else { "an unknown time, far more than" };
            let (used, needed) = (shown(window.warmup), about(timing.warmup));
            self.warnings.push(format!(
                "the warm-up of {used} is too short for this model, which needs {roughly} {needed}: \
                 raise --warmup, or leave it out to have it detected"
            ));
        }
        if random && window.length * (*replications as f64) < 200.0 * timing.correlation {
            let flag = if settings.length.is_some() { "--length" } else { "--max-events" };
            self.warnings.push(format!(
                "the run is too short for this model, whose state stays correlated for about {}, \
                 so the intervals may be too narrow: raise {flag}",
                about(timing.correlation)
            ));
        }
    }

    /// With an infinite variance, what one replication misses is a bias that more replications do not remove.
    fn check_tail(&mut self, drawn: &DrawnLaw, series: &Series, finest_precision: f64) {
        let DrawnLaw { key, law, rate } = drawn;
        if series.profile().horizon != Horizon::SteadyState {
            return;
        }
        let wild = law.second_moment().is_infinite();
        let draws =
            rate * (series.window.warmup + series.window.length) * if wild { 1.0 } else { series.replications as f64 };
        let unseen = law.unseen_share_of_mean(draws);
        // A wide interval excuses only so much: the unseen tail is often what made it wide.
        if unseen <= (finest_precision / 2.0).clamp(1e-3, 0.05) {
            return;
        }
        self.unreliable.fill(true);
        let fault = if wild { "an infinite variance" } else { "a very long tail" };
        let remedy = match law {
            Distribution::Pareto { fold_above: Some(_), .. } => "lower `fold_above`, or raise --length",
            Distribution::Pareto { maximum: Some(_), .. } => "lower `maximum`, or raise --length",
            Distribution::Pareto { .. } => "set `fold_above`, which keeps the mean, and compare two values of it",
            _ => "raise --length or --max-events",
        };
        self.warnings.push(format!(
            "`{key}` has {fault}, and the run has not seen its mean: about {:.1}% of it comes from values too rare \
             to have been drawn, so the intervals may miss the truth: {remedy}",
            100.0 * unseen
        ));
    }

    /// The same for the means that grow with the square of a size, whose tail is longer still.
    fn check_second_moments(&mut self, simulation: &Simulation, estimates: &[Option<Estimate>], names: &[String]) {
        let Series { window, replications, .. } = &simulation.plain;
        let profile = simulation.plain.profile();
        for DrawnLaw { key, law, rate } in profile.laws.iter().filter(|drawn| drawn.key.contains("size")) {
            let &Distribution::Pareto { shape, minimum, maximum, fold_above } = law else { continue };
            // The values beyond the largest of n draws hold n^(2 / shape - 1) of E[X^2].
            let draws = (rate * window.length * *replications as f64).max(1.0);
            let all_seen = maximum.or(fold_above).is_some_and(|top| minimum * draws.powf(1.0 / shape) >= top);
            let unseen = if all_seen { 0.0 } else { draws.powf(2.0 / shape - 1.0).min(1.0) };
            let biased = |metric: &&usize| {
                estimates[**metric].is_some_and(|found| unseen > found.relative_half_width().min(1.0) / 4.0)
            };
            for &metric in profile.second_order.iter().filter(biased) {
                self.unreliable[metric] = true;
                let fault = if law.second_moment().is_infinite() {
                    "which is infinite, and so is this mean"
                } else {
                    "which the run has not seen"
                };
                self.warnings.push(format!(
                    "{}: it grows with the second moment of `{key}`, {fault}: set or lower `fold_above`, or ask for a quantile",
                    names[metric]
                ));
            }
        }
    }

    fn check_evidence(&mut self, simulation: &Simulation, estimates: &[Option<Estimate>], names: &[String]) {
        let settings = simulation.settings;
        let imprecise = simulation.imprecise();
        let more = if settings.is_fixed() { "--length" } else { "--max-events" };
        let could_switch = settings.method == Method::Plain || (settings.method == Method::Auto && settings.is_fixed());
        let or_rare = if could_switch { ", or try --method rare" } else { "" };
        let own_estimator = |metric: usize| simulation.rare.iter().any(|(rare, _)| *rare == metric);
        let has = |metric: usize, evidence| estimates[metric].is_some_and(|found| found.evidence == evidence);
        let mut warn = |holds: &dyn Fn(usize) -> bool, text: String| {
            let concerned: Vec<&str> =
                (0..names.len()).filter(|&metric| holds(metric)).map(|metric| names[metric].as_str()).collect();
            if !concerned.is_empty() {
                let rest =
                    concerned.len().checked_sub(6).filter(|rest| *rest > 0).map(|rest| format!(" and {rest} more"));
                self.warnings.push(format!(
                    "{}{}: {text}",
                    concerned[..concerned.len().min(6)].join(", "),
                    rest.unwrap_or_default()
                ));
            }
        };
        let measured = |metric: usize| simulation.plain.samples[metric].measure() != Measure::None;
        warn(
            &|metric| measured(metric) && estimates[metric].is_none(),
            "no estimate, since nothing occurred to average over".into(),
        );
        warn(
            &|metric| has(metric, Evidence::NeverSeen) && imprecise.contains(&metric),
            format!("never seen, so there is only an upper bound: raise {more}{or_rare}"),
        );
        warn(
            &|metric| has(metric, Evidence::Few) && own_estimator(metric),
            format!(
                "the weights have degenerated: a few samples carry the estimate, and the interval may be too narrow: raise {more}"
            ),
        );
        warn(
            &|metric| settings.method == Method::Rare && measured(metric) && !own_estimator(metric),
            "no rare-event estimator applies within the budget, so plain simulation was used".into(),
        );
        if simulation.stop() == Stop::MaxEvents {
            warn(
                &|metric| {
                    imprecise.contains(&metric) && estimates[metric].is_some() && !has(metric, Evidence::NeverSeen)
                },
                format!(
                    "max_events was spent before a precision of {} was reached: raise --max-events",
                    shown(settings.precision())
                ),
            );
        }
    }
}

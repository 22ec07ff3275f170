//! MAP/PH/c and MAP/PH/c/K as a quasi-birth-death process (Neuts; Latouche and Ramaswami, on matrix-analytic methods).
//!
//! The level is the number of jobs. The phase is that of the arrivals, and the number of servers in each phase of
//! service.

mod arrivals;
mod distribution;
mod followed;
mod geometric;
mod levels;
mod servers;

use fluxq_linalg::{Matrix, row_times};

use self::arrivals::ArrivalProcess;
pub(super) use self::distribution::Phases;
pub(super) use self::followed::{Ahead, BusyServers, Chain, Followed, Seen};
pub(super) use self::geometric::Powers;
use self::levels::Levels;
use self::servers::Servers;
use super::line::{Line, sizes, sizes_are_alike};
use super::numerics::Accuracy;
use super::{Method, Solved, metrics};
use crate::budget::{Budget, assume_fits_in_memory};
use crate::queue::setting::{Found, Setting, assume};

pub(super) const METHOD: Method = Method {
    name: "quasi_birth_death",
    is_meant_for: |setting| Line::describes(setting) && setting.nobody_reneges,
    covers: metrics::all,
    solve: |setting, budget| QuasiBirthDeath::solve(setting, budget),
};

struct QuasiBirthDeath<'a> {
    setting: &'a Setting<'a>,
    speed: f64,
    arrivals: ArrivalProcess,
    servers: Servers,
    levels: Levels,
    budget: &'a Budget<'a>,
}

impl<'a> QuasiBirthDeath<'a> {
    fn solve(setting: &'a Setting<'a>, budget: &'a Budget<'a>) -> Solved<'a> {
        let line = Line::of_patient_jobs(setting)?;
        // A size can be drawn when service starts only if the class of a job in line is independent of all else.
        let (mut laws, alike) = (sizes(setting, None), sizes_are_alike(setting));
        assume(alike || setting.poisson_rate().is_ok(), "needs Poisson classes, or one distribution of sizes")?;
        laws.truncate(if alike { 1 } else { laws.len() });
        let phases = laws.iter().map(|(_, law)| Phases::count(law)).sum::<Found>();
        let phases = phases.map_err(|cause| format!("needs phase-type sizes, and one {cause}"))?;
        Levels::pay(ArrivalProcess::count(setting)?, phases, line, budget)?;
        let arrivals = ArrivalProcess::of(setting);
        let servers = Servers::of(&Phases::of(&laws, line.speed), line.servers as usize);
        let levels = Levels::solve(&arrivals, &servers, line.room, budget)?;
        Ok(Box::new(Followed::new(Self { setting, speed: line.speed, arrivals, servers, levels, budget }, budget)))
    }
}

impl Chain for QuasiBirthDeath<'_> {
    fn accuracy(&self) -> Accuracy {
        // Rounding adds up over the levels that the process ranges over, and over the phases of each.
        let (listed, phases) = (self.levels.listed.len() as f64, self.levels.last().len() as f64);
        let rounding = 4e-16 * (4.0 + phases.sqrt());
        let spread = self.levels.powers.as_ref().map_or(0.0, Powers::spread);
        Accuracy { of_decay: rounding * spread, ..Accuracy::relative(rounding * (listed + spread)) }
    }

    fn counts(&self, last: usize) -> Found<Vec<f64>> {
        let mut counts: Vec<f64> = self.levels.listed.iter().map(|level| level.iter().sum()).collect();
        if let Some(powers) = &self.levels.powers {
            let mut level = self.levels.last().to_vec();
            let more = (last as f64).min(1400.0 * powers.spread());
            self.budget.pay(more * (100 + level.len().pow(2)) as f64, || format!("{more:.0} levels"))?;
            assume_fits_in_memory(more)?;
            while counts.len() <= last && level.iter().sum::<f64>() > 1e-280 {
                level = row_times(&level, powers.ratio());
                counts.push(level.iter().sum());
            }
        }
        Ok(counts)
    }

    fn seen_by(&self, class: Option<usize>) -> Seen<'_> {
        // An arrival sees each phase in proportion to its class's rate there.
        let shares: Vec<f64> = self.arrivals.rates(class).iter().map(|rate| rate / self.setting.rate(class)).collect();
        let of_servers = |level: &[f64], state: usize| -> f64 {
            level[state..].iter().step_by(level.len() / shares.len()).zip(&shares).map(|(a, b)| a * b).sum()
        };
        let whole = |level: &[f64]| (0..level.len() / shares.len()).map(|state| of_servers(level, state)).sum::<f64>();
        let (free, full) = self.levels.listed.split_at(self.servers.count());
        let (at_once, states) = (free.iter().map(|level| whole(level)).sum(), full[0].len() / shares.len());
        if let Some(powers) = &self.levels.powers {
            let view =
                Matrix::from_fn(full[0].len(), states, |i, j| if i % states == j { shares[i / states] } else { 0.0 });
            return Seen { at_once, blocked: 0.0, ahead: Ahead::Geometric { first: &full[0], powers, view } };
        }
        let places = |state: usize| full[..full.len() - 1].iter().map(|level| of_servers(level, state)).collect();
        Seen { at_once, blocked: whole(self.levels.last()), ahead: Ahead::Listed((0..states).map(places).collect()) }
    }

    fn busy_servers(&self) -> BusyServers {
        self.servers.all_busy()
    }

    fn service(&self, class: Option<usize>) -> Phases {
        let laws = sizes(self.setting, class);
        Phases::of(if sizes_are_alike(self.setting) { &laws[..1] } else { &laws }, self.speed)
    }
}

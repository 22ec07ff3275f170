//! What happens to very large jobs (Boyer et al., sections III and IV). Such a job stays so long that it gets the rate
//! gamma of a permanent one, and it completes if theta x gamma > 1.

use fluxq_model::Distribution;
use fluxq_model::queue::Class;

use super::birth_death::least_whole;
use super::count::{Chain, Reneging};
use super::setting::{Found, Setting, assume, reaches};

/// Counts up to this are exact in a float.
const LARGEST_COUNT: f64 = 1e15;

/// The approximating chain, in which the large jobs are the only permanent ones.
struct Impatient<'a> {
    chain: Chain<'a>,
    theta: f64,
}

impl<'a> Impatient<'a> {
    fn of(setting: &Setting<'a>) -> Found<Self> {
        let chain = Chain::approximating(setting)?;
        assume(chain.permanent == 0.0, "the large job is itself the permanent one, so needs `permanent = 0`")?;
        let Reneging::Proportional { theta } = chain.reneging else {
            unreachable!("the chain is the approximating one")
        };
        Ok(Self { chain, theta })
    }

    /// theta x gamma for each of `large` jobs, with `max_jobs` places in all.
    fn margin(&self, large: f64, max_jobs: f64) -> Found {
        Ok(self.theta * Chain { permanent: large, room: max_jobs - large, ..self.chain }.solve()?.permanent_rate())
    }

    /// N0, which is floor(theta) for one server of speed 1.
    fn safe_max_jobs(&self) -> f64 {
        let (alone, most) = (self.theta * self.chain.speed, self.theta * self.chain.speed * self.chain.servers);
        match () {
            () if !reaches(alone, 1.0) => 0.0,
            () if reaches(most, most.ceil()) => most.ceil(),
            () => most.floor(),
        }
    }

    /// l* = the least l with theta x gamma(l + 1 large jobs) < 1. Infinite if no crowd is slow enough.
    fn critical_large_jobs(&self) -> Found {
        let (max_jobs, safe) = (self.chain.room, self.safe_max_jobs());
        if max_jobs <= safe {
            return Ok(f64::INFINITY);
        }
        search(safe, |others| Ok(!reaches(self.margin(others + 1.0, max_jobs)?, 1.0)))
    }
}

/// [`least_whole`] for a test that may decline.
fn search(most: f64, holds: impl Fn(f64) -> Found<bool>) -> Found {
    let mut failure = None;
    let least = least_whole(most.min(LARGEST_COUNT), |count| {
        failure.is_some() || holds(count).map_err(|reason| failure = Some(reason)).unwrap_or(true)
    });
    failure.map_or_else(|| least.ok_or_else(|| "the answer is above 1e15".into()), Err)
}

pub(super) fn safe_max_jobs(setting: &Setting) -> Found {
    Ok(Impatient::of(setting)?.safe_max_jobs())
}

/// N1 = sup { N : theta x gamma(N) > 1 }, and at least N0. Gamma falls strictly to its limit as N grows.
pub(super) fn fair_max_jobs(setting: &Setting) -> Found {
    let model = Impatient::of(setting)?;
    if reaches(model.margin(1.0, f64::INFINITY)?, 1.0) {
        return Ok(f64::INFINITY);
    }
    let safe = model.safe_max_jobs();
    Ok(safe + search(f64::INFINITY, |more| Ok(reaches(1.0, model.margin(1.0, safe + more + 1.0)?)))?)
}

pub(super) fn critical_large_jobs(setting: &Setting) -> Found {
    Impatient::of(setting)?.critical_large_jobs()
}

/// Proposition 4 gives the order x^(-l* (nu - 1)) for Pareto sizes of shape nu. Here x is in units of the minimum.
pub(super) fn large_job_reneging(setting: &Setting, size: f64) -> Found {
    let critical = critical_large_jobs(setting)?;
    let laws = setting.classes.iter().map(|class| power_tail(class, size)).collect::<Found<Vec<_>>>()?;
    let (shape, minimum) = laws[0];
    assume(laws.iter().all(|law| *law == laws[0]), "needs one Pareto distribution for all classes")?;
    assume(size > minimum, "needs a size well above the Pareto minimum")?;
    Ok((size / minimum).powf(-critical * (shape - 1.0)))
}

/// The rate gamma of one more job that never leaves.
pub(super) fn reduced_rate(setting: &Setting) -> Found {
    setting.assume_plain_sharing()?;
    let chain = if setting.nobody_reneges { Chain::insensitive(setting) } else { Chain::approximating(setting) }?;
    assume(chain.room >= 1.0, "no job is admitted")?;
    setting.classes.iter().try_for_each(|class| power_tail(class, 0.0).map(drop))?;
    Ok(Chain { permanent: chain.permanent + 1.0, room: chain.room - 1.0, ..chain }.solve()?.permanent_rate())
}

/// Relation (7): P(V > t) ~ P(B > gamma t).
pub(super) fn reduced_rate_tail(setting: &Setting, class: Option<usize>, work: f64) -> Found {
    let tail = |class: usize| {
        power_tail(setting.classes[class], work).map(|(shape, minimum)| (minimum / work).powf(shape).min(1.0))
    };
    let weighted = |class: usize| Ok(tail(class)? * setting.rate(Some(class)));
    class.map_or_else(|| Ok((0..setting.classes.len()).map(weighted).sum::<Found>()? / setting.rate(None)), tail)
}

/// The shape and minimum of a class's sizes, if their tail is a power as far as `size`.
fn power_tail(class: &Class, size: f64) -> Found<(f64, f64)> {
    match *class.size() {
        Distribution::Pareto { shape, minimum, maximum: None, fold_above } if shape > 1.0 => {
            assume(fold_above.is_none_or(|fold| size <= fold), "the size that matters here is above `fold_above`")?;
            Ok((shape, minimum))
        }
        _ => Err("needs Pareto sizes with a shape above 1 and no `maximum`".into()),
    }
}

//! The acceptance region (IV.17): the mixes of sources in which every class's loss exponent is above its target.

use super::branch::{BUDGET, Least, Search};
use super::exponent::{FICTIONAL, LARGE_DEVIATIONS, Theory, UNDECIDED};
use crate::search::bisect;
use crate::{Answer, Kind};

impl Theory<'_> {
    fn targets(&self) -> impl Iterator<Item = (usize, f64)> {
        self.network.classes.values().enumerate().filter_map(|(index, class)| Some((index, class.target_exponent?)))
    }

    /// By Corollary 4.1 the fictional network's region lies within the true one, and with one target they are equal.
    fn has_one_target(&self) -> bool {
        let first = self.network.class(0).target_exponent;
        self.network.classes.values().all(|class| class.target_exponent == first)
    }

    fn accepts_fictional(&self) -> Result<bool, String> {
        for (class, target) in self.targets() {
            if self.fictional(&self.along_route(class))? <= target {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// With a `thinned` class, whether the mix is accepted with every smaller number of its sources too.
    fn accepts(&self, thinned: Option<usize>, budget: u64) -> Result<bool, String> {
        let mut undecided = false;
        for (class, target) in self.targets() {
            let search = |places: Vec<_>| {
                let mut event = self.event(&places);
                event.thinned = event.flows.layout.classes().into_iter().position(|class| Some(class) == thinned);
                Search::new(event)
            };
            let mut searches = self.along_route(class).into_iter().map(search).collect::<Result<Vec<_>, _>>()?;
            match Least::of(&mut searches, target, budget) {
                least if least.cost() > target => {}
                Least::Bounded(_) => undecided = true,
                _ => return Ok(false),
            }
        }
        if undecided { Err(UNDECIDED.into()) } else { Ok(true) }
    }

    pub(super) fn accepted(&self) -> Answer {
        let fictional = self.accepts_fictional();
        let settled = fictional == Ok(true) || (fictional.is_ok() && self.has_one_target());
        let truth = if settled { fictional.clone() } else { self.accepts(None, BUDGET) };
        let mut answer = Answer::default();
        answer.add(LARGE_DEVIATIONS, Kind::Exact, truth.map(f64::from));
        answer.add(FICTIONAL, Kind::LowerBound, fictional.map(f64::from));
        answer
    }

    /// The first number of a class's sources that is not accepted. More cross traffic can raise an exponent, so the
    /// region need not be monotone; but "accepted with this many and with all fewer" is, and can be bisected.
    pub(super) fn max_sources(&self, class: usize) -> Answer {
        let fictional = self.boundary(class, 0.0, Theory::accepts_fictional);
        let mut undecided = false;
        let truth = match fictional {
            _ if self.has_one_target() => fictional.clone(),
            Ok(f64::INFINITY) => fictional.clone(),
            _ => self.boundary(class, fictional.clone().unwrap_or(0.0), |mix| {
                let accepted = mix.accepts(Some(class), BUDGET / 20);
                undecided |= accepted.is_err();
                if mix.laws[class].sources == 0.0 { accepted } else { Ok(accepted == Ok(true)) }
            }),
        };
        let mut answer = Answer::default();
        if let Some(value) = answer.add(LARGE_DEVIATIONS, if undecided { Kind::LowerBound } else { Kind::Exact }, truth)
        {
            value.note = undecided.then(|| UNDECIDED.into());
        }
        answer.add(FICTIONAL, Kind::LowerBound, fictional);
        answer
    }

    /// Where `accepts` turns false, given that it holds between 0 and `known`.
    fn boundary(
        &self,
        class: usize,
        known: f64,
        mut accepts: impl FnMut(&Self) -> Result<bool, String>,
    ) -> Result<f64, String> {
        let mut mix = self.clone();
        let mut accepts = |sources: f64| {
            mix.laws[class].sources = sources;
            accepts(&mix)
        };
        if known == 0.0 && !accepts(0.0)? {
            return Err("a target is missed even without this class".into());
        }
        // Once the class's mean alone overloads every node, more of it changes nothing.
        let capacity = self.layout.servers.iter().map(|server| server.capacity).fold(0.0, f64::max);
        let saturating = 1.01 * capacity / self.laws[class].mean_of_one();
        if saturating.is_infinite() || accepts(saturating)? {
            return Ok(f64::INFINITY);
        }
        // Exponents have ten digits or so, and each try is a search: the last bits are not worth finding.
        let (mut low, mut high) = (known, saturating);
        if known > 0.0 && !accepts(known * (1.0 + 1e-10))? {
            return Ok(known);
        }
        bisect(low, high, |sources| {
            let rejected = high - low < 1e-11 * low + 1e-18 * saturating || accepts(sources) != Ok(true);
            *(if rejected { &mut high } else { &mut low }) = sources;
            rejected
        });
        Ok(low)
    }
}

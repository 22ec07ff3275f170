//! How a dispatcher picks among its candidates, whatever it asks them.

use fluxq_model::queue::Policy;

use super::least_tree::LeastTree;
use crate::variate::Sampler;
use crate::vector_math::{greatest, least};

/// What a candidate is judged by. The least is picked, and others within the `tolerance` tie with it.
pub(in crate::queue) struct Key {
    pub(in crate::queue) value: f64,
    pub(in crate::queue) tolerance: f64,
}

#[derive(Debug, Clone)]
pub(in crate::queue) struct Picker {
    candidates: usize,
    rule: Rule,
    /// Of the candidates that are being looked at.
    keys: Vec<f64>,
}

#[derive(Debug, Clone)]
enum Rule {
    AtRandom,
    NextInTurn(usize),
    LeastOfAll,
    /// The candidates in some order. A partial shuffle brings a sample to the front (Fisher and Yates).
    LeastOfSample {
        deck: Vec<u32>,
        sample: usize,
    },
    LeastInTree(LeastTree),
}

impl Picker {
    pub(in crate::queue) fn new(policy: Policy, sample: Option<usize>, candidates: usize) -> Self {
        let rule = match (policy, sample) {
            (Policy::RoundRobin, _) => Rule::NextInTurn(0),
            (_, Some(sample)) => Rule::LeastOfSample { deck: (0..candidates as u32).collect(), sample },
            (Policy::Random, _) => Rule::AtRandom,
            _ => Rule::LeastOfAll,
        };
        Self { candidates, rule, keys: Vec::new() }
    }

    /// From now on it asks for no keys, and is told of each change.
    pub(in crate::queue) fn keep_in_order(&mut self, keys: impl ExactSizeIterator<Item = f64>) {
        self.rule = Rule::LeastInTree(LeastTree::new(keys));
    }

    #[inline]
    pub(in crate::queue) fn note(&mut self, candidate: usize, key: impl FnOnce() -> f64) {
        if let Rule::LeastInTree(tree) = &mut self.rule {
            tree.set(candidate, key());
        }
    }

    #[inline(always)]
    pub(in crate::queue) fn pick(&mut self, uniforms: &mut Sampler, mut key_of: impl FnMut(usize) -> Key) -> usize {
        let (count, mut widest) = (self.candidates, 0.0);
        let mut value_of = |candidate: usize| {
            let Key { value, tolerance } = key_of(candidate);
            widest = greatest(widest, tolerance);
            value
        };
        self.keys.clear();
        match &mut self.rule {
            Rule::AtRandom => (uniforms.draw() * count as f64) as usize,
            Rule::NextInTurn(next) => std::mem::replace(next, if *next + 1 < count { *next + 1 } else { 0 }),
            Rule::LeastInTree(tree) => tree.pick(uniforms.draw()),
            Rule::LeastOfAll => {
                self.keys.extend((0..count).map(value_of));
                among_the_least(&self.keys, widest, uniforms.draw())
            }
            Rule::LeastOfSample { deck, sample } => {
                for drawn in 0..*sample {
                    deck.swap(drawn, drawn + (uniforms.draw() * (count - drawn) as f64) as usize);
                    self.keys.push(value_of(deck[drawn] as usize));
                }
                // The sample is in random order, so the first of its ties is a random one.
                deck[among_the_least(&self.keys, widest, 0.0)] as usize
            }
        }
    }
}

/// Of the keys within `tolerance` of the least, the one that lies this `share` of the way through them. It has no
/// branch on a key, which could not be predicted.
#[inline(always)]
fn among_the_least(keys: &[f64], tolerance: f64, share: f64) -> usize {
    let most = keys.iter().copied().fold(f64::INFINITY, least) + tolerance;
    let skipped = (share * f64::from(keys.iter().map(|key| u32::from(*key <= most)).sum::<u32>())) as u32;
    let (mut ties, mut before) = (0, 0);
    for key in keys {
        ties += u32::from(*key <= most);
        before += usize::from(ties <= skipped);
    }
    before
}

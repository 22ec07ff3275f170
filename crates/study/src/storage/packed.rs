//! A histogram in a few bytes a bucket.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD as BASE64;
use fluxq_stats::{Grid, Histogram};
use serde::{Deserialize, Serialize};

/// Base64 of one byte for the grid, and then two LEB128 numbers for each bucket: the step from the key before, and
/// the bits of the weight in reverse, which makes short numbers of short mantissas.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Packed(String);

const GRIDS: [Grid; 2] = [Grid::Real, Grid::Whole];

impl Packed {
    /// `None` for a histogram of format 1, whose buckets have other ends.
    pub(super) fn of(Histogram(buckets): &Histogram) -> Option<Self> {
        let fits = |grid: &Grid| buckets.iter().all(|it| grid.bucket(Grid::key(it.low), it.weight) == Some(*it));
        let (mut bytes, mut last_key) = (vec![GRIDS.iter().position(fits)? as u8], 0);
        for bucket in buckets {
            let step = Grid::key(bucket.low).checked_sub(last_key)?;
            last_key += step;
            for mut number in [step as u64, bucket.weight.to_bits().reverse_bits()] {
                while number >= 0x80 {
                    bytes.push(number as u8 | 0x80);
                    number >>= 7;
                }
                bytes.push(number as u8);
            }
        }
        Some(Self(BASE64.encode(bytes)))
    }

    pub(super) fn histogram(&self) -> Histogram {
        self.unpacked().expect("it was checked when it was read")
    }

    fn unpacked(&self) -> Option<Histogram> {
        let bytes = BASE64.decode(&self.0).ok()?;
        let (grid, rest) = bytes.split_first().and_then(|(grid, rest)| Some((GRIDS.get(*grid as usize)?, rest)))?;
        let number = |bytes: &[u8]| bytes.iter().rev().fold(0u64, |sum, byte| sum << 7 | u64::from(byte & 0x7f));
        let mut numbers = rest.split_inclusive(|byte| *byte < 0x80).map(number);
        let (mut buckets, mut key) = (Vec::new(), 0usize);
        while let Some(step) = numbers.next() {
            key = key.checked_add(step as usize)?;
            buckets.push(grid.bucket(key, f64::from_bits(numbers.next()?.reverse_bits()))?);
        }
        Some(Histogram(buckets))
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }
}

impl TryFrom<String> for Packed {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        Some(Self(text)).filter(|packed| packed.unpacked().is_some()).ok_or("not a packed histogram")
    }
}

#[cfg(test)]
mod tests {
    use fluxq_stats::{Bucket, Recorder};

    use super::*;

    #[test]
    fn a_recorded_histogram_comes_back_whole() {
        for mut recorder in [Recorder::real(), Recorder::whole()] {
            let pairs = [(0.0, 0.1), (1.0, 3.0), (5000.0, 1e15), (5001.0, 1e-40), (1e30, 1.0 / 3.0)];
            pairs.into_iter().for_each(|(value, weight)| recorder.record(value, weight));
            let histogram = recorder.take();
            assert_eq!(Packed::of(&histogram).unwrap().histogram(), histogram);
        }
        assert_eq!(Packed::of(&Histogram(vec![Bucket { low: 0.1, high: 0.2, weight: 1.0 }])), None);
        assert!(Packed::try_from("AAE".to_owned()).is_err());
    }
}

//! How long a process takes to forget its start.

/// What pilot runs show, in steps of their series.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Settling {
    /// Where the start stops showing.
    pub truncation: usize,
    /// The integrated autocorrelation time, 1 + 2 sum(rho_k), of what follows: the steps per independent value.
    pub correlation: f64,
}

/// Examines equally long, equally spaced series from independent runs with a common start.
pub fn settling(runs: &[Vec<f64>]) -> Settling {
    let steps = runs.first().map_or(0, Vec::len);
    let average: Vec<f64> =
        (0..steps).map(|k| runs.iter().map(|run| run[k]).sum::<f64>() / runs.len() as f64).collect();
    let truncation = least_standard_error(&average);
    let rests: Vec<&[f64]> = runs.iter().map(|run| &run[truncation..]).collect();
    Settling { truncation, correlation: correlation_time(&rests) }
}

/// White's MSER rule: the cut, in the first half, that leaves the smallest naive standard error.
fn least_standard_error(series: &[f64]) -> usize {
    let (mut mean, mut squares) = (0.0, 0.0);
    let mut best = (f64::INFINITY, 0);
    for (cut, value) in series.iter().enumerate().rev() {
        let kept = (series.len() - cut) as f64;
        let step = value - mean;
        mean += step / kept;
        squares += step * (value - mean);
        // A series that is constant but for rounding has no start to cut.
        let score = (squares - 1e-20 * kept * mean * mean).max(0.0) / (kept * kept);
        if cut <= series.len() / 2 && score <= best.0 {
            best = (score, cut);
        }
    }
    best.1
}

/// Geyer's initial positive sequence. The mean is common to the runs, so runs that stay apart count as correlated.
fn correlation_time(runs: &[&[f64]]) -> f64 {
    let steps = runs.first().map_or(0, |run| run.len());
    let count = (steps * runs.len()) as f64;
    let mean = runs.iter().copied().flatten().sum::<f64>() / count;
    let covariance = |lag: usize| {
        let products = runs.iter().flat_map(|run| run.iter().zip(&run[lag..]));
        products.map(|(early, late)| (early - mean) * (late - mean)).sum::<f64>() / count
    };
    let variance = covariance(0);
    if steps == 0 || variance <= 1e-20 * mean * mean {
        return 1.0;
    }
    let pairs = (0..steps / 2).map(|k| covariance(2 * k) + covariance(2 * k + 1)).take_while(|pair| *pair > 0.0);
    (2.0 * pairs.sum::<f64>() / variance - 1.0).max(1.0)
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_distr::{Distribution, StandardNormal};

    use super::*;

    fn autoregression(seed: u64, start: f64, memory: f64, steps: usize) -> Vec<f64> {
        let noise = StandardNormal.sample_iter(rand_pcg::Pcg64Dxsm::seed_from_u64(seed));
        let next = |value: &mut f64, shock: f64| {
            *value = memory * *value + shock;
            Some(*value)
        };
        noise.take(steps).scan(start, next).collect()
    }

    #[test]
    fn the_correlation_time_of_an_autoregression_is_found() {
        // The truth is (1 + 0.9) / (1 - 0.9) = 19, and the estimate's standard error 4%: false alarms under 1e-6.
        let runs: Vec<_> = (0..8).map(|seed| autoregression(seed, 0.0, 0.9, 20_000)).collect();
        assert!((settling(&runs).correlation / 19.0 - 1.0).abs() < 0.25);
    }

    #[test]
    fn a_distant_start_is_cut() {
        // 1000 x 0.9^k stays above ten times the noise of the average until step 44.
        let runs: Vec<_> = (0..8).map(|seed| autoregression(seed, 1000.0, 0.9, 500)).collect();
        assert!(settling(&runs).truncation >= 44);
    }

    #[test]
    fn growth_never_settles_and_a_constant_always_does() {
        assert_eq!(settling(&[(0..100).map(f64::from).collect()]).truncation, 50);
        assert_eq!(settling(&[vec![0.1; 100]]), Settling { truncation: 0, correlation: 1.0 });
    }
}

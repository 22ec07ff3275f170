//! The exponentials that make up the density inside one band: the solutions of f' R = f Q.

use fluxq_linalg::{Complex, Matrix, add_product, largest, left_eigenpairs, product, solve};

use super::Noise;
use crate::buffer::measure::Part;
use crate::buffer::system::Region;

/// The density Re(shape exp(root (x - anchor))). The anchor is the end of the band where the term is largest, so the
/// exponential cannot overflow.
pub(super) struct Term {
    pub(super) root: Complex,
    /// By phase.
    pub(super) shape: Vec<Complex>,
}

impl Term {
    fn grows(&self) -> bool {
        self.root.re > 0.0
    }

    pub(super) fn at(&self, band: &Region, level: f64) -> Complex {
        (self.root * (level - if self.grows() { band.ceiling } else { band.floor })).exp()
    }

    /// What multiplies the shape in a part of the band.
    pub(super) fn factor(&self, band: &Region, part: Part) -> Complex {
        let fading = if self.grows() { -self.root } else { self.root };
        let over =
            |low: f64, high: f64| self.at(band, if self.grows() { high } else { low }) * moments(fading, high - low)[0];
        let width = band.ceiling - band.floor;
        match part {
            Part::Whole => over(band.floor, band.ceiling),
            Part::Below(level) => over(band.floor, level),
            Part::Above(level) => over(level, band.ceiling),
            Part::Outflow => self.at(band, band.ceiling),
            Part::Height => {
                let [mass, moment] = moments(fading, width);
                if self.grows() { mass * width - moment } else { moment }
            }
        }
    }
}

/// The integrals of exp(z x) and of x exp(z x) from 0 to `length`.
fn moments(z: Complex, length: f64) -> [Complex; 2] {
    if length.is_infinite() {
        return [-z.inv(), (z * z).inv()];
    }
    let w = z * length;
    if w.norm() > 1.0 {
        return [(w.exp() - 1.0) / z, (w.exp() * (w - 1.0) + 1.0) / (z * z)];
    }
    let (mut power, mut sums) = (Complex::new(length, 0.0), [Complex::ZERO; 2]);
    for k in (1..=20).map(f64::from) {
        sums = [sums[0] + power / k, sums[1] + power * length / (k + 1.0)];
        power *= w / k;
    }
    sums
}

/// The terms of a band. If it is `alone` at its levels, as much flows down through it as up, which rules out the
/// root 0. That root is removed beforehand: its rounding error would bury a small tail.
pub(super) fn terms(band: &Region, alone: bool, noise: &mut Noise) -> Option<Vec<Term>> {
    let drift = &band.law.drift;
    let (moving, still): (Vec<usize>, Vec<usize>) = band.phases.iter().partition(|&&phase| drift[phase] != 0.0);
    let (slope, to_still) = flux_equation(band, &moving, &still)?;
    let scale = symmetrizer(&slope);
    let dropped = (0..moving.len()).max_by(|&i, &j| scale[i].total_cmp(&scale[j])).filter(|_| alone);
    let kept: Vec<usize> = (0..moving.len()).filter(|&i| Some(i) != dropped).collect();
    let entry = |i: usize, j: usize| (slope[(i, j)] - dropped.map_or(0.0, |p| slope[(p, j)])) * scale[i] / scale[j];
    let size = kept.iter().map(|&i| slope[(i, i)].abs()).fold(0.0, f64::max);
    let reduced = Matrix::from_fn(kept.len(), kept.len(), |i, j| entry(kept[i], kept[j]));
    let size = size.max(largest(reduced.as_slice()));
    let reduced = Matrix::from_fn(kept.len(), kept.len(), |i, j| reduced[(i, j)] + size * noise.rounding());

    let mut terms = Vec::new();
    for (root, vector) in left_eigenpairs(&reduced)? {
        if band.ceiling.is_infinite() && root.re >= 0.0 {
            continue;
        }
        let mut flux = vec![Complex::ZERO; moving.len()];
        kept.iter().zip(vector).for_each(|(&i, entry)| flux[i] = (entry + noise.rounding()) * scale[i]);
        if let Some(dropped) = dropped {
            flux[dropped] = -flux.iter().sum::<Complex>();
        }
        let mut shape = vec![Complex::ZERO; drift.len()];
        moving.iter().zip(flux).for_each(|(&phase, flux)| shape[phase] = flux / drift[phase]);
        for (k, &phase) in still.iter().enumerate() {
            shape[phase] = moving.iter().enumerate().map(|(i, &from)| shape[from] * to_still[(i, k)]).sum();
        }
        // A conjugate pair gives two real terms.
        if root.im > 0.0 {
            terms.push(Term { root, shape: shape.iter().map(|entry| entry * Complex::I).collect() });
        }
        terms.push(Term { root, shape });
    }
    let expected = if band.ceiling.is_finite() { kept.len() } else { band.by_drift()[0].len() };
    (terms.len() == expected).then_some(terms)
}

/// The matrix A of g' = g A for the flux g = f R of the moving phases, and the map from their density to that of the
/// others, whose equations are algebraic.
fn flux_equation(band: &Region, moving: &[usize], still: &[usize]) -> Option<(Matrix, Matrix)> {
    let law = &band.law;
    let (mut rates, mut to_still) = (law.block(moving, moving), Matrix::zeros(moving.len(), 0));
    if !still.is_empty() {
        let mut among = -law.block(still, still);
        still.iter().enumerate().for_each(|(i, &phase)| among[(i, i)] = law.leaving(phase));
        let inverse = solve(&among, &Matrix::identity(still.len(), still.len()))?;
        to_still = product(&law.block(moving, still), &inverse);
        // Every pause ends. A lack of that shows how much the elimination has cancelled.
        let resumes = law.block(still, moving);
        if product(&inverse, &resumes).row_iter().any(|row| (row.sum() - 1.0).abs() > 4e-14) {
            return None;
        }
        add_product(&mut rates, &to_still, &resumes);
    }
    for i in 0..moving.len() {
        rates[(i, i)] = 0.0;
        rates[(i, i)] = -rates.row(i).sum();
    }
    Some((Matrix::from_fn(moving.len(), moving.len(), |i, j| rates[(i, j)] / law.drift[moving[i]]), to_still))
}

/// The scaling that makes a birth-death matrix symmetric but for signs, without which its eigenvectors are lost.
fn symmetrizer(matrix: &Matrix) -> Vec<f64> {
    let size = matrix.nrows();
    let birth_death = (0..size).all(|i| (0..size).all(|j| i == j || (matrix[(i, j)] != 0.0) == (i.abs_diff(j) == 1)));
    let mut logs = vec![0.0; size];
    for i in (1..size).filter(|_| birth_death) {
        logs[i] = logs[i - 1] + (matrix[(i - 1, i)] / matrix[(i, i - 1)]).abs().ln() / 2.0;
    }
    let top = logs.iter().copied().fold(0.0, f64::max);
    logs.iter().map(|log| (log - top).exp().max(1e-100)).collect()
}

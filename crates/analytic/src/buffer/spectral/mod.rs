//! The spectral expansion (Anick, Mitra and Sondhi; with thresholds, Mandjes, Mitra and Scheinhardt, and Malhotra et
//! al.): a sum of exponentials in each band, whose coefficients balance the flux at every stop.
//!
//! The terms cancel, and for large models nothing is left. So the expansion is solved again several times, with noise
//! a little above the rounding error added to each matrix, eigenvector and equation. How far a value moves is the
//! estimate of its error.

mod terms;

use fluxq_linalg::{Complex, Factors, Matrix, column, product, stationary};

use super::estimate::Estimate;
use super::measure::{Part, Solution};
use super::system::{Region, System};
use terms::{Term, terms};

const NOISY_RUNS: u64 = 3;
/// The error is taken as this many times the largest move.
const SAFETY: f64 = 10.0;
/// Across a band this many decay lengths wide, a term falls to 1e-13.
const DEEP: f64 = 30.0;
const UNDERFLOW: f64 = 1e-240;

/// A fixed sequence of disturbances. Seed 0 gives none.
struct Noise(u64);

impl Noise {
    /// Between -1 and 1, from the high bits of Knuth's multiplicative sequence.
    fn draw(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005);
        self.0 as i64 as f64 / i64::MAX as f64
    }

    fn rounding(&mut self) -> f64 {
        4.0 * f64::EPSILON * self.draw()
    }
}

/// One solution. For each region: its terms with their coefficients, or its atoms with their phases.
struct Expansion {
    bands: Vec<Vec<(f64, Term)>>,
    atoms: Vec<Vec<(f64, usize)>>,
}

pub(super) struct Spectral<'a> {
    system: &'a System,
    /// The first has no noise.
    runs: Vec<Expansion>,
}

pub(super) fn solve(system: &System) -> Result<Spectral<'_>, String> {
    const LOST: &str = "the expansion is too ill-conditioned here for double precision";
    let seeds = (0..=NOISY_RUNS).map(|run| if run == 0 { 0 } else { run.wrapping_mul(0x9E37_79B9_7F4A_7C15) | 1 });
    let runs = seeds.map(|seed| expand(system, &mut Noise(seed))).collect::<Option<_>>().ok_or(LOST)?;
    let solution = Spectral { system, runs };
    // Once the noise moves whole regions it is no small disturbance, and a value that stays put may do so by chance.
    let steady = |(index, region): (usize, &Region)| {
        solution.sum(index, Part::Whole, &vec![1.0; region.law.input.len()]).error < 1e-5
    };
    if system.occupied().all(steady) && !solution.runs[0].has_two_traps(system) {
        Ok(solution)
    } else {
        Err(LOST.into())
    }
}

fn expand(system: &System, noise: &mut Noise) -> Option<Expansion> {
    let alone = |band: &Region| system.bands().filter(|(_, other)| other.floor == band.floor).count() == 1;
    let mut expansion = Expansion { bands: Vec::new(), atoms: Vec::new() };
    // For each unknown, what it brings to each node less what it takes, and last its probability.
    let mut columns: Vec<Vec<f64>> = Vec::new();
    let mass = system.nodes.len();
    for (index, region) in system.regions.iter().enumerate() {
        let (held, spread) = match region.is_stop() || region.phases.is_empty() {
            true => (&region.phases[..], Vec::new()),
            false => (&[][..], terms(region, alone(region), noise)?),
        };
        for &phase in held {
            let mut column = vec![0.0; mass + 1];
            for &(to, rate) in &region.law.moves[phase] {
                column[system.node(system.arrive(region.floor, region.mode, to))] += rate;
            }
            (column[system.node((index, phase))], column[mass]) = (-region.law.leaving(phase), 1.0);
            columns.push(column);
        }
        columns.extend(spread.iter().map(|term| band_column(system, index, term)));
        expansion.atoms.push(held.iter().map(|&phase| (0.0, phase)).collect());
        expansion.bands.push(spread.into_iter().map(|term| (0.0, term)).collect());
    }

    // Between two bands that carry no net flux, the balances sum to zero: the largest of them is left out.
    let cuts: Vec<f64> = system.bands().filter(|(_, band)| alone(band)).map(|(_, band)| band.ceiling).collect();
    let group = |node: usize| {
        let (index, phase) = system.nodes[node];
        cuts.iter().filter(|&&cut| cut <= system.regions[index].ends(phase).0).count()
    };
    let sizes: Vec<f64> =
        (0..=mass).map(|row| columns.iter().map(|column| column[row].abs()).fold(0.0, f64::max)).collect();
    let largest_in =
        |wanted| (0..mass).filter(|&row| group(row) == wanted).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
    let redundant: Vec<usize> = (0..=cuts.len()).filter_map(largest_in).collect();
    let rows: Vec<usize> = (0..=mass).filter(|row| !redundant.contains(row)).collect();
    if rows.len() != columns.len() {
        return None;
    }
    let equations = Matrix::from_fn(rows.len(), rows.len(), |i, j| columns[j][rows[i]] / sizes[rows[i]]);
    let right = Matrix::from_fn(rows.len(), 1, |i, _| if rows[i] == mass { sizes[mass].recip() } else { 0.0 });
    let solved = solve_with_noise(&equations, &right, noise)?;

    let mut coefficients = column(&solved, 0).iter();
    for (atoms, terms) in expansion.atoms.iter_mut().zip(&mut expansion.bands) {
        let unknowns = atoms.iter_mut().map(|atom| &mut atom.0).chain(terms.iter_mut().map(|term| &mut term.0));
        unknowns.zip(&mut coefficients).for_each(|(unknown, value)| *unknown = *value);
    }
    Some(expansion)
}

fn band_column(system: &System, index: usize, term: &Term) -> Vec<f64> {
    let band = &system.regions[index];
    let mut column = vec![0.0; system.nodes.len()];
    for &phase in band.phases.iter().filter(|&&phase| band.law.drift[phase] != 0.0) {
        let flux = |level: f64| (term.shape[phase] * term.at(band, level)).re * band.law.drift[phase].abs();
        let (entry, exit) = band.ends(phase);
        if entry.is_finite() {
            column[system.node((index, phase))] -= flux(entry);
        }
        if exit.is_finite() {
            column[system.node_after(band, phase)] += flux(exit);
        }
    }
    column.push((term.shape.iter().sum::<Complex>() * term.factor(band, Part::Whole)).re);
    column
}

/// Refines the solution twice, then disturbs each equation by its residual and by the rounding of its terms.
fn solve_with_noise(equations: &Matrix, right: &Matrix, noise: &mut Noise) -> Option<Matrix> {
    let factors = Factors::of(equations);
    let residual = |solution: &Matrix| right - product(equations, solution);
    let mut solution = factors.solve(right)?;
    for _ in 0..2 {
        solution += factors.solve(&residual(&solution))?;
    }
    let left = residual(&solution);
    let disturbance = Matrix::from_fn(right.nrows(), 1, |i, _| {
        let terms: f64 = (0..right.nrows()).map(|j| (equations[(i, j)] * solution[(j, 0)]).abs()).sum();
        2.0 * left[(i, 0)] * noise.draw() + terms * noise.rounding()
    });
    Some(solution + factors.solve(&disturbance)?)
}

impl Expansion {
    /// Whether a wide band that sends the content down reaches no higher than one that sends it up. The balance between
    /// the two is then a ratio of terms that rounding has buried, and the noise may well favour one side every time.
    fn has_two_traps(&self, system: &System) -> bool {
        let pull = |(index, band): (usize, &Region)| {
            let law = stationary(&band.law.block(&band.phases, &band.phases))?;
            let drift: f64 = law.iter().zip(&band.phases).map(|(share, &phase)| share * band.law.drift[phase]).sum();
            let depths =
                self.bands[index].iter().map(|(_, term)| term.root.re * drift.signum() * (band.ceiling - band.floor));
            // The root 0 comes out as a rounding error.
            let depth = depths.filter(|depth| *depth > 1e-3).reduce(f64::min)?;
            (depth > DEEP).then_some((drift > 0.0, band.ceiling))
        };
        let pulls: Vec<(bool, f64)> = system.bands().filter_map(pull).collect();
        pulls.iter().any(|&(up, ceiling)| !up && pulls.iter().any(|&(up, other)| up && other >= ceiling))
    }

    /// The sum, and the sum of its terms' sizes.
    fn sum(&self, index: usize, region: &Region, part: Part, weights: &[f64]) -> (f64, f64) {
        let atoms = self.atoms[index].iter().map(|&(mass, phase)| (mass * weights[phase], mass.abs() * weights[phase]));
        let terms = self.bands[index].iter().map(|(coefficient, term)| {
            let speed = |phase: usize| if part == Part::Outflow { region.law.drift[phase] } else { 1.0 };
            let weighted = region.phases.iter().map(|&phase| term.shape[phase] * (weights[phase] * speed(phase)));
            let (shape, size) = weighted.fold((Complex::ZERO, 0.0), |(sum, size), x| (sum + x, size + x.l1_norm()));
            let factor = term.factor(region, part) * coefficient;
            ((shape * factor).re, size * factor.l1_norm())
        });
        atoms.chain(terms).fold((0.0, 0.0), |(sum, sizes), (term, size)| (sum + term, sizes + size))
    }
}

impl Solution for Spectral<'_> {
    fn sum(&self, region: usize, part: Part, weights: &[f64]) -> Estimate {
        let mut sums = self.runs.iter().map(|run| run.sum(region, &self.system.regions[region], part, weights));
        let (value, size) = sums.next().expect("there is a run without noise");
        let moved = sums.map(|(other, _)| (other - value).abs()).max_by(f64::total_cmp).unwrap_or(0.0);
        let underflow = UNDERFLOW * weights.iter().copied().fold(1.0, f64::max);
        Estimate { value, error: SAFETY * moved + 8.0 * f64::EPSILON * size + underflow }
    }
}

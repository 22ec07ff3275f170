//! Feasibility of linear rows with bounds, by the general simplex method of Dutertre and de Moura.
//!
//! Between checks only bounds change, and the basis is kept, so a check usually takes a few pivots of O(rows x
//! columns). An infeasible system yields its proof, which is rebuilt from the rows themselves: rounding in the tableau
//! can weaken a proof but not make it false.

/// How far a value may pass its bound. Rows and variables are scaled to the order of 1.
const TOLERANCE: f64 = 1e-12;
/// The tableau is rebuilt after this many pivots, before its rounding errors grow.
const FRESH_PIVOTS: usize = 2_000;
/// A check that takes more steps than this may be cycling, and goes on with scattered choices.
const GREEDY_STEPS: usize = 40;

/// Variables are numbered with the columns first and then the rows. Every bound is finite.
#[derive(Debug, Clone)]
pub(super) struct Simplex {
    rows: Vec<Vec<(usize, f64)>>,
    pub(super) bounds: Vec<[f64; 2]>,
    pub(super) values: Vec<f64>,
    /// Row by row, each basic variable in terms of the others.
    tableau: Vec<f64>,
    basic: Vec<usize>,
    nonbasic: Vec<usize>,
    pivots_since_reset: usize,
    /// The entries of the tableau touched so far, roughly.
    pub(super) work: u64,
}

pub(super) enum Check {
    Feasible,
    /// Coefficients of a sum of variables that the rows make 0, and the bounds make positive.
    Infeasible(Vec<f64>),
    /// Rounding prevented an answer.
    Stuck,
}

impl Simplex {
    /// Each row starts with the bounds that those of its columns imply.
    pub(super) fn new(mut bounds: Vec<[f64; 2]>, rows: Vec<Vec<(usize, f64)>>) -> Self {
        for row in &rows {
            let extreme = |sign: f64| sign * row.iter().map(|&(j, a)| least(sign * a, bounds[j])).sum::<f64>();
            bounds.push([extreme(1.0) - 1.0, extreme(-1.0) + 1.0]);
        }
        let values = vec![0.0; bounds.len()];
        let (tableau, basic, nonbasic) = Default::default();
        let mut simplex = Self { rows, bounds, values, tableau, basic, nonbasic, pivots_since_reset: 0, work: 0 };
        simplex.reset();
        simplex
    }

    fn reset(&mut self) {
        let columns = self.bounds.len() - self.rows.len();
        (self.nonbasic, self.basic) = ((0..columns).collect(), (columns..self.bounds.len()).collect());
        self.tableau = vec![0.0; columns * self.rows.len()];
        for (dense, row) in self.tableau.chunks_exact_mut(columns).zip(&self.rows) {
            row.iter().for_each(|&(column, coefficient)| dense[column] += coefficient);
        }
        self.pivots_since_reset = 0;
    }

    pub(super) fn check(&mut self) -> Check {
        if self.pivots_since_reset > FRESH_PIVOTS {
            self.reset();
        }
        for _ in 0..3 {
            match self.search() {
                Check::Stuck => self.reset(),
                answer => return answer,
            }
        }
        Check::Stuck
    }

    fn search(&mut self) -> Check {
        let columns = self.nonbasic.len();
        for &variable in &self.nonbasic {
            let [low, high] = self.bounds[variable];
            self.values[variable] = self.values[variable].max(low).min(high);
        }
        let mut fresh = false;
        for step in 0..GREEDY_STEPS + 50 * self.bounds.len() {
            if step == 0 {
                self.evaluate();
            }
            let scatter = |variable: usize| if step < GREEDY_STEPS { 1.0 } else { scattered(step, variable) };
            let violations = self.basic.iter().enumerate().map(|(row, &variable)| (row, variable, self.gap(variable)));
            let worst = (violations.filter(|(_, _, gap)| gap.abs() > TOLERANCE))
                .map(|(row, variable, gap)| (gap.abs().min(scatter(variable)), row, gap))
                .max_by(|a, b| a.0.total_cmp(&b.0));
            let Some((_, row, gap)) = worst else {
                if step == 0 || std::mem::replace(&mut fresh, true) {
                    return Check::Feasible;
                }
                self.evaluate();
                continue;
            };
            // How far each nonbasic variable could move this row the right way.
            let entries = &self.tableau[row * columns..][..columns];
            let reach = |column: usize| {
                let (slope, variable) = (entries[column] * gap.signum(), self.nonbasic[column]);
                -least(-slope, self.bounds[variable].map(|bound| bound - self.values[variable]))
            };
            let (total, most) = (0..columns).map(reach).fold((0.0, 0.0f64), |(sum, most), x| (sum + x, most.max(x)));
            if total < gap.abs() - 0.5 * TOLERANCE {
                return self.proof(row, gap.signum());
            }
            let merit = |column: &usize| entries[*column].abs().min(1.0) * scatter(self.nonbasic[*column]).sqrt();
            let useful = (0..columns).filter(|&column| reach(column) >= 0.01 * most.min(gap.abs()));
            let Some(column) = useful.max_by(|a, b| merit(a).total_cmp(&merit(b))) else { break };
            self.pivot(row, column, gap);
        }
        Check::Stuck
    }

    /// What a variable lacks to be within its bounds.
    fn gap(&self, variable: usize) -> f64 {
        let ([low, high], value) = (self.bounds[variable], self.values[variable]);
        if value < low { low - value } else { (high - value).min(0.0) }
    }

    fn evaluate(&mut self) {
        let free: Vec<f64> = self.nonbasic.iter().map(|&variable| self.values[variable]).collect();
        for (row, &variable) in self.tableau.chunks_exact(free.len()).zip(&self.basic) {
            self.values[variable] = row.iter().zip(&free).map(|(entry, value)| entry * value).sum();
        }
        self.work += self.tableau.len() as u64;
    }

    /// Moves the row's variable by `gap`, onto its bound, and swaps it with the column's.
    fn pivot(&mut self, row: usize, column: usize, gap: f64) {
        let columns = self.nonbasic.len();
        let mut solved = self.tableau[row * columns..][..columns].to_vec();
        let pivot = std::mem::replace(&mut solved[column], -1.0);
        solved.iter_mut().for_each(|entry| *entry /= -pivot);
        let shift = gap / pivot;
        self.values[self.nonbasic[column]] += shift;
        for (other, &variable) in self.tableau.chunks_exact_mut(columns).zip(&self.basic) {
            let factor = std::mem::take(&mut other[column]);
            if factor.abs() > 1e-15 {
                self.values[variable] += factor * shift;
                other.iter_mut().zip(&solved).for_each(|(entry, solved)| *entry += factor * solved);
            }
        }
        self.tableau[row * columns..][..columns].copy_from_slice(&solved);
        self.values[self.basic[row]] = self.bounds[self.basic[row]][usize::from(gap < 0.0)];
        std::mem::swap(&mut self.basic[row], &mut self.nonbasic[column]);
        self.pivots_since_reset += 1;
        self.work += self.tableau.len() as u64 / 4;
    }

    /// Takes the rows' multipliers from one row of the tableau, and the columns' from the rows themselves.
    fn proof(&self, row: usize, sign: f64) -> Check {
        let columns = self.nonbasic.len();
        let mut sum = vec![0.0; self.bounds.len()];
        sum[self.basic[row]] = sign;
        for (&variable, entry) in self.nonbasic.iter().zip(&self.tableau[row * columns..]) {
            sum[variable] = if entry.abs() > 1e-14 { -sign * entry } else { 0.0 };
        }
        let (of_columns, of_rows) = sum.split_at_mut(columns);
        of_columns.fill(0.0);
        let mut sizes = vec![0.0; columns];
        for (multiplier, row) in of_rows.iter().zip(&self.rows).filter(|(multiplier, _)| **multiplier != 0.0) {
            for &(column, coefficient) in row {
                of_columns[column] -= multiplier * coefficient;
                sizes[column] += (multiplier * coefficient).abs();
            }
        }
        of_columns.iter_mut().zip(sizes).filter(|(sum, size)| sum.abs() < 1e-13 * size).for_each(|(sum, _)| *sum = 0.0);
        let smallest: f64 = sum.iter().zip(&self.bounds).map(|(&slope, &bounds)| least(slope, bounds)).sum();
        if smallest > 0.1 * TOLERANCE { Check::Infeasible(sum) } else { Check::Stuck }
    }
}

/// The least of slope x value within bounds.
pub(super) fn least(slope: f64, [low, high]: [f64; 2]) -> f64 {
    slope * if slope > 0.0 { low } else { high }
}

/// A number in (0, 1e-12) that looks random, and is the same in every run.
fn scattered(step: usize, variable: usize) -> f64 {
    let mixed = ((step as u64) << 20 | variable as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    ((mixed >> 40) + 1) as f64 / (1u64 << 24) as f64 * TOLERANCE
}

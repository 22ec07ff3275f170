//! A slab of levels, built from a thin one by doubling. Only sums and products of nonnegative numbers occur.
//!
//! Phases are ordered rising, then falling. A flux is a row vector over them: what enters a slab at its floor, then
//! what enters at its ceiling.

use fluxq_linalg::{Matrix, Skyline, add_wide_product, column_mut, gth_solve, largest, row_sums, wide_product};

/// For each phase of entry, the chances of the phases of exit.
pub(super) struct Slab {
    up_through: Matrix,
    up_back: Matrix,
    down_back: Matrix,
    down_through: Matrix,
}

impl Slab {
    pub(super) fn chance(&self, entry: usize, exit: usize) -> f64 {
        let rising = self.up_through.nrows();
        match (entry.checked_sub(rising), exit.checked_sub(rising)) {
            (None, None) => self.up_through[(entry, exit)],
            (None, Some(exit)) => self.up_back[(entry, exit)],
            (Some(entry), None) => self.down_back[(entry, exit)],
            (Some(entry), Some(exit)) => self.down_through[(entry, exit)],
        }
    }

    /// Two of these on top of each other, and the expected upward crossings of the level between them.
    fn doubled(&self) -> Option<(Self, Matrix)> {
        let plus = |mut sum: Matrix, left: &Matrix, right: &Matrix| {
            add_wide_product(&mut sum, left, right);
            sum
        };
        let rising = self.up_through.nrows();
        let falls_out = wide_product(&self.up_back, &self.down_through);
        let exit = joint_row_sums(&self.up_through, &falls_out);
        let returns = wide_product(&self.up_back, &self.down_back);
        let crossings = gth_solve(&returns, &exit, &Matrix::identity(rising, rising))?;
        let from_floor = wide_product(&self.up_through, &crossings);
        let from_ceiling = wide_product(&wide_product(&self.down_through, &self.down_back), &crossings);
        let mut double = Self {
            up_through: wide_product(&from_floor, &self.up_through),
            up_back: plus(self.up_back.clone(), &from_floor, &falls_out),
            down_back: plus(self.down_back.clone(), &from_ceiling, &self.up_through),
            down_through: plus(wide_product(&self.down_through, &self.down_through), &from_ceiling, &falls_out),
        };
        // A row sum that is off by rounding would be off by twice as much after each doubling.
        normalize(&mut double.up_through, &mut double.up_back);
        normalize(&mut double.down_back, &mut double.down_through);
        Some((double, crossings))
    }
}

fn joint_row_sums(left: &Matrix, right: &Matrix) -> Vec<f64> {
    let mut sums = row_sums(left);
    add(&mut sums, &row_sums(right), 1.0);
    sums
}

fn normalize(left: &mut Matrix, right: &mut Matrix) {
    let sums = joint_row_sums(left, right);
    for block in [left, right] {
        for j in 0..block.ncols() {
            for (entry, sum) in column_mut(block, j).iter_mut().zip(&sums) {
                *entry = if *entry < f64::MIN_POSITIVE { 0.0 } else { *entry / sum };
            }
        }
    }
}

fn add(sum: &mut [f64], terms: &[f64], factor: f64) {
    sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}

/// One doubling, kept so that it can be undone.
struct Rung {
    /// The thickness of each half.
    half: f64,
    up_through: Skyline,
    up_back: Skyline,
    down_back: Skyline,
    down_through: Skyline,
    crossings: Skyline,
}

impl Rung {
    /// The fluxes into the lower and the upper half, from the flux into the whole.
    fn split(&self, flux: &[f64], rising: usize) -> [Vec<f64>; 2] {
        let (at_floor, at_ceiling) = flux.split_at(rising);
        let mut down = self.down_through.apply(at_ceiling);
        let mut first_up = self.up_through.apply(at_floor);
        self.down_back.add_applied(&mut first_up, &down);
        let up = self.crossings.apply(&first_up);
        self.up_back.add_applied(&mut down, &up);
        [[at_floor, &down].concat(), [&up, at_ceiling].concat()]
    }

    /// The sum of the two.
    fn fold(&self, flux: &[f64], rising: usize) -> Vec<f64> {
        let [mut lower, upper] = self.split(flux, rising);
        add(&mut lower, &upper, 1.0);
        lower
    }
}

/// A slab with all the halves that it was built from. Going down the halves gives the distance that each phase covers
/// in any part of the slab, at the cost of a few products with a vector on each rung.
pub(super) struct Doubling {
    pub(super) slab: Slab,
    pub(super) width: f64,
    pub(super) thin: f64,
    /// The most that a level is crossed before a slab is left. Rounding errors grow by this factor.
    pub(super) crossings: f64,
    rising: usize,
    /// The mean flux in each phase inside the thin slab, for each phase of entry.
    inside: Skyline,
    /// The thinnest first.
    rungs: Vec<Rung>,
}

impl Doubling {
    /// The thin slab by the trapezoidal rule: with M = (I - h A / 2)^-1, the chances are 2 M - I. `rates` is A, the
    /// rates of changing phase per unit of distance.
    pub(super) fn start(rates: &Matrix, rising: usize, thin: f64) -> Option<Self> {
        let size = rates.nrows();
        let halved = Matrix::from_fn(size, size, |i, j| rates[(i, j)] * thin / 2.0);
        let inside = gth_solve(&halved, &vec![1.0; size], &Matrix::identity(size, size))?;
        let chances = Matrix::from_fn(size, size, |i, j| 2.0 * inside[(i, j)] - f64::from(i == j));
        let (up, down) = (|| 0..rising, || rising..size);
        let [up_through, up_back, down_back, down_through] =
            [(up(), up()), (up(), down()), (down(), up()), (down(), down())]
                .map(|(entries, exits)| chances.view_range(entries, exits).into_owned());
        let (slab, inside) = (Slab { up_through, up_back, down_back, down_through }, Skyline::of(&inside));
        Some(Self { slab, width: thin, thin, crossings: 1.0, rising, inside, rungs: Vec::new() })
    }

    pub(super) fn double(&mut self) -> Option<()> {
        let (double, crossings) = self.slab.doubled()?;
        self.crossings = row_sums(&crossings).into_iter().fold(self.crossings, f64::max);
        let half = std::mem::replace(&mut self.slab, double);
        let [up_through, up_back, down_back, down_through, crossings] =
            [half.up_through, half.up_back, half.down_back, half.down_through, crossings]
                .map(|block| Skyline::of(&block));
        self.rungs.push(Rung { half: self.width, up_through, up_back, down_back, down_through, crossings });
        self.width *= 2.0;
        Some(())
    }

    pub(super) fn height(&self) -> usize {
        self.rungs.len()
    }

    /// Whether the chance of rising through the slab is too small for a double.
    pub(super) fn is_opaque(&self) -> bool {
        largest(self.slab.up_through.as_slice()) == 0.0
    }

    /// The distance covered in each phase, and the same weighted by height.
    pub(super) fn whole(&self, flux: &[f64]) -> [Vec<f64>; 2] {
        let (mut plain, mut weighted) = (flux.to_vec(), vec![0.0; flux.len()]);
        for rung in self.rungs.iter().rev() {
            let [lower, upper] = rung.split(&plain, self.rising);
            weighted = rung.fold(&weighted, self.rising);
            add(&mut weighted, &upper, rung.half);
            plain = lower;
            add(&mut plain, &upper, 1.0);
        }
        add(&mut weighted, &plain, self.thin / 2.0);
        [plain, weighted].map(|flux| self.distance(&flux))
    }

    /// The distance covered in each phase above or below a level, which is `depth` away from the floor or the ceiling.
    pub(super) fn beside(&self, flux: &[f64], mut depth: f64, from_ceiling: bool, above: bool) -> Vec<f64> {
        // `around` enters the slab that holds the level, and `side` is the sum over the slabs on the wanted side.
        let (mut around, mut side) = (flux.to_vec(), vec![0.0; flux.len()]);
        let wants_near = from_ceiling == above;
        for rung in self.rungs.iter().rev() {
            let [lower, upper] = rung.split(&around, self.rising);
            let (near, far) = if from_ceiling { (upper, lower) } else { (lower, upper) };
            let in_far = depth >= rung.half;
            depth -= if in_far { rung.half } else { 0.0 };
            let (holder, other) = if in_far { (far, near) } else { (near, far) };
            side = rung.fold(&side, self.rising);
            add(&mut side, &other, f64::from(in_far == wants_near));
            around = holder;
        }
        let near_share = (depth / self.thin).min(1.0);
        add(&mut side, &around, if wants_near { near_share } else { 1.0 - near_share });
        self.distance(&side)
    }

    fn distance(&self, into_thin_slabs: &[f64]) -> Vec<f64> {
        self.inside.apply(into_thin_slabs).into_iter().map(|flux| flux * self.thin).collect()
    }
}

//! The jobs that share a server, with the next to finish and the next to renege.

use crate::time_heap::TimeHeap;
use crate::vector_math::{ABSENT, TAGS, least, tag_of, tagged};

/// Times are on the clock, but for `start` and `finish`, which are on the virtual clock. The size is in the server's
/// time.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Sharer {
    pub(super) finish: f64,
    pub(super) deadline: f64,
    pub(super) arrival: f64,
    pub(super) start: f64,
    pub(super) size: f64,
}

/// Every method must be `#[inline(always)]`.
pub(super) trait Present {
    const RENEGES: bool;

    fn new() -> Self;

    /// The first finish and the first deadline. Without a job, they are later than any event.
    fn first(&self) -> (f64, f64);

    fn add(&mut self, job: Sharer);

    /// Takes the job with the first deadline, or else that with the first finish.
    fn take(&mut self, by_deadline: bool) -> Sharer;

    fn rebase(&mut self, now: f64, virtual_now: f64);
}

/// Jobs that never renege: their arrival times, by their finish. O(log n) a job.
impl Present for TimeHeap<f64> {
    const RENEGES: bool = false;

    fn new() -> Self {
        Self::new()
    }

    #[inline(always)]
    fn first(&self) -> (f64, f64) {
        (least(self.first_time(), ABSENT), ABSENT)
    }

    #[inline(always)]
    fn add(&mut self, job: Sharer) {
        self.add(job.finish, job.arrival);
    }

    #[inline(always)]
    fn take(&mut self, _: bool) -> Sharer {
        Sharer { finish: self.first_time(), arrival: self.take_first(), ..Sharer::default() }
    }

    fn rebase(&mut self, now: f64, virtual_now: f64) {
        let jobs: Vec<(f64, f64)> = self.entries().collect();
        self.clear();
        jobs.into_iter().for_each(|(finish, arrival)| self.add((finish - virtual_now).max(0.0), arrival - now));
    }
}

const ROW: usize = 16;

/// Jobs that may renege, in no order. A departure passes over all of them in vectors, which is O(n), but for a few dozen
/// it is far faster than two heaps with their mispredicted branches.
pub(super) struct Unordered {
    /// Finishes and deadlines, each tagged with its place among so many. They are the largest float past the last job.
    keys: [Vec<f64>; 2],
    jobs: Vec<Sharer>,
    /// The places of the first finish and of the first deadline, and their times, perhaps less the last bits.
    first_places: [usize; 2],
    first_times: [f64; 2],
}

impl Unordered {
    #[inline(always)]
    fn set_keys(&mut self, place: usize, times: [f64; 2]) {
        for (keys, time) in self.keys.iter_mut().zip(times) {
            keys[place] = tagged(least(time, ABSENT), place % TAGS);
        }
    }

    #[inline(always)]
    fn find_first(&mut self) {
        for kind in 0..2 {
            let rows = &self.keys[kind].as_chunks::<ROW>().0[..=self.jobs.len() / ROW];
            let (key, part) = if let [row] = rows { (least_in(*row), 0) } else { least_of_many(rows) };
            (self.first_times[kind], self.first_places[kind]) = (tagged(key, 0), part * TAGS + tag_of(key));
        }
    }
}

#[inline(always)]
fn least_in(mut row: [f64; ROW]) -> f64 {
    for width in [8, 4, 2, 1] {
        (0..width).for_each(|column| row[column] = least(row[column], row[column + width]));
    }
    row[0]
}

/// The least key, and which run of [`TAGS`] keys it is in.
#[inline(always)]
fn least_of_many(rows: &[[f64; ROW]]) -> (f64, usize) {
    let mut best = (f64::INFINITY, 0);
    for (part, rows) in rows.chunks(TAGS / ROW).enumerate() {
        let mut firsts = rows[0];
        for row in &rows[1..] {
            firsts.iter_mut().zip(row).for_each(|(first, key)| *first = least(*key, *first));
        }
        let key = least_in(firsts);
        best = if key < best.0 { (key, part) } else { best };
    }
    best
}

impl Present for Unordered {
    const RENEGES: bool = true;

    fn new() -> Self {
        Self {
            keys: [vec![f64::MAX; ROW], vec![f64::MAX; ROW]],
            jobs: Vec::new(),
            first_places: [0; 2],
            first_times: [f64::MAX; 2],
        }
    }

    #[inline(always)]
    fn first(&self) -> (f64, f64) {
        self.first_times.into()
    }

    #[inline(always)]
    fn add(&mut self, job: Sharer) {
        let place = self.jobs.len();
        self.jobs.push(job);
        if self.jobs.len() == self.keys[0].len() {
            self.keys.iter_mut().for_each(|keys| keys.resize(2 * keys.len(), f64::MAX));
        }
        self.set_keys(place, [job.finish, job.deadline]);
        for (kind, time) in [job.finish, job.deadline].into_iter().enumerate() {
            let is_first = time <= self.first_times[kind];
            self.first_places[kind] = std::hint::select_unpredictable(is_first, place, self.first_places[kind]);
            self.first_times[kind] = least(time, self.first_times[kind]);
        }
    }

    #[inline(always)]
    fn take(&mut self, by_deadline: bool) -> Sharer {
        let (place, last) = (self.first_places[usize::from(by_deadline)], self.jobs[self.jobs.len() - 1]);
        let job = self.jobs.swap_remove(place);
        self.set_keys(place, [last.finish, last.deadline]);
        self.keys.iter_mut().for_each(|keys| keys[self.jobs.len()] = f64::MAX);
        self.find_first();
        job
    }

    fn rebase(&mut self, now: f64, virtual_now: f64) {
        for place in 0..self.jobs.len() {
            let job = &mut self.jobs[place];
            (job.start, job.finish) = (job.start - virtual_now, job.finish - virtual_now);
            (job.arrival, job.deadline) = (job.arrival - now, job.deadline - now);
            let times = [job.finish, job.deadline];
            self.set_keys(place, times);
        }
        self.find_first();
    }
}

//! The jobs in a network, from their entry until they leave it.

use std::ops::{Index, IndexMut};

use crate::queue::job::{Departure, Job};

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Journey {
    /// The job's place among all jobs, which a closed class's job keeps from round to round.
    pub(super) number: u64,
    /// Numbers that rise with time, for this journey and for its present visit.
    pub(super) serial: u64,
    pub(super) visit: u64,
    pub(super) class: usize,
    pub(super) leg: usize,
    /// The size that stays with the job.
    pub(super) size: f64,
    /// Sums over the visits that are over.
    pub(super) elapsed: f64,
    waited: f64,
    blur: f64,
}

impl Journey {
    pub(super) fn new(number: u64, class: usize, size: f64) -> Self {
        Self { number, class, size, ..Self::default() }
    }

    #[inline(always)]
    pub(super) fn add_visit(&mut self, departure: &Departure) {
        self.elapsed += departure.sojourn;
        self.waited += departure.wait;
        self.blur += departure.blur;
    }

    /// The whole journey as one job at one station.
    #[inline(always)]
    pub(super) fn as_job(&self) -> Job {
        Job { number: self.serial, class: self.class, size: self.size, patience: f64::INFINITY }
    }

    #[inline(always)]
    pub(super) fn as_departure(&self, completed: bool) -> Departure {
        Departure {
            job: self.as_job(),
            completed,
            sojourn: self.elapsed,
            wait: self.waited,
            served: 0.0,
            blur: self.blur,
        }
    }
}

/// Slots are reused, so memory follows the jobs present. A station knows a job by its slot.
#[derive(Debug, Clone, Default)]
pub(super) struct Journeys {
    slots: Vec<Journey>,
    free: Vec<u64>,
}

impl Journeys {
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    #[inline(always)]
    pub(super) fn add(&mut self, journey: Journey) -> u64 {
        let Some(slot) = self.free.pop() else {
            self.slots.push(journey);
            return self.slots.len() as u64 - 1;
        };
        self[slot] = journey;
        slot
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, slot: u64) {
        self.free.push(slot);
    }
}

impl Index<u64> for Journeys {
    type Output = Journey;

    #[inline(always)]
    fn index(&self, slot: u64) -> &Journey {
        &self.slots[slot as usize]
    }
}

impl IndexMut<u64> for Journeys {
    #[inline(always)]
    fn index_mut(&mut self, slot: u64) -> &mut Journey {
        &mut self.slots[slot as usize]
    }
}
